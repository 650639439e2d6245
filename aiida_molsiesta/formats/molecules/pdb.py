"""PDB files. Each model is a molecule. They hold no bond orders, so missing hydrogens cannot be added."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from aiida_molsiesta.core.machinery.arrays import Array
from aiida_molsiesta.core.machinery.errors import InputError
from aiida_molsiesta.core.molecule.checks import MAX_ATOMS
from aiida_molsiesta.core.molecule.elements import SITE
from aiida_molsiesta.formats.molecules.atom_names import Name, elements_of, named
from aiida_molsiesta.formats.molecules.record import (
    Geometry,
    Line,
    Record,
    parse_cell_parameters,
    parse_vector,
    require_count,
    split_records,
)


def records(lines: Iterator[Line], most_atoms: int = MAX_ATOMS) -> Iterator[Record]:
    cell = None
    for group in split_records(
        lines, lambda _, group: group[-1].text.strip() in ("END", "ENDMDL"), most_atoms
    ):
        cell = next((line for line in group if line.text.startswith("CRYST1")), cell)
        if atoms := [line for line in group if line.text.lstrip().startswith(("ATOM", "HETATM"))]:
            name = next((line.text[10:] for line in group if line.text.startswith("COMPND")), "")
            yield Record(atoms[0].place, partial(_parse, atoms, cell, most_atoms), name)


def _parse(atoms: list[Line], cell: Line | None, most_atoms: int) -> Geometry:
    for line in atoms:
        if len(line.text) < 54 or "\t" in line.text or line.text[0] == " " or line.text[27:30].strip():
            raise InputError(
                f"{line.place}: the fields are not in PDB's fixed columns (x, y, z in 31 to 54)."
            )
    alternatives = sorted({line.text[16] for line in atoms} - {" "})
    atoms = [line for line in atoms if line.text[16] not in alternatives[1:]]
    notes = [f"Of the alternative locations, only {alternatives[0]} is read."] if alternatives[1:] else []
    require_count(len(atoms), len(atoms), atoms[0].place, most_atoms)
    positions = [
        parse_vector([line.text[start : start + 8].strip() for start in (30, 38, 46)], line.place)
        for line in atoms
    ]
    vectors = _cell(cell) if cell else None
    symbols, doubts = elements_of([_name(line) for line in atoms], np.array(positions), atoms, vectors)
    # Most programs leave the charge's columns blank, so blanks do not say that the molecule is neutral.
    charges = [_charge(line.text[78:80].strip()) for line in atoms]
    charge = sum(charges) if any(charges) else None
    return Geometry(symbols, np.array(positions), atoms, charge, vectors, notes + doubts)


def _name(line: Line) -> Name:
    """Few programs keep PDB's rule that ' CA ' is carbon and 'CA  ' calcium. Old lines end in numbers."""
    name, element = named(line.text[12:16].strip()), line.text[76:78].strip()
    if not element.isalpha() or name.elements == (SITE,):
        return name
    given = named(element.capitalize())
    # Some programs write the name's first letter as the element.
    if name.is_stated and name.elements[1:] == given.elements:
        return Name(name.text, name.elements[::-1], is_stated=True)
    return given


def _charge(text: str) -> int:
    """From 2+, +2, ++ or +."""
    sign = text.count("+") - text.count("-")
    return sign * int(digit) if (digit := text.strip("+-")).isdecimal() else sign


def _cell(line: Line) -> Array | None:
    words = line.text.split()[1:]
    # A cube of 1 Å is PDB's way to say that there is no cell.
    return parse_cell_parameters(words, line.place) if min(parse_vector(words, line.place)) > 1 else None
