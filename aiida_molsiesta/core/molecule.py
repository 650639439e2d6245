"""A molecule as the user gives it."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass

from aiida_molsiesta.core.arrays import Array


@dataclass(frozen=True, eq=False)
class Molecule:
    """Positions are in bohr."""

    symbols: tuple[str, ...]
    positions: Array
    charge: int = 0
    name: str = ""


def hill_formula(symbols: Iterable[str]) -> str:
    counts = Counter(symbols)
    first = [symbol for symbol in ("C", "H") if symbol in counts and "C" in counts]
    order = first + sorted(counts.keys() - first)
    return "".join(f"{symbol}{counts[symbol] if counts[symbol] > 1 else ''}" for symbol in order)
