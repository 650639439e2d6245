"""Whether two geometries of a molecule are one conformer."""

import numpy as np
from rdkit import Chem

from aiida_molsiesta.core.geometry.embedding import Mol
from aiida_molsiesta.core.machinery.arrays import Array, IntArray
from aiida_molsiesta.core.machinery.units import BOHR_IN_ANG

_SAME_DISTANCE = 0.15 / BOHR_IN_ANG
_C_H = Chem.MolFromSmarts("[#1][#6]")


class Likeness:
    """Compares the distances between all atoms but the hydrogens on carbon.

    A mirror image is the same conformer, and so is a geometry in which equivalent atoms have changed places.
    """

    def __init__(self, mol: Mol) -> None:
        on_carbon = {hydrogen for hydrogen, _ in mol.GetSubstructMatches(_C_H, maxMatches=mol.GetNumAtoms())}
        atoms = np.array([atom for atom in range(mol.GetNumAtoms()) if atom not in on_carbon])
        self._pairs = atoms[np.array(np.triu_indices(len(atoms), 1))]
        self._kinds = np.sort(atom_classes(mol)[self._pairs], axis=0)

    def key(self, positions: Array) -> Array:
        distances = np.linalg.norm(positions[self._pairs[0]] - positions[self._pairs[1]], axis=1)
        return distances[np.lexsort([distances, *self._kinds])]

    @staticmethod
    def match(first: Array, second: Array) -> bool:
        return bool(np.abs(first - second).max(initial=0) < _SAME_DISTANCE)


def atom_classes(mol: Mol) -> IntArray:
    """Equal for equivalent atoms. The two oxygens of a nitro group differ only in how they are drawn."""
    skeleton = Chem.Mol(mol)
    for atom in skeleton.GetAtoms():
        atom.SetFormalCharge(0)
    for bond in skeleton.GetBonds():
        bond.SetBondType(Chem.BondType.SINGLE)
    return np.array(Chem.CanonicalRankAtoms(skeleton, breakTies=False, includeChirality=False))
