"""Whether coordinates still show the molecule that was asked for."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from rdkit import Chem, rdBase

from aiida_molsiesta.core.geometry.coordinates import torsion_angles
from aiida_molsiesta.core.geometry.embedding import Mol
from aiida_molsiesta.core.geometry.shape import shape_faults
from aiida_molsiesta.core.machinery.arrays import Array
from aiida_molsiesta.core.machinery.units import BOHR_IN_ANG
from aiida_molsiesta.core.molecule.bonds import bond_list, bonded_pairs
from aiida_molsiesta.core.molecule.elements import METALS

_IS_CIS = {
    Chem.BondStereo.STEREOZ: True,
    Chem.BondStereo.STEREOCIS: True,
    Chem.BondStereo.STEREOE: False,
    Chem.BondStereo.STEREOTRANS: False,
}


def symbols_of(mol: Mol) -> tuple[str, ...]:
    return tuple(atom.GetSymbol() for atom in mol.GetAtoms())


def drawn_bonds(mol: Mol) -> Array:
    return np.asarray(Chem.GetAdjacencyMatrix(mol, force=True), bool)


def changes(mol: Mol, positions: Array, names: Sequence[str], new_metal_bonds: bool = True) -> list[str]:
    """Phrases for each bond, stereocentre and E/Z bond of `mol` that the positions lack, and each new bond.

    A drawing often leaves out a metal's further ligands: `new_metal_bonds=False` passes over those.
    """
    symbols = symbols_of(mol)
    drawn, found = drawn_bonds(mol), bonded_pairs(symbols, positions)
    phrases = [f"the bond {names[a]}-{names[b]} broke" for a, b in bond_list(drawn & ~found)]
    phrases += [
        f"a bond {names[a]}-{names[b]} formed"
        for a, b in bond_list(found & ~drawn)
        if new_metal_bonds or not {symbols[a], symbols[b]} & METALS
    ]
    intact = np.asarray((drawn <= found).all(axis=1))
    phrases += [
        f"the stereocentre {names[atom]} changed" for atom in _inverted(mol, positions) if intact[atom]
    ]
    for bond in (bond for bond in mol.GetBonds() if bond.GetStereo() in _IS_CIS):
        (first, last), a, b = bond.GetStereoAtoms(), bond.GetBeginAtomIdx(), bond.GetEndAtomIdx()
        (angle,) = torsion_angles(positions, np.array([[first, a, b, last]]))
        if intact[[a, b]].all() and (abs(angle) < np.pi / 2) != _IS_CIS[bond.GetStereo()]:
            phrases.append(f"the double bond {names[a]}={names[b]} changed between E and Z")
    return phrases


def faults_of_made(mol: Mol, positions: Array, names: Sequence[str]) -> list[str]:
    """Why a geometry that was made for `mol` cannot be used."""
    return shape_faults(symbols_of(mol), positions, names) or changes(
        mol, positions, names, new_metal_bonds=False
    )


def _with_positions(mol: Mol, positions: Array) -> Mol:
    placed, conformer = Chem.Mol(mol), Chem.Conformer(len(positions))
    for atom, position in enumerate((positions * BOHR_IN_ANG).tolist()):
        conformer.SetAtomPosition(atom, position)
    placed.RemoveAllConformers()
    placed.AddConformer(conformer)
    return placed


def _inverted(mol: Mol, positions: Array) -> Iterator[int]:
    centres = [atom for atom in mol.GetAtoms() if atom.GetChiralTag() != Chem.ChiralType.CHI_UNSPECIFIED]
    if centres:
        placed = _with_positions(mol, positions)
        with rdBase.BlockLogs():
            Chem.AssignAtomChiralTagsFromStructure(placed)
        for atom in centres:
            found = placed.GetAtomWithIdx(atom.GetIdx())
            # RDKit reads no handedness from three neighbours, but for S and Se.
            tells = atom.GetDegree() > 3 or found.GetChiralTag() != Chem.ChiralType.CHI_UNSPECIFIED
            if tells and _arrangement(found) != _arrangement(atom):
                yield atom.GetIdx()


def _arrangement(atom: Any) -> tuple[int, int]:
    return atom.GetChiralTag(), atom.GetPropsAsDict(includePrivate=True).get("_chiralPermutation", 0)
