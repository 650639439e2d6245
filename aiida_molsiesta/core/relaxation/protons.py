"""A wall that keeps an ammonium group's protons while a molecule relaxes in a solvent.

A continuum has no hydrogen bonds, which are what hold a zwitterion's protons in water. Without the wall,
glycine's slides halfway to the carboxylate with PBE, for a gain of 25 meV.
"""

import numpy as np

from aiida_molsiesta.core.machinery.arrays import Array
from aiida_molsiesta.core.machinery.units import BOHR_IN_ANG
from aiida_molsiesta.core.molecule.bonds import bonded_pairs

_LONGEST = 1.10 / BOHR_IN_ANG
# About that of the bond itself, so that the optimiser's first Hessian still serves.
_STIFFNESS = 0.5


class ProtonWall:
    def __init__(self, symbols: tuple[str, ...], positions: Array) -> None:
        bonded, elements = bonded_pairs(symbols, positions), np.array(symbols)
        is_ammonium = (elements == "N") & (bonded.sum(axis=1) == 4)
        is_near = np.linalg.norm(positions[:, None] - positions, axis=2) < 1.1 * _LONGEST
        self._bonds = np.argwhere(is_near & is_ammonium[:, None] & (elements == "H")).tolist()

    def held(self, positions: Array) -> list[list[int]]:
        """The N-H bonds that press against it."""
        return [[n, h] for n, h in self._bonds if np.linalg.norm(positions[h] - positions[n]) > _LONGEST]

    def __call__(self, positions: Array) -> tuple[float, Array]:
        """The energy and the forces."""
        energy, forces = 0.0, np.zeros_like(positions)
        for n, h in self.held(positions):
            bond = positions[h] - positions[n]
            length = float(np.linalg.norm(bond))
            energy += _STIFFNESS / 2 * (length - _LONGEST) ** 2
            forces[[n, h]] += np.outer([1, -1], _STIFFNESS * (1 - _LONGEST / length) * bond)
        return energy, forces
