"""Bonds from distances, and the atoms that they make equivalent."""

from collections.abc import Sequence

import numpy as np

from aiida_molsiesta.core.machinery.arrays import Array
from aiida_molsiesta.core.molecule.bonds import bonded_pairs

Neighbours = list[list[int]]


def bonded_neighbours(symbols: Sequence[str], positions: Array, ghosts: Sequence[int] = ()) -> Neighbours:
    real = np.delete(np.arange(len(symbols)), list(ghosts))
    bonded = np.zeros((len(symbols), len(symbols)), bool)
    bonded[np.ix_(real, real)] = bonded_pairs([symbols[atom] for atom in real.tolist()], positions[real])
    return [np.flatnonzero(row).tolist() for row in bonded]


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
