"""The geometry of a fragment against that of the same atoms in the full molecule."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from aiida_molsiesta.core.ensemble.alignment import best_rotation
from aiida_molsiesta.core.machinery.arrays import Array

Chain = tuple[int, ...]
# A dihedral across a straighter angle is ill-defined.
_STRAIGHT = np.radians(165)
# In bohr. Atoms closer than this to one line cannot fix a rotation about it.
_OFF_LINE = 0.5


def anchor_atoms(symbols: Sequence[str], positions: Array, bonded: Array, ends: Sequence[int]) -> list[int]:
    """Those to superpose: the heavy atoms two or more bonds from a cut, or more where these are too few."""
    others = [atom for atom in range(len(symbols)) if atom not in ends]
    remote = [atom for atom in others if symbols[atom] != "H" and not bonded[atom, list(ends)].any()]
    for atoms in (remote, others):
        if (
            len(atoms) > 2
            and np.linalg.svd(positions[atoms] - positions[atoms].mean(axis=0))[1][1] > _OFF_LINE
        ):
            return atoms
    return list(range(len(symbols)))


def displacements(positions: Array, reference: Array, anchors: Sequence[int]) -> Array:
    """Each atom's, after the rigid motion that brings the anchors closest to the reference's."""
    moved, target = (points - points[list(anchors)].mean(axis=0) for points in (positions, reference))
    rotation = best_rotation(moved[list(anchors)], target[list(anchors)])
    return np.linalg.norm(moved @ rotation.T - target, axis=1)


def internal_coordinates(positions: Array, bonded: Array) -> tuple[list[Chain], list[Chain], list[Chain]]:
    """All bonds, angles and well-defined dihedrals."""
    neighbours = [np.flatnonzero(row).tolist() for row in bonded]
    bonds: list[Chain] = [(a, b) for a, around in enumerate(neighbours) for b in around if a < b]
    angles: list[Chain] = [
        (a, b, c) for b, around in enumerate(neighbours) for a, c in combinations(around, 2)
    ]
    dihedrals: list[Chain] = [
        (a, b, c, d)
        for b, c in bonds
        for a in neighbours[b]
        for d in neighbours[c]
        if len({a, b, c, d}) == 4
        and max(measure(positions, (a, b, c)), measure(positions, (b, c, d))) < _STRAIGHT
    ]
    return bonds, angles, dihedrals


def measure(positions: Array, chain: Chain) -> float:
    """The length, angle or dihedral of two, three or four atoms."""
    arms = np.diff(positions[list(chain)], axis=0)
    if len(arms) == 1:
        return float(np.linalg.norm(arms))
    normals = np.cross(arms[:-1], arms[1:])
    if len(arms) == 2:
        return float(np.arctan2(np.linalg.norm(normals), -arms[0] @ arms[1]))
    return float(np.arctan2(np.linalg.norm(arms[1]) * arms[0] @ normals[1], normals[0] @ normals[1]))


def error(positions: Array, reference: Array, chain: Chain) -> float:
    difference = measure(positions, chain) - measure(reference, chain)
    return (difference + np.pi) % (2 * np.pi) - np.pi if len(chain) == 4 else difference
