"""Bonds from distances, and the atoms that they make equivalent."""

from collections.abc import Sequence

import numpy as np
from scipy.spatial import KDTree

from aiida_molsiesta.core.arrays import Array
from aiida_molsiesta.core.elements import atomic_number
from aiida_molsiesta.core.units import BOHR_IN_ANG

# A bond is at most this much longer than the sum of the covalent radii.
_BOND_STRETCH = 1.25

Neighbours = list[list[int]]


def bonded_neighbours(symbols: Sequence[str], positions: Array, ghosts: Sequence[int] = ()) -> Neighbours:
    from ase.data import covalent_radii

    radii = _BOND_STRETCH * covalent_radii[[atomic_number(symbol) for symbol in symbols]] / BOHR_IN_ANG
    neighbours: Neighbours = [[] for _ in symbols]
    for i, j in sorted(KDTree(positions).query_pairs(2 * radii.max())):
        if np.linalg.norm(positions[i] - positions[j]) < radii[i] + radii[j] and not {i, j} & set(ghosts):
            neighbours[i].append(j)
            neighbours[j].append(i)
    return neighbours


def equivalent_groups(labels: Sequence[str], neighbours: Neighbours) -> list[list[int]]:
    """The groups of two or more atoms that see the same labels along their bonds, to any depth."""
    classes = [labels.index(label) for label in labels]
    while True:
        groups: dict[tuple[int, ...], list[int]] = {}
        for atom, others in enumerate(neighbours):
            groups.setdefault((classes[atom], *sorted(classes[other] for other in others)), []).append(atom)
        if len(groups) == len(set(classes)):
            return [group for group in groups.values() if len(group) > 1]
        for group in groups.values():
            for atom in group:
                classes[atom] = group[0]


def methyl_and_methylene_atoms(symbols: Sequence[str], neighbours: Neighbours) -> set[int]:
    """The sp³ carbons with two or more hydrogens, and those hydrogens."""
    atoms: set[int] = set()
    for atom, others in enumerate(neighbours):
        hydrogens = [other for other in others if symbols[other] == "H"]
        if symbols[atom] == "C" and len(others) == 4 and len(hydrogens) >= 2:
            atoms.update([atom, *hydrogens])
    return atoms
