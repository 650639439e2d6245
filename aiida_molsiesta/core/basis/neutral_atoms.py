"""The neutral atoms' potential V_na at points that are on no mesh."""

import numpy as np

from aiida_molsiesta.core.basis.system import System
from aiida_molsiesta.core.machinery.arrays import Array


class NeutralAtomsAt:
    """`potential` is an electron's energy at each point."""

    def __init__(self, system: System, points: Array) -> None:
        self._system, self._points = system, points
        reach = max(kind.neutral_potential.cutoff for kind in system.species)
        low, high = system.positions.min(axis=0) - reach, system.positions.max(axis=0) + reach
        in_box = np.flatnonzero(((low < points) & (points < high)).all(axis=1))
        self._near = []
        self.potential = np.zeros(len(points))
        for atom, position in zip(system.atoms, system.positions, strict=True):
            distances = np.linalg.norm(points[in_box] - position, axis=1)
            is_near = distances < atom.neutral_potential.cutoff
            self._near.append(in_box[is_near])
            self.potential[in_box[is_near]] += atom.neutral_potential(distances[is_near])

    def gradients(self, weights: Array) -> tuple[Array, Array]:
        """The derivatives of Σ weights × potential, by each atom's position and by each point's."""
        system = self._system
        by_atoms, by_points = np.zeros_like(system.positions), np.zeros(self._points.shape)
        for index, (atom, near) in enumerate(zip(system.atoms, self._near, strict=True)):
            offsets = self._points[near] - system.positions[index]
            distances = np.linalg.norm(offsets, axis=1).clip(1e-12)
            slopes = weights[near] * atom.neutral_potential.spline(distances, 1)
            pulls = (slopes / distances)[:, None] * offsets
            by_points[near] += pulls
            by_atoms[index] = -pulls.sum(axis=0)
        return by_atoms, by_points
