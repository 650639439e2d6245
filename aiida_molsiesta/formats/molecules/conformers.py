"""A geometry for a SMILES string: the lowest of a seeded set of force-field conformers."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from rdkit import Chem, rdBase
from rdkit.Chem import rdDistGeom, rdForceFieldHelpers, rdMolDescriptors

from aiida_molsiesta.core.arrays import Array
from aiida_molsiesta.core.errors import InputError
from aiida_molsiesta.formats.molecules.smiles import Mol, canonical_form, parse_smiles


@dataclass(frozen=True, eq=False)
class Conformer:
    symbols: tuple[str, ...]
    positions_ang: Array
    #: How it was made, as a sentence for the user.
    method: str


def lowest_conformer(
    smiles: str, seed: int, conformers: int | None = None, atom_order: Sequence[int] | None = None
) -> Conformer:
    """The heavy atoms are in the string's order, or else in `atom_order`; their hydrogens follow."""
    canonical, places = canonical_form(parse_smiles(smiles))
    if atom_order is not None:
        if sorted(atom_order) != list(range(len(places))):
            raise InputError(f"atom_order must hold each of 0 to {len(places) - 1} once.")
        places = tuple(places[atom] for atom in atom_order)
    with rdBase.BlockLogs():
        # The search depends on the atoms' order, so it always runs in the canonical one.
        mol = Chem.AddHs(Chem.MolFromSmiles(canonical))
        _embed(mol, seed, conformers or _conformer_count(mol))
        force_field, energies = _minimise(mol)
    # Rounded, so that the last digits do not choose between mirror images.
    positions = _along_principal_axes(mol.GetConformer(int(np.argmin(np.round(energies, 3)))).GetPositions())
    added = [
        neighbour.GetIdx()
        for place in places
        for neighbour in mol.GetAtomWithIdx(place).GetNeighbors()
        if neighbour.GetIdx() >= len(places)
    ]
    order = [*places, *added]
    return Conformer(
        tuple(mol.GetAtomWithIdx(atom).GetSymbol() for atom in order),
        positions[order].round(6) + 0.0,
        f"Geometry: the lowest of {len(energies)} conformers ({force_field}, RDKit {rdBase.rdkitVersion}).",
    )


def _conformer_count(mol: Mol) -> int:
    torsions = rdMolDescriptors.CalcNumRotatableBonds(Chem.RemoveHs(mol), strict=False)
    wanted = 5 + 10 * (torsions + rdMolDescriptors.CalcNumAliphaticRings(mol))
    # A conformer costs about the square of the atom count.
    return int(max(1, min(wanted, 50, 50_000 // mol.GetNumAtoms() ** 2)))


def _embed(mol: Mol, seed: int, count: int) -> None:
    parameters = rdDistGeom.ETKDGv3()
    parameters.randomSeed = seed
    parameters.maxIterations = 20
    # Long chains embed only from random coordinates.
    for parameters.useRandomCoords in (False, True):
        if len(rdDistGeom.EmbedMultipleConfs(mol, count, parameters)):
            return
    raise InputError("No 3D geometry fits these bonds and stereocentres. Check them, or give 3D coordinates.")


def _minimise(mol: Mol) -> tuple[str, list[float]]:
    if mol.GetNumAtoms() > 1 and rdForceFieldHelpers.MMFFHasAllMoleculeParams(mol):
        name = "MMFF94s"
        results = rdForceFieldHelpers.MMFFOptimizeMoleculeConfs(mol, maxIters=2000, mmffVariant=name)
    elif mol.GetNumAtoms() > 1 and rdForceFieldHelpers.UFFHasAllMoleculeParams(mol):
        name = "UFF"
        results = rdForceFieldHelpers.UFFOptimizeMoleculeConfs(mol, maxIters=2000)
    else:
        return "distance geometry alone, as no force field covers it", [0.0]
    return name, [energy for _, energy in results]


def _along_principal_axes(positions: Array) -> Array:
    """The longest extent along x and the shortest along z, which makes the mesh's box small."""
    centred = positions - positions.mean(axis=0)
    axes = np.linalg.eigh(centred.T @ centred)[1].T[::-1]
    # A reflection would turn the molecule into its enantiomer.
    axes[2] = np.cross(axes[0], axes[1])
    return np.asarray(centred @ axes.T)
