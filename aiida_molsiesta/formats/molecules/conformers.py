"""A geometry for a SMILES string: the lowest of a seeded set of force-field conformers."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from rdkit import Chem, rdBase
from rdkit.Chem import rdDistGeom, rdForceFieldHelpers, rdMolDescriptors

from aiida_molsiesta.core.arrays import Array
from aiida_molsiesta.core.bonds import covalent_radii
from aiida_molsiesta.core.errors import InputError
from aiida_molsiesta.core.units import BOHR_IN_ANG
from aiida_molsiesta.formats.molecules.smiles import Mol, canonical_form, parse_smiles

# The length of a cumulated double bond, and of a triple bond, over the summed covalent radii.
_MULTIPLE_BOND_SHRINKAGE = {Chem.BondType.DOUBLE: 0.835, Chem.BondType.TRIPLE: 0.78}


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
        f"Geometry: {force_field}; the lowest of {len(energies)} conformers (RDKit {rdBase.rdkitVersion}).",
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
    # Long chains embed only from random coordinates, and odd valences only without RDKit's rules of shape.
    for random_start, shape_rules in ((False, True), (True, True), (True, False)):
        parameters.useRandomCoords = random_start
        parameters.useBasicKnowledge = parameters.useExpTorsionAnglePrefs = shape_rules
        if len(rdDistGeom.EmbedMultipleConfs(mol, count, parameters)):
            return
    raise InputError("No 3D geometry fits these bonds and stereocentres. Check them, or give 3D coordinates.")


def _minimise(mol: Mol) -> tuple[str, list[float]]:
    """The force field's name, and each conformer's energy."""
    if mol.GetNumAtoms() > 1 and rdForceFieldHelpers.MMFFHasAllMoleculeParams(mol):
        name = "MMFF94s"
        types = rdForceFieldHelpers.MMFFGetMoleculeProperties(mol, name)
        field = rdForceFieldHelpers.MMFFGetMoleculeForceField(mol, types)
        for first, second, length_ang in _unparametrised_multiple_bonds(mol, types):
            field.MMFFAddDistanceConstraint(first, second, False, length_ang, length_ang, 1e5)
            name = "a rough guess, as MMFF94s lacks one of its multiple bonds"
    elif mol.GetNumAtoms() > 1 and rdForceFieldHelpers.UFFHasAllMoleculeParams(mol):
        name = "UFF, whose bond lengths can be 0.1 Å off"
        field = rdForceFieldHelpers.UFFGetMoleculeForceField(mol)
    else:
        return "only a rough guess, as no force field covers it", [0.0]
    return name, [
        energy for _, energy in rdForceFieldHelpers.OptimizeMoleculeConfs(mol, field, maxIters=2000)
    ]


def _unparametrised_multiple_bonds(mol: Mol, types: Any) -> Iterator[tuple[int, int, float]]:
    """Where MMFF has no parameters it takes a single bond's length: 1.46 Å in N2, and 1.41 Å in CO2."""
    for bond in mol.GetBonds():
        if (shrinkage := _MULTIPLE_BOND_SHRINKAGE.get(bond.GetBondType())) is None:
            continue
        ends = bond.GetBeginAtomIdx(), bond.GetEndAtomIdx()
        single_ang = covalent_radii([mol.GetAtomWithIdx(end).GetSymbol() for end in ends]).sum() * BOHR_IN_ANG
        if types.GetMMFFBondStretchParams(mol, *ends)[2] > 0.95 * single_ang:
            yield *ends, shrinkage * single_ang


def _along_principal_axes(positions: Array) -> Array:
    """The longest extent along x and the shortest along z, which makes the mesh's box small."""
    centred = positions - positions.mean(axis=0)
    axes = np.linalg.eigh(centred.T @ centred)[1].T[::-1]
    # A reflection would turn the molecule into its enantiomer.
    axes[2] = np.cross(axes[0], axes[1])
    return np.asarray(centred @ axes.T)
