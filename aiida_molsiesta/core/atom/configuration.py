"""Which shells of a neutral atom hold electrons."""

from typing import NamedTuple

from aiida_molsiesta.core.machinery.errors import InputError
from aiida_molsiesta.core.molecule.elements import atomic_number

L_LETTERS = "spdfgh"
DESIGN_ELEMENTS = ("C", "N", "O")
_FILLING_ORDER = sorted(((n, l) for n in range(1, 8) for l in range(min(n, 4))), key=lambda nl: (sum(nl), nl))
# These atoms have one outer s electron in the d shell instead.
_SINGLE_S = {atomic_number(symbol) for symbol in ("Cr", "Cu", "Nb", "Mo", "Ru", "Rh", "Ag", "Pt", "Au")}


class Subshell(NamedTuple):
    n: int
    l: int
    occupation: float

    @property
    def name(self) -> str:
        return f"{self.n}{L_LETTERS[self.l]}"


def ground_configuration(number: int) -> tuple[Subshell, ...]:
    """The occupied subshells of the atom with this atomic number, sorted by n and l."""
    filled: dict[tuple[int, int], float] = {}
    for n, l in _FILLING_ORDER:
        if left := number - sum(filled.values()):
            filled[n, l] = float(min(left, 4 * l + 2))
    if number in _SINGLE_S:
        n, _ = max(filled)
        filled[n, 0] -= 1
        filled[n - 1, 2] += 1
    return tuple(Subshell(n, l, occupation) for (n, l), occupation in sorted(filled.items()))


def is_design_atom(symbol: str, valence_charge: float) -> bool:
    return symbol in DESIGN_ELEMENTS and valence_charge == atomic_number(symbol) - 1


def valence_configuration(symbol: str, valence_charge: float) -> tuple[Subshell, ...]:
    """The outermost subshells that together hold `valence_charge`, sorted by n and l."""
    subshells = ground_configuration(atomic_number(symbol) + is_design_atom(symbol, valence_charge))
    for first in range(len(subshells)):
        valence = subshells[first:]
        has_one_shell_per_l = len({subshell.l for subshell in valence}) == len(valence)
        if has_one_shell_per_l and sum(subshell.occupation for subshell in valence) == valence_charge:
            return valence
    raise InputError(
        f"No basis can be made for {symbol} with {valence_charge:g} valence electrons: that needs semicore "
        "shells or a fractional atom. Make its .ion.xml file with SIESTA, and use --species-dir."
    )
