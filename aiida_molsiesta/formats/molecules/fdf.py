"""The geometry and the charge in SIESTA's fdf input.

sisl's reader never returns from a block without an end, and drops atoms beyond NumberOfAtoms without a word.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import count

import numpy as np

from aiida_molsiesta.core.arrays import Array
from aiida_molsiesta.core.errors import InputError
from aiida_molsiesta.core.units import BOHR_IN_ANG
from aiida_molsiesta.formats.molecules.record import (
    MAX_MOLECULE_MEGABYTES,
    Geometry,
    Line,
    Record,
    located,
    parse_cell_parameters,
    parse_integer,
    parse_vector,
    read_lines,
    require_count,
    require_singlet,
    single_record,
)
from aiida_molsiesta.formats.molecules.xv import siesta_geometry
from aiida_molsiesta.formats.text import parse_number

_MAX_INCLUDES = 20
_LENGTHS_IN_ANG = {"ang": 1.0, "bohr": BOHR_IN_ANG, "nm": 10.0}


@dataclass
class _Input:
    """Labels have no case or punctuation. As in SIESTA, the first of a repeated label counts."""

    values: dict[str, Line] = field(default_factory=dict)
    blocks: dict[str, list[Line]] = field(default_factory=dict)

    def integer(self, label: str) -> int | None:
        line = self.values.get(fdf_label(label))
        return parse_integer(line.text.split()[1], line.place, label) if line else None


def records(lines: Iterator[Line]) -> Iterator[Record]:
    if group := single_record(lines):
        yield Record(str(group[0].path), partial(_parse, group))


def fdf_label(word: str) -> str:
    return re.sub(r"[-_.]", "", word.lower())


def expand_includes(lines: list[Line], includes: Iterator[int]) -> Iterator[Line]:
    """The lines without comments, and with those of included files in their place."""
    for line in lines:
        text = re.split(r"[#!;]", line.text)[0].strip()
        statement, piped, name = text.partition("<")
        if text.lower().startswith("%include"):
            name = text[len("%include") :]
        elif not piped:
            yield from [replace(line, text=text)] if text else []
            continue
        if next(includes) == _MAX_INCLUDES:
            raise InputError(f"{line.place}: more files are included than the limit of {_MAX_INCLUDES}.")
        with located(line.place):
            path = line.path.parent / name.strip().strip("\"'")
            group = single_record(read_lines(path, MAX_MOLECULE_MEGABYTES))
        included = list(expand_includes(group, includes))
        if not piped:
            yield from included
        elif statement.lower().startswith("%block"):
            yield from [replace(line, text=statement), *included, replace(line, text="%endblock")]
        else:
            labels = set(map(fdf_label, statement.split()))
            yield from (found for found in included if fdf_label(found.text.split()[0]) in labels)


def read_input(lines: list[Line]) -> _Input:
    found = _Input()
    rest = expand_includes(lines, count())
    for line in rest:
        first, *words = line.text.split()
        if first.lower() == "%block" and words:
            block = []
            while (row := next(rest, None)) and not row.text.startswith("%"):
                block.append(row)
            if row is None or not row.text.lower().startswith("%end"):
                raise InputError(f"{line.place}: this block has no %endblock.")
            found.blocks.setdefault(fdf_label(words[0]), block)
        elif words:
            found.values.setdefault(fdf_label(first), line)
    return found


def _parse(lines: list[Line]) -> Geometry:
    fdf, path = read_input(lines), lines[0].path
    for name in ("Zmatrix", "SuperCell"):
        if fdf_label(name) in fdf.blocks:
            raise InputError(f"{path}: the block {name} is not read. Give the run's .XV file instead.")
    for name in ("ChemicalSpeciesLabel", "AtomicCoordinatesAndAtomicSpecies"):
        if not fdf.blocks.get(fdf_label(name)):
            raise InputError(f"{path}: the block {name} is missing or empty.")
    atoms = fdf.blocks["atomiccoordinatesandatomicspecies"]
    stated = fdf.integer("NumberOfAtoms")
    require_count(stated or len(atoms), len(atoms), fdf.values.get("numberofatoms", atoms[0]).place)
    for label in ("Spin.Total", "TotalSpin"):
        if unpaired := fdf.integer(label):
            require_singlet(abs(unpaired) + 1, fdf.values[fdf_label(label)].place)

    species = {}
    for line in fdf.blocks["chemicalspecieslabel"]:
        index, number, *_ = [*line.text.split(), ""]
        species[parse_integer(index, line.place, "a species")] = parse_integer(number, line.place, "Z")
    numbers, coordinates = [], []
    for line in atoms:
        words = line.text.split()
        coordinates.append(parse_vector(words, line.place))
        if (
            len(words) < 4
            or (index_of_atom := parse_integer(words[3], line.place, "a species")) not in species
        ):
            raise InputError(
                f"{line.place}: a species from ChemicalSpeciesLabel must follow the coordinates."
            )
        numbers.append(species[index_of_atom])
    constant, cell = _lattice(fdf)
    positions = np.array(coordinates) @ _axes(fdf, constant, cell)
    geometry = siesta_geometry(numbers, positions.tolist(), atoms)
    return replace(geometry, charge=fdf.integer("NetCharge"), periodic_vectors_ang=cell)


def _lattice(fdf: _Input) -> tuple[float | None, Array | None]:
    """The lattice constant and the cell, in Å."""
    if (line := fdf.values.get("latticeconstant")) is None:
        return None, None
    _, value, unit, *_ = [*line.text.lower().split(), ""]
    if unit not in _LENGTHS_IN_ANG:
        raise InputError(f"{line.place}: LatticeConstant needs one of the units Ang, Bohr and nm.")
    constant = parse_number(value, line.place) * _LENGTHS_IN_ANG[unit]
    if constant == 0:
        return None, None
    if rows := fdf.blocks.get("latticevectors"):
        if len(rows) != 3:
            raise InputError(f"{rows[0].place}: LatticeVectors must have three rows.")
        return constant, constant * np.array([parse_vector(row.text.split(), row.place) for row in rows])
    if rows := fdf.blocks.get("latticeparameters"):
        return constant, constant * parse_cell_parameters(rows[0].text.split(), rows[0].place)
    return constant, constant * np.eye(3)


def _axes(fdf: _Input, constant: float | None, cell: Array | None) -> Array:
    """The vectors, in Å, that the coordinates multiply."""
    line = fdf.values.get("atomiccoordinatesformat")
    if line is None:
        return BOHR_IN_ANG * np.eye(3)
    name = fdf_label(line.text.split()[1]).removeprefix("notscaledcartesian")
    if name in ("ang", "bohr"):
        return _LENGTHS_IN_ANG[name] * np.eye(3)
    if name not in ("scaledcartesian", "latticeconstant", "fractional", "scaledbylatticevectors"):
        raise InputError(f"{line.place}: the format must be Ang, Bohr, ScaledCartesian or Fractional.")
    if constant is None or cell is None:
        raise InputError(f"{line.place}: scaled coordinates need a LatticeConstant.")
    return constant * np.eye(3) if name in ("scaledcartesian", "latticeconstant") else cell
