"""A quantity at the last few geometries, and from those a guess at the next.

The new geometry is fitted as a combination of the old ones, and the quantity gets the same weights. Along a
smooth path that extrapolates, whatever the time step. Among unrelated samples it averages.
"""

from collections import deque

import numpy as np

from aiida_molsiesta.core.basis.system import System
from aiida_molsiesta.core.ensemble.alignment import best_rotation, centred
from aiida_molsiesta.core.machinery.arrays import Array

_LENGTH = 8
_DAMPING = 1e-6
# Larger weights would magnify the noise of the old values.
_LARGEST_WEIGHT_SUM = 40


class History:
    """Values are held in axes that turn with the molecule."""

    def __init__(self, *known: tuple[Array, Array]) -> None:
        """Any `known` positions, each with its value, are in those axes."""
        self._shapes = deque((centred(positions) for positions, _ in known), _LENGTH)
        self.values = deque((value for _, value in known), _LENGTH)

    def rotation(self, system: System) -> Array:
        """From the system's axes to the history's. Heavy atoms decide, or a methyl group's turn would."""
        if not self._shapes:
            return np.eye(3)
        return best_rotation(system.positions, self._shapes[-1], system.centre_weights**2)

    def add(self, system: System, value: Array) -> None:
        self._shapes.append(self._shape(system))
        self.values.append(value)

    def weights(self, system: System) -> Array:
        """One for each of the values. They sum to 1."""
        offsets = (np.array(self._shapes) - self._shape(system)).reshape(len(self._shapes), -1)
        products = offsets @ offsets.T
        # Far geometries are damped most, so that the fit stays local.
        sizes, damping = np.diag(np.diag(products) + 1e-8), _DAMPING
        while True:
            weights = np.linalg.solve(products + damping * sizes, np.ones(len(products)))
            if np.abs(weights).sum() < _LARGEST_WEIGHT_SUM * weights.sum():
                return weights / weights.sum()
            damping *= 10

    def _shape(self, system: System) -> Array:
        return centred(system.positions) @ self.rotation(system).T
