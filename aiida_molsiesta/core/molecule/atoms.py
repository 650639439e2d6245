"""A molecule as the user gives it."""

from collections import Counter
from collections.abc import Collection, Iterable
from dataclasses import dataclass

from aiida_molsiesta.core.machinery.arrays import Array
from aiida_molsiesta.core.molecule.elements import atomic_number, element_symbol


@dataclass(frozen=True, eq=False)
class Molecule:
    """Positions are in bohr."""

    symbols: tuple[str, ...]
    positions: Array
    charge: int = 0
    name: str = ""


def bonding_symbols(symbols: Iterable[str], design_atoms: Collection[int]) -> tuple[str, ...]:
    """For finding bond orders: a design atom has the valence of the next element. Atoms count from 0."""
    return tuple(element_symbol(atomic_number(s) + (atom in design_atoms)) for atom, s in enumerate(symbols))


def hill_formula(symbols: Iterable[str]) -> str:
    counts = Counter(symbols)
    first = [symbol for symbol in ("C", "H") if symbol in counts and "C" in counts]
    order = first + sorted(counts.keys() - first)
    return "".join(f"{symbol}{counts[symbol] if counts[symbol] > 1 else ''}" for symbol in order)
