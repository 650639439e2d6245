"""PDB files. Each model is a molecule. They hold no bond orders, so missing hydrogens cannot be added."""

from collections.abc import Iterator
from functools import lru_cache, partial

import numpy as np
from rdkit import Chem, rdBase

from aiida_molsiesta.core.machinery.arrays import Array
from aiida_molsiesta.core.machinery.errors import InputError
from aiida_molsiesta.core.molecule.checks import MAX_ATOMS
from aiida_molsiesta.formats.molecules.record import (
    Geometry,
    Line,
    Record,
    parse_cell_parameters,
    parse_symbol,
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
    symbols, charges = zip(*map(_element_and_charge, atoms), strict=True)
    # Most programs leave the charge's columns blank, so blanks do not say that the molecule is neutral.
    charge = sum(charges) if any(charges) else None
    return Geometry(symbols, np.array(positions), atoms, charge, _cell(cell) if cell else None, notes)


def _element_and_charge(line: Line) -> tuple[str, int]:
    """From columns 77 to 80, or else by PDB's rules for atom names, in which ' CA ' is carbon."""
    text = line.text.ljust(80)
    if text[76:78].strip():
        text = f"{text[:76]}{parse_symbol(text[76:78].strip(), line.place).upper():>2}{text[78:80]}"
    if (atom := _atom(text[12:16], text[76:80])) is None:
        raise InputError(f"{line.place}: the element is unclear. Write it in columns 77 and 78.")
    return atom


@lru_cache(maxsize=4096)
def _atom(name: str, element_and_charge: str) -> tuple[str, int] | None:
    with rdBase.BlockLogs():
        mol = Chem.MolFromPDBBlock(
            f"HETATM    1 {name} UNL     1    {'   0.000' * 3}{'':22}{element_and_charge}", False, False
        )
    if mol is None or mol.GetNumAtoms() != 1:
        return None
    atom = mol.GetAtomWithIdx(0)
    return atom.GetSymbol(), atom.GetFormalCharge()


def _cell(line: Line) -> Array | None:
    words = line.text.split()[1:]
    # A cube of 1 Å is PDB's way to say that there is no cell.
    return parse_cell_parameters(words, line.place) if min(parse_vector(words, line.place)) > 1 else None
