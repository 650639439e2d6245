"""Chemical symbols. Kept here because importing a library's table would slow every job's start."""

from aiida_molsiesta.core.machinery.errors import InputError

_PERIODS = (
    "H He",
    "Li Be B C N O F Ne",
    "Na Mg Al Si P S Cl Ar",
    "K Ca Sc Ti V Cr Mn Fe Co Ni Cu Zn Ga Ge As Se Br Kr",
    "Rb Sr Y Zr Nb Mo Tc Ru Rh Pd Ag Cd In Sn Sb Te I Xe",
    "Cs Ba La Ce Pr Nd Pm Sm Eu Gd Tb Dy Ho Er Tm Yb Lu Hf Ta W Re Os Ir Pt Au Hg Tl Pb Bi Po At Rn",
    "Fr Ra Ac Th Pa U Np Pu Am Cm Bk Cf Es Fm Md No Lr",
)
SYMBOLS = tuple(symbol for period in _PERIODS for symbol in period.split())
#: In place of a symbol: a massless site of a force field, or a dummy atom.
SITE = "X"
_NON_METALS = "H He B C N O F Ne Si P S Cl Ar Ge As Se Br Kr Sb Te I Xe At Rn"
METALS = frozenset(SYMBOLS) - set(_NON_METALS.split())


def atomic_number(symbol: str) -> int:
    if symbol not in SYMBOLS:
        raise InputError(f"{symbol!r} is not a chemical element.")
    return SYMBOLS.index(symbol) + 1


def element_symbol(number: int) -> str:
    if not 1 <= number <= len(SYMBOLS):
        raise InputError(f"No element has the atomic number {number}.")
    return SYMBOLS[number - 1]
