"""How many equal forms each conformer stands for.

A conformer counts m/σ times: σ is the number of rotations that take it to itself, and m is 2 if its mirror
image is another form of the same compound. So gauche 1,2-difluoroethane counts twice as often as anti.
"""

import numpy as np
from rdkit import Chem, rdBase

from aiida_molsiesta.core.ensemble.alignment import centred, laid_on, largest_shift
from aiida_molsiesta.core.geometry.embedding import Mol
from aiida_molsiesta.core.machinery.arrays import Array, IntArray
from aiida_molsiesta.core.machinery.units import BOHR_IN_ANG

_SAME_PLACE = 0.15 / BOHR_IN_ANG
_MOST_PERMUTATIONS = 100_000


def degeneracies(mol: Mol, conformers: Array) -> Array:
    """Relative to the conformer that counts least. `mol` has all its atoms, with coordinates."""
    atoms, permutations = _symmetries(mol)
    is_achiral, counts = _is_achiral(mol), []
    for positions in conformers:
        shape = centred(positions[atoms])
        radii = np.linalg.norm(shape, axis=1)
        images = shape[permutations[np.abs(radii[permutations] - radii).max(axis=1) < _SAME_PLACE]]
        rotations, reflections = (
            sum(largest_shift(laid_on(hand * image, shape), shape) < _SAME_PLACE for image in images)
            for hand in (1, -1)
        )
        counts.append((2 if is_achiral and not reflections else 1) / max(rotations, 1))
    return np.array(counts) / min(counts)


def _symmetries(mol: Mol) -> tuple[IntArray, IntArray]:
    """All atoms but the hydrogens on carbon, and the permutations of those that keep the bonds."""
    bonded = np.asarray(Chem.GetAdjacencyMatrix(mol), bool)
    numbers = np.array([atom.GetAtomicNum() for atom in mol.GetAtoms()])
    is_dropped = (numbers == 1) & bonded[:, numbers == 6].any(axis=1)
    atoms, skeleton = np.flatnonzero(~is_dropped), Chem.RWMol()
    for index in atoms:
        atom = Chem.Atom(int(numbers[index]))
        # The isotope serves as a label, for the hydrogens that the atom had.
        atom.SetIsotope(1 + int(bonded[index, is_dropped].sum()))
        skeleton.AddAtom(atom)
    for first, second in np.argwhere(np.triu(bonded[np.ix_(atoms, atoms)])).tolist():
        skeleton.AddBond(first, second, Chem.BondType.SINGLE)
    return atoms, np.array(
        skeleton.GetSubstructMatches(skeleton, uniquify=False, maxMatches=_MOST_PERMUTATIONS)
    )


def _is_achiral(mol: Mol) -> bool:
    """Whether its mirror image has the same stereocentres, as that of a meso compound has."""
    names = set()
    for hand in (1, -1):
        copy = Chem.Mol(mol)
        conformer = copy.GetConformer()
        for atom, position in enumerate((hand * conformer.GetPositions()).tolist()):
            conformer.SetAtomPosition(atom, position)
        with rdBase.BlockLogs():
            Chem.AssignStereochemistryFrom3D(copy)
        names.add(Chem.MolToSmiles(copy))
    return len(names) == 1
