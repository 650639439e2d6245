"""A geometry for a SMILES string, the same for every spelling but for the order of its atoms."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from rdkit import Chem, rdBase
from rdkit.Chem import rdForceFieldHelpers

from aiida_molsiesta.core.geometry.changes import faults_of_made, symbols_of
from aiida_molsiesta.core.geometry.embedding import NO_GEOMETRY, Mol, conformer_count, embed, force_field
from aiida_molsiesta.core.geometry.search import search_conformers
from aiida_molsiesta.core.geometry.settings import Conformers, SearchSettings
from aiida_molsiesta.core.geometry.shape import atom_names, listed
from aiida_molsiesta.core.machinery.arrays import Array
from aiida_molsiesta.core.machinery.errors import InputError
from aiida_molsiesta.core.machinery.units import BOHR_IN_ANG
from aiida_molsiesta.formats.molecules.smiles import canonical_form, parse_smiles


@dataclass(frozen=True, eq=False)
class Conformer:
    symbols: tuple[str, ...]
    positions_ang: Array
    #: How it was made, as a sentence for the user.
    method: str


def refined_conformers(
    smiles: str, settings: SearchSettings, atom_order: Sequence[int] | None = None
) -> Conformers:
    """With GFN1-xTB. The heavy atoms are in the string's order or in `atom_order`, and hydrogens follow."""
    mol, order = _canonical(smiles, atom_order)
    with rdBase.BlockLogs():
        found = search_conformers(mol, settings, atom_names(symbols_of(mol), order))
    return replace(
        found,
        symbols=tuple(found.symbols[atom] for atom in order),
        positions=np.array([_along_principal_axes(positions)[order] for positions in found.positions]),
    )


def lowest_conformer(
    smiles: str, seed: int, conformers: int | None = None, atom_order: Sequence[int] | None = None
) -> Conformer:
    """With a force field alone, and the atoms in the same order."""
    mol, order = _canonical(smiles, atom_order)
    drawn = Chem.Mol(mol)
    with rdBase.BlockLogs():
        if not embed(mol, seed, conformers or conformer_count(mol)):
            raise InputError(NO_GEOMETRY)
        name, field = force_field(mol)
        outcomes = rdForceFieldHelpers.OptimizeMoleculeConfs(mol, field, maxIters=2000) if field else [(0, 0)]
    # Rounded, so that the last digits do not choose between mirror images.
    lowest = int(np.argmin([round(energy, 3) for _, energy in outcomes]))
    symbols, positions_ang = symbols_of(mol), mol.GetConformer(lowest).GetPositions()
    if faults := faults_of_made(drawn, positions_ang / BOHR_IN_ANG, atom_names(symbols, order)):
        raise InputError(f"The force field gives a broken shape: {listed(faults)}. Use --geometry xtb.")
    return Conformer(
        tuple(symbols[atom] for atom in order),
        _along_principal_axes(positions_ang)[order].round(6) + 0.0,
        f"Geometry: {name}; the lowest of {len(outcomes)} conformers (RDKit {rdBase.rdkitVersion}).",
    )


def _canonical(smiles: str, atom_order: Sequence[int] | None) -> tuple[Mol, list[int]]:
    """The molecule with its hydrogens, and its atoms in the user's order.

    A search depends on the atoms' order, so it always runs in the canonical one.
    """
    canonical, places = canonical_form(parse_smiles(smiles))
    if atom_order is not None:
        if sorted(atom_order) != list(range(len(places))):
            raise InputError(f"atom_order must hold each of 0 to {len(places) - 1} once.")
        places = tuple(places[atom] for atom in atom_order)
    with rdBase.BlockLogs():
        mol = Chem.AddHs(Chem.MolFromSmiles(canonical))
    added = [
        neighbour.GetIdx()
        for place in places
        for neighbour in mol.GetAtomWithIdx(place).GetNeighbors()
        if neighbour.GetIdx() >= len(places)
    ]
    return mol, [*places, *added]


def _along_principal_axes(positions: Array) -> Array:
    """The longest extent along x and the shortest along z, which makes the mesh's box small."""
    centred = positions - positions.mean(axis=0)
    axes = np.linalg.eigh(centred.T @ centred)[1].T[::-1]
    # A reflection would turn the molecule into its enantiomer.
    axes[2] = np.cross(axes[0], axes[1])
    return np.asarray(centred @ axes.T)
