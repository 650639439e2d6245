"""Rough conformers from RDKit: distance geometry, and its force fields."""

from collections.abc import Iterator
from typing import Any

from rdkit import Chem
from rdkit.Chem import rdDistGeom, rdForceFieldHelpers, rdMolDescriptors

from aiida_molsiesta.core.machinery.units import BOHR_IN_ANG
from aiida_molsiesta.core.molecule.bonds import covalent_radii

Mol = Any

NO_GEOMETRY = "No 3D geometry fits these bonds and stereocentres. Check them, or give 3D coordinates."
# The length of a cumulated double bond, and of a triple bond, over the summed covalent radii.
_MULTIPLE_BOND_SHRINKAGE = {Chem.BondType.DOUBLE: 0.835, Chem.BondType.TRIPLE: 0.78}


def flexibility(mol: Mol) -> int:
    """The bonds that turn, and the rings that pucker."""
    torsions = rdMolDescriptors.CalcNumRotatableBonds(Chem.RemoveHs(mol), strict=False)
    return int(torsions + rdMolDescriptors.CalcNumAliphaticRings(mol))


def conformer_count(mol: Mol) -> int:
    wanted = 5 + 10 * flexibility(mol)
    # A conformer costs about the square of the atom count.
    return int(max(1, min(wanted, 50, 50_000 // mol.GetNumAtoms() ** 2)))


def embed(mol: Mol, seed: int, count: int, persist: bool = True, ring_rules: bool = False) -> bool:
    """Replaces the molecule's conformers, and says whether it has any. `ring_rules` favours chairs."""
    parameters = rdDistGeom.ETKDGv3()
    parameters.useSmallRingTorsions = ring_rules
    parameters.randomSeed = seed
    parameters.maxIterations = 20 if persist else 3
    # Long chains embed only from random coordinates, and odd valences only without RDKit's rules of shape.
    for random_start, shape_rules in ((False, True), (True, True), (True, False))[: 3 if persist else 1]:
        parameters.useRandomCoords = random_start
        parameters.useBasicKnowledge = parameters.useExpTorsionAnglePrefs = shape_rules
        if len(rdDistGeom.EmbedMultipleConfs(mol, count, parameters)):
            return True
    return False


def force_field(mol: Mol, permittivity: float = 1.0) -> tuple[str, Any]:
    """Its name, as the end of a sentence for the user; and the field, or None."""
    if mol.GetNumAtoms() > 1 and rdForceFieldHelpers.MMFFHasAllMoleculeParams(mol):
        name = "MMFF94s"
        types = rdForceFieldHelpers.MMFFGetMoleculeProperties(mol, name)
        types.SetMMFFDielectricConstant(permittivity)
        field = rdForceFieldHelpers.MMFFGetMoleculeForceField(mol, types)
        for first, second, length_ang in _unparametrised_multiple_bonds(mol, types):
            field.MMFFAddDistanceConstraint(first, second, False, length_ang, length_ang, 1e5)
            name = "a rough guess, as MMFF94s lacks one of its multiple bonds"
        return name, field
    if mol.GetNumAtoms() > 1 and rdForceFieldHelpers.UFFHasAllMoleculeParams(mol):
        field = rdForceFieldHelpers.UFFGetMoleculeForceField(mol)
        return "UFF, whose bond lengths can be 0.1 Å off", field
    return "only a rough guess, as no force field covers it", None


def _unparametrised_multiple_bonds(mol: Mol, types: Any) -> Iterator[tuple[int, int, float]]:
    """Where MMFF has no parameters it takes a single bond's length: 1.46 Å in N2, and 1.41 Å in CO2."""
    for bond in mol.GetBonds():
        if (shrinkage := _MULTIPLE_BOND_SHRINKAGE.get(bond.GetBondType())) is None:
            continue
        ends = bond.GetBeginAtomIdx(), bond.GetEndAtomIdx()
        single_ang = covalent_radii([mol.GetAtomWithIdx(end).GetSymbol() for end in ends]).sum() * BOHR_IN_ANG
        if types.GetMMFFBondStretchParams(mol, *ends)[2] > 0.95 * single_ang:
            yield *ends, shrinkage * single_ang
