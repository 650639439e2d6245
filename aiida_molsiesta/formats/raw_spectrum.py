"""Another program's raw spectrum: a table of ω and Im α(ω + iε), with Re α between them or not.

What the numbers mean is never guessed. It comes from the caller, or else from the lines above the table.
"""

import re
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from aiida_molsiesta.core.arrays import Array
from aiida_molsiesta.core.errors import InputError
from aiida_molsiesta.core.settings import require_between
from aiida_molsiesta.core.spectrum.raw import FEWEST_FREQUENCIES, RawSpectrum
from aiida_molsiesta.core.spectrum.settings import LineFitSettings
from aiida_molsiesta.core.units import BOHR_IN_ANG, HARTREE_IN_EV, HARTREE_IN_RY
from aiida_molsiesta.formats.text import parse_number

Value = TypeVar("Value")

MAX_MEGABYTES, MAX_FREQUENCIES, MAX_COLUMNS = 30, 100_000, 50
_LONGEST_HEADER = 10_000
_HIGHEST_HARTREE, _LARGEST_VALUE = 1e3, 1e30
PER_HARTREE = {"ha": 1.0, "ry": HARTREE_IN_RY, "ev": HARTREE_IN_EV}

_NUMBER = r"[+-]?(?:\d{1,20}(?:\.\d{0,20})?|\.\d{1,20})(?:[ed][+-]?\d{1,3})?"
_UNIT = r"(ry|ev|ha)(?:d|dbergs?|rtrees?)?\b"
_FREQUENCY_UNIT = re.compile(rf"\b(?:omega|ω|w|e|freq[a-z]*|energy)[ _]{{0,3}}(?:[\[(/_ ]|in ) ?{_UNIT}")
_EPSILON = re.compile(
    rf"(?:\b(?:eps|epsilon|ε|eta)[ =:]{{1,5}}|\+ ?[ij] ?\*? ?)({_NUMBER}) {{0,3}}[\[(]?{_UNIT}"
)
_AXES = {"mean": r"\b(mean|averaged?|isotropic)\b", "sum": r"\b(sum|summed|trace)\b"}
_CUBIC_ANGSTROM = re.compile(r"\b(?:å|a|ang|angstroms?) ?(?:\^3|\*\*3|³)")
_STARTS_NUMBER = re.compile(r"[+\-−]?(\.?\d|nan$|inf(inity)?$|\*+$)", re.IGNORECASE)


@dataclass(frozen=True)
class RawSpectrumSettings(LineFitSettings):
    """`unit` is ω's. `column`, from 1, holds Im α. What is None must be stated in the file's header."""

    unit: str | None = None
    epsilon_ry: float | None = None
    axes: str | None = None
    column: int | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        require_between(self, epsilon_ry=(1e-7, 10), column=(2, MAX_COLUMNS))
        for name, value, choices in (("unit", self.unit, PER_HARTREE), ("axes", self.axes, _AXES)):
            if value is not None and value not in choices:
                raise InputError(f"The setting {name!r} must be one of {', '.join(choices)}, not {value!r}.")


def parse_raw_spectrum(text: str, name: str, settings: RawSpectrumSettings) -> RawSpectrum:
    """`name` is the file's, for messages."""
    header, numbers, rows = _table(text, name)
    warnings = []

    def stated(what: str, option: str, given: Value | None, found: set[Value]) -> Value:
        if given is None:
            if len(found) != 1:
                raise InputError(f"{name} does not state {what} clearly. Give {option}.")
            return found.pop()
        if found and given not in found:
            warnings.append(
                f"The file's header states {what} otherwise than {option.split()[0]}, which was used."
            )
        return given

    unit = stated("the unit of ω", "--unit ry, ev or ha", settings.unit, set(_FREQUENCY_UNIT.findall(header)))
    epsilons = {
        _rounded_ry(parse_number(value, name) / PER_HARTREE[u]) for value, u in _EPSILON.findall(header)
    }
    given = None if settings.epsilon_ry is None else _rounded_ry(settings.epsilon_ry / HARTREE_IN_RY)
    epsilon_ry = stated("ε", "--epsilon with its unit, as in 0.005Ry", given, {e for e in epsilons if e > 0})
    named = {axes for axes, pattern in _AXES.items() if re.search(pattern, header)}
    axes = stated("how the three axes are combined", "--axes mean or sum", settings.axes, named)

    frequencies = rows[:, 0] / PER_HARTREE[unit]
    absorption = rows[:, _column(header, rows.shape[1], settings.column, name)] / (3 if axes == "sum" else 1)
    if _CUBIC_ANGSTROM.search(header):
        absorption = absorption / BOHR_IN_ANG**3
    for is_bad, fault in (
        (frequencies < 0, "the frequency is negative"),
        (
            frequencies > _HIGHEST_HARTREE,
            f"the frequency is above {_HIGHEST_HARTREE:g} hartree; check its unit",
        ),
    ):
        if is_bad.any():
            raise InputError(f"{name}, line {numbers[is_bad.argmax()]}: {fault}.")
    unique, firsts, groups = np.unique(frequencies, return_index=True, return_inverse=True)
    clashes = ~np.isclose(absorption, absorption[firsts][groups], rtol=1e-3, atol=0)
    if clashes.any():
        row = clashes.argmax()
        raise InputError(
            f"{name}, line {numbers[row]}: line {numbers[firsts[groups[row]]]} has another value for this "
            "frequency. Give one spectrum per file, with enough digits."
        )
    return RawSpectrum(unique, absorption[firsts], epsilon_ry / HARTREE_IN_RY, tuple(warnings))


def _rounded_ry(energy: float) -> float:
    """So that one value in two units compares equal."""
    return float(f"{energy * HARTREE_IN_RY:.6g}")


def _table(text: str, name: str) -> tuple[str, list[int], Array]:
    """The header in lower case, and the rows with their line numbers."""
    if text.count("\n") > 3 * MAX_FREQUENCIES:
        raise InputError(f"{name} has more lines than the limit of {MAX_FREQUENCIES} frequencies allows.")
    header, numbers = [], []
    rows: list[list[float]] = []
    for number, line in enumerate(text.split("\n"), 1):
        where = f"{name}, line {number}"
        if len(line) > 40 * MAX_COLUMNS:
            raise InputError(f"{where} is longer than the limit of {40 * MAX_COLUMNS} characters.")
        words = _words(line)
        if not rows and (len(words) < 2 or not all(map(_STARTS_NUMBER.match, words[:2]))):
            header.append(line)
        elif words:
            if rows and len(words) != len(rows[0]):
                raise InputError(
                    f"{where} has {len(words)} columns, but line {numbers[0]} has {len(rows[0])}."
                )
            rows.append([parse_number(word, where) for word in words])
            numbers.append(number)
            if max(map(abs, rows[-1])) > _LARGEST_VALUE:
                raise InputError(f"{where}: a number is above {_LARGEST_VALUE:g}, so the response diverged.")
            if len(rows) > MAX_FREQUENCIES or len(words) > MAX_COLUMNS:
                raise InputError(
                    f"{where}: the limits are {MAX_FREQUENCIES} frequencies and {MAX_COLUMNS} columns."
                )
    if len(rows) < FEWEST_FREQUENCIES:
        raise InputError(
            f"{name} has too few points: {len(rows)} rows of numbers, where a fit needs {FEWEST_FREQUENCIES}."
        )
    text = " ".join(" ".join(header).lower().replace('"', " ").split())
    return text[:_LONGEST_HEADER], numbers, np.array(rows)


def _words(line: str) -> list[str]:
    """A comma parts columns unless something else does; then it is a decimal comma, which is refused."""
    line = re.split("[#!%]", line, maxsplit=1)[0].replace('"', "").strip().rstrip(",; \t")
    if ";" in line:
        return [word.strip() for word in line.split(";")]
    words = line.split()
    if "," in line and not (len(words) > 1 and any("," in word.strip(",") for word in words)):
        return [word.strip() for word in line.split(",")]
    return words


def _column(header: str, count: int, given: int | None, name: str) -> int:
    if given is not None:
        if given > count:
            raise InputError(f"{name} has {count} columns, so --column cannot be {given}.")
        return given - 1
    if count > 3:
        raise InputError(f"{name} has {count} columns. Say with --column which of them holds Im α.")
    parts = re.findall(r"\b(re|im)(?:al|ag|aginary)?(?![a-z])", header)
    return 1 if parts[-2:] == ["im", "re"] else count - 1
