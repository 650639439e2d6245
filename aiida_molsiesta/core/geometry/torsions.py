"""The bonds about which a chromophore has two flat forms, and how GFN1-xTB misjudges those."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from rdkit import Chem
from scipy.spatial.transform import Rotation

from aiida_molsiesta.core.geometry.coordinates import torsion_angles
from aiida_molsiesta.core.geometry.embedding import Mol
from aiida_molsiesta.core.geometry.likeness import atom_classes
from aiida_molsiesta.core.machinery.arrays import Array, IntArray
from aiida_molsiesta.core.machinery.units import BOHR_IN_ANG, HARTREE_IN_KCAL_MOL
from aiida_molsiesta.core.molecule.bonds import pair_distances

CONJUGATED = Chem.MolFromSmarts("[X2,X3;$(*=*),a]-&!@[X2,X3;$(*=*),a]")
DOUBLE = Chem.MolFromSmarts("[X2,X3]=&!@[X2,X3]")
_DONOR = Chem.MolFromSmarts("[X3;$(*=*),a]-&!@[$([OX2H]),$([NX3H1;+0])]")
_PROTON = Chem.MolFromSmarts("[#1][#7,#8]")
_ACCEPTOR = Chem.MolFromSmarts("[$([#8;X1,X2]),$([#7X2]),$([SX1])]")
_HYDROGEN_BOND = 2.35 / BOHR_IN_ANG
# The turns that lead to the other form, the flattest first.
_TURNS = np.radians([180, 165, 195, 150, 210, 135, 225, 120, 240])
# Distances over the summed van der Waals radii: what needs no relief, and what a descent cannot relieve.
_ROOMY, _JAMMED = 0.75, 0.5

# GFN1-xTB puts the s-cis form of two double bonds too low, by this much times a weight for each of them.
# The numbers are rounded from B3LYP-D3(BJ)/def2-mTZVP for small molecules: see benchmarks/conformers.py.
_S_CIS_ERROR = 2.3 / HARTREE_IN_KCAL_MOL
# The first atom is at the single bond and the second at the end of the double bond. The first match counts.
_DOUBLE_BOND_WEIGHTS = [
    (Chem.MolFromSmarts(smarts), weight)
    for smarts, weight in (
        ("[CX3;$(*-[#7,#8,#16])]=[O,S]", 0.0),
        ("[CX3H0]=O", 0.65),
        # Beside a ring's carbonyl group, as in a coumarin, the double bond is fixed. Benzene has none.
        ("[a;R1;$(*@*=O),$(*=*@*=O)]=[R1]", 0.7),
        ("[a;r6]=*", 0.0),
        ("[a]=[#7]", 0.3),
        ("[a]=*", 0.7),
        ("[#6X3,#7X2]=[#6,#7,#8,#16]", 1.0),
    )
]


@dataclass(frozen=True, eq=False)
class Torsion:
    atoms: tuple[int, int, int, int]
    #: Those on the side of the last two.
    moving: IntArray

    def angle(self, positions: Array) -> float:
        return float(torsion_angles(positions, np.array([self.atoms]))[0])

    def is_cis(self, positions: Array) -> bool:
        return abs(self.angle(positions)) < np.pi / 2

    def turned(self, positions: Array, angle: float) -> Array:
        origin, axis = positions[self.atoms[1]], positions[self.atoms[2]] - positions[self.atoms[1]]
        turned = positions.copy()
        rotation = Rotation.from_rotvec(angle * axis / np.linalg.norm(axis))
        turned[self.moving] = origin + rotation.apply(positions[self.moving] - origin)
        return turned


class Torsions:
    """Of a molecule that has its hydrogens."""

    def __init__(self, mol: Mol) -> None:
        self._mol, self._steps, self._classes = mol, Chem.GetDistanceMatrix(mol), atom_classes(mol)
        is_open = (Chem.BondStereo.STEREONONE, Chem.BondStereo.STEREOANY)
        doubles = [b for b in _matches(mol, DOUBLE) if mol.GetBondBetweenAtoms(*b).GetStereo() in is_open]
        #: About double bonds that may be E or Z, and about single bonds between π systems.
        self.conjugated = self._torsions(doubles + _matches(mol, CONJUGATED))
        #: About the bonds to OH and NH groups.
        self.donors = self._torsions(_matches(mol, _DONOR))
        self._s_cis, self._weights = _double_bond_pairs(mol)
        protons, acceptors = (
            np.isin(range(mol.GetNumAtoms()), [atoms[0] for atoms in _matches(mol, pattern)])
            for pattern in (_PROTON, _ACCEPTOR)
        )
        self._may_bind = np.outer(protons, acceptors) & (self._steps > 3)
        radii_ang = np.array([Chem.GetPeriodicTable().GetRvdw(a.GetAtomicNum()) for a in mol.GetAtoms()])
        self._contacts = np.add.outer(radii_ang, radii_ang) / BOHR_IN_ANG
        self._contacts[self._may_bind | self._may_bind.T] *= 2 / 3

    def correction(self, positions: Array) -> float:
        """To add to the energy of GFN1-xTB near a minimum."""
        return float(_S_CIS_ERROR * self._weights @ np.cos(torsion_angles(positions, self._s_cis)) / 2)

    def hydrogen_bonds(self, positions: Array) -> int:
        return int(((pair_distances(positions) < _HYDROGEN_BOND) & self._may_bind).any(axis=1).sum())

    def flipped(self, positions: Array, torsion: Torsion) -> Array | None:
        """The other form, as flat as there is room for, or None. Hydroxyl groups turn to their acceptors."""
        across = np.zeros(self._steps.shape, bool)
        across[torsion.moving] = ~np.isin(range(len(positions)), torsion.moving)
        across &= self._steps > 2
        best, most_room = None, _JAMMED
        for angle in _TURNS:
            turned = self._with_hydroxyls_bound(torsion.turned(positions, angle), torsion)
            room = (pair_distances(turned) / self._contacts)[across].min()
            if room > most_room and torsion.is_cis(turned) != torsion.is_cis(positions):
                best, most_room = turned, room
                if room > _ROOMY:
                    break
        return best

    def _with_hydroxyls_bound(self, positions: Array, kept: Torsion) -> Array:
        for donor in self.donors:
            if donor is not kept and len(donor.moving) == 2:
                positions = max(positions, donor.turned(positions, np.pi), key=self.hydrogen_bonds)
        return positions

    def _torsions(self, bonds: list[tuple[int, ...]]) -> list[Torsion]:
        """A bond to a group that looks the same both ways, such as phenyl or nitro, has only one form."""
        torsions = []
        for b, c in bonds:
            firsts, lasts = self._beyond(b, c), self._beyond(c, b)
            if firsts and lasts:
                moving = np.flatnonzero(self._steps[c] < self._steps[b])
                torsions.append(Torsion((firsts[0], b, c, lasts[0]), moving))
        return torsions

    def _beyond(self, index: int, behind: int) -> list[int]:
        """The atom's other neighbours, the one that a chemist would name first; none if they are alike."""
        atom = self._mol.GetAtomWithIdx(index)
        bonds = [bond for bond in atom.GetBonds() if bond.GetOtherAtomIdx(index) != behind]
        bonds.sort(key=lambda bond: (-bond.GetBondTypeAsDouble(), -bond.GetOtherAtom(atom).GetAtomicNum()))
        others = [bond.GetOtherAtomIdx(index) for bond in bonds]
        return others if len(set(self._classes[others])) == len(others) and not _is_straight(atom) else []


def _double_bond_pairs(mol: Mol) -> tuple[IntArray, Array]:
    """The torsions of two double bonds about a single one, with their weights."""
    kekule = Chem.Mol(mol)
    Chem.Kekulize(kekule)
    for bond in kekule.GetBonds():
        bond.SetIsAromatic(False)
    ends: dict[int, tuple[int, float]] = {}
    for pattern, weight in _DOUBLE_BOND_WEIGHTS:
        for atom, end in _matches(kekule, pattern, uniquify=False):
            ends.setdefault(atom, (end, weight))
    pairs = [(b, c) for b, c in _matches(mol, CONJUGATED) if b in ends and c in ends]
    atoms = [(ends[b][0], b, c, ends[c][0]) for b, c in pairs]
    return np.array(atoms, int).reshape(-1, 4), np.array([ends[b][1] * ends[c][1] for b, c in pairs])


def _matches(mol: Mol, pattern: Mol, uniquify: bool = True) -> list[tuple[int, ...]]:
    return list(mol.GetSubstructMatches(pattern, uniquify=uniquify, maxMatches=10_000))


def _is_straight(atom: Any) -> bool:
    return bool(atom.GetHybridization() == Chem.HybridizationType.SP)
