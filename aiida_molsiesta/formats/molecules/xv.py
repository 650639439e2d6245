"""SIESTA's XV files: the cell, the atom count, and each atom's species, element and position, in bohr."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from aiida_molsiesta.core.machinery.errors import InputError
from aiida_molsiesta.core.machinery.units import BOHR_IN_ANG
from aiida_molsiesta.formats.molecules.record import (
    Geometry,
    Line,
    Record,
    parse_integer,
    parse_symbol,
    parse_vector,
    require_count,
    single_record,
)


def records(lines: Iterator[Line]) -> Iterator[Record]:
    if group := single_record(lines):
        yield Record(str(group[0].path), partial(_parse, [line for line in group if line.text.strip()]))


def siesta_geometry(
    atomic_numbers: list[int], positions_ang: list[list[float]], lines: list[Line]
) -> Geometry:
    """Without the ghost atoms, to which SIESTA gives negative atomic numbers."""
    real = [atom for atom, number in enumerate(atomic_numbers) if number > 0]
    ghosts = len(lines) - len(real)
    return Geometry(
        [parse_symbol(str(atomic_numbers[atom]), lines[atom].place) for atom in real],
        np.array(positions_ang)[real],
        [lines[atom] for atom in real],
        notes=[f"Ghost atoms ({ghosts}) were left out."] if ghosts else [],
    )


def _parse(lines: list[Line]) -> Geometry:
    if len(lines) < 5:
        raise InputError(f"{lines[-1].place}: the file ends before its first atom.")
    cell = np.array([parse_vector(line.text.split(), line.place) for line in lines[:3]]) * BOHR_IN_ANG
    count, atoms = lines[3], lines[4:]
    require_count(parse_integer(count.text.strip(), count.place, "the atom count"), len(atoms), count.place)
    positions = [[BOHR_IN_ANG * x for x in parse_vector(line.text.split()[2:], line.place)] for line in atoms]
    numbers = [parse_integer(line.text.split()[1], line.place, "the atomic number") for line in atoms]
    return replace(siesta_geometry(numbers, positions, atoms), periodic_vectors_ang=cell)
