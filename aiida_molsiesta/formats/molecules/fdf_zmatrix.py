"""fdf's Zmatrix block: molecules in internal coordinates, lone atoms, and the values of their symbols."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from aiida_molsiesta.core.machinery.arrays import Array
from aiida_molsiesta.core.machinery.errors import InputError
from aiida_molsiesta.core.machinery.units import BOHR_IN_ANG
from aiida_molsiesta.formats.molecules.fdf_syntax import FdfInput, fdf_words
from aiida_molsiesta.formats.molecules.record import Line, parse_integer, parse_vector
from aiida_molsiesta.formats.text import parse_number

_HEADINGS = ("molecule", "cart", "scale", "frac", "constant", "variable", "constraint")
_UNITS = {
    "ZM.UnitsLength": {"bohr": BOHR_IN_ANG, "ang": 1.0, "angstrom": 1.0},
    "ZM.UnitsAngle": {"rad": 1.0, "radians": 1.0, "deg": np.pi / 180, "degrees": np.pi / 180},
}


@dataclass(frozen=True)
class _Section:
    kind: str
    heading: Line
    rows: list[Line]


def zmatrix_atoms(fdf: FdfInput, axes: Callable[[bool, Line], Array]) -> tuple[list[Line], Array]:
    """Each atom's row, which starts with its species, and its position in Å.

    `axes(is_fractional, line)` gives the vectors that scaled or fractional coordinates multiply.
    """
    length, angle = (_unit(fdf, label) for label in _UNITS)
    sections = _sections(fdf.blocks["zmatrix"])
    symbols = _symbols(sections)
    origin = np.zeros(3)
    if rows := fdf.blocks.get("atomiccoordinatesorigin"):
        # Here SIESTA takes it in bohr, and adds it to the plain Cartesian coordinates alone.
        origin = BOHR_IN_ANG * np.array(parse_vector(fdf_words(rows[0].text), rows[0].place))
    atoms, positions = [], []
    for section in sections:
        if section.kind not in _HEADINGS[:4] or not section.rows:
            continue
        heading, is_molecule = section.heading.text.lower(), section.kind == "molecule"
        values = np.array([_coordinates(row, 4 if is_molecule else 1, symbols) for row in section.rows])
        if section.kind != "cart" and ("scale" in heading or "frac" in heading):
            places = values @ axes("scale" not in heading, section.heading)
        else:
            places = length * values + origin
        if is_molecule:
            places = _molecule(places[0], values * [length, angle, angle], section.rows)
        atoms += section.rows
        positions += list(places)
    if not atoms:
        raise InputError(f"{fdf.blocks['zmatrix'][0].place}: the block Zmatrix has no atoms.")
    return atoms, np.array(positions)


def _unit(fdf: FdfInput, label: str) -> float:
    """The first of the units is the default."""
    units = _UNITS[label]
    if (name := fdf.word(label, next(iter(units)))) not in units:
        raise InputError(f"{fdf.lines[0].path}: {label} must be one of {', '.join(units)}.")
    return units[name]


def _sections(rows: list[Line]) -> list[_Section]:
    sections: list[_Section] = []
    for row in rows:
        if kind := next((heading for heading in _HEADINGS if heading in row.text.lower()), None):
            sections.append(_Section(kind, row, []))
        elif sections:
            sections[-1].rows.append(row)
        else:
            raise InputError(f"{row.place}: a Zmatrix block starts with molecule, cartesian or the like.")
    return sections


def _symbols(sections: list[_Section]) -> dict[str, float]:
    """A constraint `a b A B` sets a to A b + B."""
    symbols: dict[str, float] = {}
    for section in sections:
        for row in section.rows if section.kind in _HEADINGS[4:] else []:
            name, *words = fdf_words(row.text.lower())
            if name in symbols:
                raise InputError(f"{row.place}: the symbol {name[:40]!r} has a value already.")
            if len(words) < (3 if section.kind == "constraint" else 1):
                raise InputError(f"{row.place}: the symbol {name[:40]!r} has no value.")
            values = [
                _value(word, symbols, row) for word in words[: 3 if section.kind == "constraint" else 1]
            ]
            symbols[name] = values[0] * values[1] + values[2] if len(values) == 3 else values[0]
    return symbols


def _value(word: str, symbols: dict[str, float], row: Line) -> float:
    if word.lower() in symbols:
        return symbols[word.lower()]
    if word[:1].isalpha():
        raise InputError(f"{row.place}: the symbol {word[:40]!r} has no value.")
    return parse_number(word, row.place)


def _coordinates(row: Line, start: int, symbols: dict[str, float]) -> list[float]:
    words = fdf_words(row.text)[start : start + 3]
    if len(words) < 3:
        raise InputError(f"{row.place}: {start + 3} fields are expected in this row of the Zmatrix block.")
    return [_value(word, symbols, row) for word in words]


def _molecule(first: Array, internal: Array, rows: list[Line]) -> Array:
    """The second atom has spherical coordinates, and the third a torsion from the way up along z."""
    positions = [first]
    for row, (distance, bend, torsion) in zip(rows[1:], internal[1:], strict=True):
        numbers = [parse_integer(word, row.place, "an atom") for word in fdf_words(row.text)[1:4]]
        numbers = numbers[: len(positions)]
        if len(set(numbers)) < len(numbers) or not all(0 < number <= len(positions) for number in numbers):
            raise InputError(f"{row.place}: the row must refer to different, earlier atoms of its molecule.")
        if not 0 < distance < 1e4:
            raise InputError(f"{row.place}: {distance:g} Å cannot be a distance between atoms.")
        bonded, *others = (positions[number - 1] for number in numbers)
        if not others:
            positions.append(bonded + distance * _direction(bend, torsion))
            continue
        back = (others[0] - bonded) / max(np.linalg.norm(others[0] - bonded), 1e-12)
        if len(others) == 2:
            side = others[1] - others[0]
        elif np.hypot(*back[:2]) > 1e-8:
            side = np.array([0.0, 0.0, 1.0])
        else:
            # A bond along z has no way up but the one that its azimuth leaves.
            side = _direction(np.pi / 2, internal[1, 2]) * (1 if numbers[0] == 2 else -1) * back[2]
        side = side - (side @ back) * back
        if np.linalg.norm(side) < 1e-8 < abs(np.sin(bend)):
            raise InputError(f"{row.place}: the atoms that this row refers to lie on a line.")
        side /= max(np.linalg.norm(side), 1e-12)
        frame = np.array([side, np.cross(side, back), back])
        positions.append(bonded + distance * _direction(bend, torsion) @ frame)
    return np.array(positions)


def _direction(polar: float, azimuth: float) -> Array:
    return np.array([np.sin(polar) * np.cos(azimuth), np.sin(polar) * np.sin(azimuth), np.cos(polar)])
