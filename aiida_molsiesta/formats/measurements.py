"""Measured positions of bands, as people type them: numbers in cells, and their unit."""

import re
from collections.abc import Iterable, Sequence

from aiida_molsiesta.core.machinery.units import HARTREE_IN_EV, HARTREE_IN_INVERSE_CM, PHOTON_NM_EV

#: Where electronic spectra lie. The ranges do not overlap, so a value shows its unit.
RANGES = {"nm": (100, 3500), "eV": (0.35, 25), "cm⁻¹": (3600, 100_000)}

_UNIT_WORDS = {
    "nm": r"(?<![a-z])(nm|nanomet[a-z]*)(?![a-z])",
    "eV": r"(?<![a-z])ev(?![a-z])",
    "cm⁻¹": r"wavenumber|(?<![a-z])(cm\^?[-−⁻][1¹]|1/cm)",
}
_NUMBER = re.compile(r"([+-]?(?:\d+[.,]?\d*|[.,]\d+)(?:e[+-]?0?\d{1,2})?)\s?(?:nm|ev)?")
_LONGEST_NUMBER = 40
_AS_ASCII = str.maketrans("−．", "-.")
_THOUSANDS = re.compile(r"[+-]?[1-9][0-9]{0,2},[0-9]{3}")


def cell_numbers(cells: Iterable[str | None], has_decimal_commas: bool = False) -> list[float | None]:
    """A column's numbers, with None for any other text. `21,000` is one only beside other decimal commas."""
    texts = ((cell or "").strip().lower().translate(_AS_ASCII) for cell in cells)
    matches = [_NUMBER.fullmatch(text) if len(text) < _LONGEST_NUMBER else None for text in texts]
    words = [match[1] if match else "" for match in matches]
    if not has_decimal_commas and all("," not in word or _THOUSANDS.fullmatch(word) for word in words):
        words = ["" if "," in word else word for word in words]
    return [float(word.replace(",", ".")) if word else None for word in words]


def named_unit(title: str) -> str | None:
    """The first that it names, since the unit of ε may follow."""
    found = {unit: re.search(words, title.lower()) for unit, words in _UNIT_WORDS.items()}
    starts = {unit: match.start() for unit, match in found.items() if match}
    return min(starts, key=starts.__getitem__, default=None)


def likely_unit(values: Sequence[float]) -> str | None:
    """The one in whose range most of the values lie."""
    return next((u for u in RANGES if 2 * sum(in_ev(v, u) is not None for v in values) > len(values)), None)


def in_ev(value: float, unit: str) -> float | None:
    """None outside the unit's range."""
    if not RANGES[unit][0] <= value <= RANGES[unit][1]:
        return None
    if unit == "nm":
        return PHOTON_NM_EV / value
    return value if unit == "eV" else value * HARTREE_IN_EV / HARTREE_IN_INVERSE_CM
