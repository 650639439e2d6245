"""Tripos mol2 files.

Only the atoms are read. RDKit's reader needs one program's atom types, and guesses charges from them.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np

from aiida_molsiesta.core.machinery.errors import InputError
from aiida_molsiesta.core.molecule.elements import SYMBOLS
from aiida_molsiesta.formats.molecules.record import (
    Geometry,
    Line,
    Record,
    parse_integer,
    parse_symbol,
    parse_vector,
    require_count,
    split_records,
)
from aiida_molsiesta.formats.text import parse_number

_START = "@<TRIPOS>MOLECULE"


def records(lines: Iterator[Line]) -> Iterator[Record]:
    uncommented = (line for line in lines if not line.text.lstrip().startswith("#"))
    for group in split_records(uncommented, lambda line, _: line.text.strip().upper() == _START):
        if any(line.text.lstrip().startswith("@<") for line in group):
            name = group[1].text.strip(" *") if len(group) > 1 else ""
            yield Record(group[0].place, partial(_parse, group), name)


def _section(lines: list[Line], name: str) -> list[Line]:
    found, inside = [], False
    for line in lines:
        if line.text.lstrip().startswith("@<"):
            inside = line.text.strip().upper() == f"@<TRIPOS>{name}"
        elif inside:
            found.append(line)
    return found


def _parse(lines: list[Line]) -> Geometry:
    # The first line is the name, even if it is blank or a number.
    counts = next((line for line in _section(lines, "MOLECULE")[1:] if line.text.strip()), None)
    if counts is None:
        raise InputError(f"{lines[0].place}: {_START} is expected, with a name and an atom count below it.")
    rows = [line for line in _section(lines, "ATOM") if line.text.strip()]
    require_count(
        parse_integer(counts.text.split()[0], counts.place, "the atom count"), len(rows), counts.place
    )
    atoms, symbols, positions, charge = [], [], [], 0.0
    for line in rows:
        words = line.text.split()
        if len(words) < 6:
            raise InputError(f"{line.place}: a number, a name, three coordinates and a type are expected.")
        charge += parse_number(words[8], line.place) if len(words) > 8 else 0.0
        if words[5].upper() != "LP":
            atoms.append(line)
            symbols.append(_element(words[1], words[5], line.place))
            positions.append(parse_vector(words[2:], line.place))
    if not abs(charge) < 1000 or abs(charge - round(charge)) > 0.1:
        note = f"The partial charges sum to {charge:.2f}, so they are not taken as the molecule's charge."
        return Geometry(symbols, np.array(positions), atoms, notes=[note])
    # Programs write charges that sum to zero for ions too.
    return Geometry(symbols, np.array(positions), atoms, round(charge) or None)


def _element(name: str, atom_type: str, place: str) -> str:
    """From a Tripos type such as `C.ar`. A force field's type is no element: `ca` is an aromatic carbon."""
    stem = atom_type.split(".")[0]
    if "." in atom_type or (stem in SYMBOLS and len(stem) == 2) or stem.lower() in ("cl", "br"):
        return parse_symbol(stem, place)
    if stem[:1].upper() == name[:1].upper() and stem[:1].upper() in "HCNOFPSI":
        return stem[0].upper()
    return parse_symbol(stem, place)
