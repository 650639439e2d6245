"""Tripos mol2 files.

Only the atoms are read. RDKit's reader needs one program's atom types, and guesses charges from them.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np

from aiida_molsiesta.core.machinery.errors import InputError
from aiida_molsiesta.core.molecule.elements import SYMBOLS
from aiida_molsiesta.formats.molecules.atom_names import Name, elements_of, named, named_by_both
from aiida_molsiesta.formats.molecules.record import (
    Geometry,
    Line,
    Record,
    parse_integer,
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
    names, positions, charge = [], [], 0.0
    for line in rows:
        words = line.text.split()
        if len(words) < 6:
            raise InputError(f"{line.place}: a number, a name, three coordinates and a type are expected.")
        charge += parse_number(words[8], line.place) if len(words) > 8 else 0.0
        names.append(_name(words[1], words[5]))
        positions.append(parse_vector(words[2:], line.place))
    symbols, notes = elements_of(names, np.array(positions), rows)
    if not abs(charge) < 1000 or abs(charge - round(charge)) > 0.1:
        note = f"The partial charges sum to {charge:.2f}, so they are not taken as the molecule's charge."
        return Geometry(symbols, np.array(positions), rows, notes=[*notes, note])
    # Programs write charges that sum to zero for ions too.
    return Geometry(symbols, np.array(positions), rows, round(charge) or None, notes=notes)


def _name(name: str, atom_type: str) -> Name:
    """A Tripos type such as `C.ar` states the element, but a force field's `ca` is a carbon too."""
    stem = atom_type.split(".")[0]
    if "." in atom_type or stem in SYMBOLS:
        return named(stem.capitalize())
    # OPLS numbers its types.
    is_numbered = stem.isdecimal() or stem.lower().startswith("opls")
    return named(name) if is_numbered else named_by_both(named(name), named(stem))
