"""The fitting functions: mixtures of the Gaussians that are orthonormal in the interaction's metric.

With a 1/r part in the interaction, there are as many as Gaussians. With long-range exchange alone, nearby
Gaussians have nearly the same potential, and about one mode for each atom holds all that the electrons feel.
"""

from functools import cached_property

import numpy as np
from scipy.linalg import cholesky, get_lapack_funcs

from aiida_molsiesta.core.basis.system import System
from aiida_molsiesta.core.exchange.gaussians import Gaussians
from aiida_molsiesta.core.exchange.on_points import AtomFunctions
from aiida_molsiesta.core.machinery.arrays import Array
from aiida_molsiesta.core.machinery.threads import parallel_slices, thread_count
from aiida_molsiesta.core.method.libxc import ExchangeMixture

# Added to the metric's diagonal. Unlike a cut of its eigenvalues, it keeps the energy smooth.
_RIDGE = 1e-7
# The electrons are sampled on a sphere of this radius around each atom, at the points of a Lebedev rule.
_SAMPLE_RADIUS, _SAMPLE_DEGREE = 1.5, 5
_POINTS_AT_ONCE = 768


class Modes:
    def __init__(self, system: System, mixture: ExchangeMixture, reach: float, loss: float = 0.0) -> None:
        """Potentials are needed up to `reach` from an atom. Modes are left out for as long as two electrons
        at one place lose no more than `loss` of their interaction, in the mean over the molecule.
        """
        self._system, self._reach, self._loss = system, reach, loss
        self.gaussians = Gaussians(system, mixture)

    @property
    def count(self) -> int:
        return self.mixtures.shape[1] if self._loss else self.gaussians.count

    @cached_property
    def mixtures(self) -> Array:
        """As (Gaussian, mode)."""
        factor = cholesky(self.gaussians.metric() + _RIDGE * np.eye(self.gaussians.count), lower=True)
        every = get_lapack_funcs("trtri", (factor,))(factor, lower=True)[0].T
        if not self._loss:
            return every
        from scipy.integrate import lebedev_rule

        directions, weights = lebedev_rule(_SAMPLE_DEGREE)
        positions = self._system.positions
        points = (positions[:, None] + _SAMPLE_RADIUS * directions.T).reshape(-1, 3)
        felt = self.potentials(points, range(len(positions)), np.float64) @ every
        shares = np.tile(weights / weights.sum(), len(positions)) / len(positions)
        sizes, vectors = np.linalg.eigh(felt.T * shares @ felt)
        return every @ vectors[:, np.cumsum(sizes) > self._loss]

    @cached_property
    def _functions(self) -> list[AtomFunctions]:
        kinds = range(len(self._system.species))
        return [AtomFunctions(self.gaussians.potentials(kind, self._reach)) for kind in kinds]

    def potentials(self, points: Array, atoms: range, precision: type) -> Array:
        """Of these atoms' Gaussians, as (point, Gaussian)."""
        system, functions = self._system, self._functions
        starts = self.gaussians.starts - self.gaussians.starts[atoms.start]
        values: Array = np.empty((len(points), starts[atoms.stop]), precision)

        def fill(part: slice) -> None:
            for atom in atoms:
                offsets = points[part] - system.positions[atom]
                functions[system.kinds[atom]].fill(offsets, values[part], int(starts[atom]))

        parallel_slices(fill, len(points), max(thread_count(), len(points) // _POINTS_AT_ONCE))
        return values

    def gradient(self, atom: int, points: Array, weights: Array) -> Array:
        """The derivative of Σ weights × the potentials of one atom's Gaussians, by its position."""
        return -self.slopes(atom, points, weights).sum(axis=0)

    def slopes(self, atom: int, points: Array, weights: Array) -> Array:
        """The same by each point's position."""
        system = self._system
        return self._functions[system.kinds[atom]].slopes(points - system.positions[atom], weights)
