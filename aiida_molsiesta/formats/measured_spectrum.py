"""A measured absorption spectrum: two columns, with whatever text a spectrometer puts above and below."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from aiida_molsiesta.core.machinery.arrays import Array
from aiida_molsiesta.core.machinery.errors import InputError
from aiida_molsiesta.formats.measurements import RANGES, cell_numbers, in_ev, likely_unit, named_unit
from aiida_molsiesta.formats.text import one_line, read_text

_MAX_MEGABYTES = 10
_FEWEST_POINTS = 3
_MISSING = ("nan", "n/a", "#n/a", "na", "-", "inf", "-inf")
_MOLAR = re.compile(r"ε|(?<![a-z])eps|molar|extinction|m\^?[-−⁻][1¹] ?cm|l ?/ ?\(?mol|l mol")
_TRANSMISSION = re.compile(r"transmi|% ?t(?![a-z])|(?<![a-z])t ?[(\[/]? ?%")
_LARGEST_LOGARITHM = 7
# Absorbances and normalised curves stay below this, whatever their title says.
_LARGEST_RELATIVE = 101


@dataclass(frozen=True, eq=False)
class MeasuredSpectrum:
    """In order of energy. `values` are in L/(mol cm) if `is_molar`, and else in any unit."""

    name: str
    energies_ev: Array
    values: Array
    is_molar: bool


def read_measured_spectrum(path: Path) -> MeasuredSpectrum:
    header, numbers, rows = _table(read_text(path, _MAX_MEGABYTES), path)
    title = header[-1] if header else ""
    if _TRANSMISSION.search(" ".join([title, *(line for line in header if "units" in line)])):
        raise InputError(f"{path} holds transmittance. Export the absorbance, or the molar absorptivity.")
    positions, values = np.array(rows).T
    if not _is_ordered(positions) and _is_ordered(values) and likely_unit(values.tolist()) == "nm":
        positions, values = values, positions
    unit = likely_unit(positions.tolist())
    if unit is None or named_unit(title) not in (None, unit) or positions.max() < 1.2:
        ranges = ", ".join(f"{low} to {high} {name}" for name, (low, high) in RANGES.items())
        raise InputError(
            f"{path}: the first column goes from {positions.min():g} to {positions.max():g}, which does not "
            f"fit its unit. These are read: {ranges}."
        )
    energies = [in_ev(position, unit) for position in positions.tolist()]
    if None in energies:
        index = energies.index(None)
        raise InputError(f"{path}, line {numbers[index]}: {positions[index]:g} {unit} is no UV-vis position.")
    if values.max() <= 0:
        raise InputError(f"{path} shows no absorption: none of its values is above 0.")
    if re.search("(?<![a-z])(log|lg)", title) and values.max() < _LARGEST_LOGARITHM:
        values = 10**values
    is_molar = bool(_MOLAR.search(title) and values.max() > _LARGEST_RELATIVE)
    order = np.argsort(np.array(energies, float))
    name = one_line(path.name.encode(errors="replace").decode())
    return MeasuredSpectrum(name, np.array(energies, float)[order], values[order], is_molar)


def _table(text: str, path: Path) -> tuple[list[str], list[int], list[list[float]]]:
    """The header's lines in lower case, and the rows with their line numbers."""
    header: list[str] = []
    numbers: list[int] = []
    rows: list[list[float]] = []
    ended_at = None
    for number, line in enumerate(text.split("\n"), 1):
        cells = _cells(line)
        found = cell_numbers(cells, has_decimal_commas=True)
        known = [value for value in found if value is not None]
        is_row = len(cells) > 1 and len(known) == len(cells)
        if not is_row and not rows:
            header += [line.lower()] * bool(line.strip("#,; \t"))
        elif not is_row:
            # A point that the instrument could not measure is skipped.
            if cells and not (found[0] is not None and all(cell.lower() in _MISSING for cell in cells[1:])):
                ended_at = ended_at or number
        elif ended_at is not None:
            raise InputError(f"{path}, line {ended_at} is not two numbers, but line {number} is again.")
        elif len(cells) > 2:
            raise InputError(
                f"{path}, line {number} has {len(cells)} columns. Keep two: the wavelength or energy, and "
                "the absorption."
            )
        else:
            numbers.append(number)
            rows.append(known)
    if len(rows) < _FEWEST_POINTS:
        raise InputError(
            f"{path} has {len(rows)} rows that hold two numbers and nothing else: too few for a spectrum."
        )
    return header, numbers, rows


def _cells(line: str) -> list[str]:
    """A comma parts columns unless something else does."""
    line = line.partition("#")[0] if "#n/a" not in line.lower() else line
    quoted = re.fullmatch(r'\s*"([^"]*)"\s*,\s*"([^"]*)"[,\s]*', line)
    if quoted:
        return list(quoted.groups())
    line = line.replace('"', "").strip(",; \t\xa0")
    words = re.split(r"\s*;\s*|\s*,\s+|\s+,\s*|\s+", line) if line else []
    return [cell for cell in (line.split(",") if len(words) == 1 else words) if cell]


def _is_ordered(values: Array) -> bool:
    steps = np.diff(values)
    return bool((steps >= 0).all() or (steps <= 0).all())
