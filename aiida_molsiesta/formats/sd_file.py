"""A result as a record of an SD file, for RDKit, Open Babel, DataWarrior and their like."""

import textwrap
from collections.abc import Mapping
from typing import Any

import numpy as np
from rdkit import Chem, rdBase

from aiida_molsiesta.core.machinery.units import BOHR_IN_ANG
from aiida_molsiesta.core.molecule.atoms import Molecule
from aiida_molsiesta.formats.molecules.perception import perceived_mol
from aiida_molsiesta.formats.text import one_line

# The best first. RDKit and OpenFF give the field below to the atoms.
_CHARGE_KEYS = ("resp_charges", "esp_charges")
_ATOM_CHARGES = "atom.dprop.PartialCharge"
_LONGEST_LINE = 200


def sd_record(result: Mapping[str, Any], fields: Mapping[str, Any]) -> str:
    """The geometry with its bonds, the charges, and those of `fields` that are not None."""
    positions = np.array(result["positions_ang"], float) / BOHR_IN_ANG
    mol, _ = perceived_mol(Molecule(tuple(result["symbols"]), positions, result["charge"]))
    mol.GetConformer().Set3D(True)
    mol.SetProp("_Name", _line(result["name"]))
    texts = {_title(title): _line(str(value)) for title, value in fields.items() if value is not None}
    charges = {
        key: textwrap.fill(" ".join(f"{q:z.8f}" for q in result[key]), _LONGEST_LINE, break_on_hyphens=False)
        for key in _CHARGE_KEYS
        if key in result
    }
    if charges:
        texts |= {**charges, _ATOM_CHARGES: next(iter(charges.values()))}
    with rdBase.BlockLogs():
        block = Chem.MolToMolBlock(mol)
    return block + "".join(f">  <{title}>\n{text}\n\n" for title, text in texts.items() if text) + "$$$$\n"


def _title(text: str) -> str:
    return one_line(text).replace("<", "(").replace(">", ")")


def _line(text: str) -> str:
    """Users' text must not end the record or its table of atoms, or start a field."""
    text = one_line(text)
    return f" {text}" if text.startswith(("$", ">", "M END")) else text
