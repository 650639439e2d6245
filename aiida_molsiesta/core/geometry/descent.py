"""One conformer on its way to a minimum: BFGS in internal coordinates, a step at a time.

geomeTRIC, which `--relax` uses, takes longer over a step than tight binding does over the forces.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.linalg import eigh, orth

from aiida_molsiesta.core.geometry.coordinates import InternalCoordinates
from aiida_molsiesta.core.machinery.arrays import Array
from aiida_molsiesta.core.molecule.atoms import Molecule
from aiida_molsiesta.core.molecule.rigid_motion import rigid_motions

#: Positions in; the energy and its gradient out.
Surface = Callable[[Array], tuple[float, Array]]

# At a minimum: the largest gradient (0.01 eV/Å), and the energy that another step promises.
_GRADIENT, _GAIN = 2e-4, 3e-7
_ENERGY_NOISE = 2e-6
# The most that a step changes any coordinate, in radians or bohr.
_LONGEST_STEP = 0.4
# The energy that a shake gives each vibration. It turns a ring about a single bond by some 7°.
_SHAKE = 1e-4
# The look for a saddle point: how many probes, their length in the coordinates, and the curvature, as a share
# of the guessed one, that is surely no noise.
_PROBES, _PROBE_LENGTH, _FALLING = 6, 0.007, -0.01


class Descent:
    _slopes: Array
    _step: Array

    def __init__(
        self,
        start: Molecule,
        bonded: Array,
        surface: Surface,
        random: np.random.Generator | None = None,
        noise: float = _ENERGY_NOISE,
    ) -> None:
        """With `random` the start is shaken first, since a symmetric one would stay on a saddle point.

        A step counts as uphill if the energy rises by more than `noise`.
        """
        self._molecule, self._bonded, self._surface, self._noise = start, bonded, surface, noise
        self._reach = _LONGEST_STEP
        self.positions = start.positions
        self._new_coordinates()
        if random is not None:
            stiffness, modes = np.linalg.eigh(self._slopes.T @ self._slopes)
            amplitudes = np.sqrt(2 * _SHAKE / stiffness.clip(1e-3)) * (random.normal(size=len(modes)) @ modes)
            self.positions = self._moved(modes @ amplitudes)
            self._new_coordinates()
        self.energy, self.gradient = self._evaluate(self.positions)
        self._plan()

    @property
    def is_converged(self) -> bool:
        return bool(np.abs(self.gradient).max() < _GRADIENT and self.expected_gain < _GAIN)

    def advance(self) -> None:
        """Costs one evaluation of the surface. A step that goes uphill is learnt from, and taken back."""
        trial = self._moved(self._step)
        energy, gradient = self._evaluate(trial)
        is_downhill = energy < self.energy + self._noise
        self._reach = min(_LONGEST_STEP, 1.5 * self._reach) if is_downhill else self._length(self._step) / 3
        coordinates, is_usable = self._coordinates, self._coordinates.are_usable(trial)
        if is_usable:
            slopes = coordinates.derivatives(trial)
            self._learn(
                coordinates.difference(coordinates.values(trial), coordinates.values(self.positions)),
                internal_gradient(slopes, gradient) - internal_gradient(self._slopes, self.gradient),
            )
        if is_downhill:
            self.positions, self.energy, self.gradient = trial, energy, gradient
            if is_usable:
                self._slopes = slopes
            else:
                self._new_coordinates()
        self._plan()

    def leave_saddle(self, random: np.random.Generator) -> bool:
        """Looks for a direction in which the energy falls. A shallow saddle point holds a shaken start.

        This is Davidson's method for the lowest curvature, with differences of gradients. If that is
        negative, the descent goes on from further down.
        """
        guessed, learnt = self._slopes.T @ self._slopes, self._hessian()
        rigid = _rigid_basis(self.positions)
        inner = np.eye(len(guessed)) - rigid @ rigid.T
        soften = inner @ np.linalg.inv(learnt) @ inner
        residual = random.normal(size=len(guessed))
        probes, responses = np.zeros((2, 0, len(guessed)))
        for _ in range(min(_PROBES, len(guessed) - rigid.shape[1])):
            probe = soften @ residual
            probe -= (probes @ guessed @ probe) @ probes
            probe /= np.sqrt(probe @ guessed @ probe)
            gradient = self._evaluate(self.positions + _PROBE_LENGTH * probe.reshape(-1, 3))[1]
            probes = np.vstack([probes, probe])
            responses = np.vstack([responses, (gradient - self.gradient).ravel() / _PROBE_LENGTH])
            curvatures, mixtures = eigh((probes @ responses.T + responses @ probes.T) / 2)
            lowest = mixtures[:, 0] @ probes
            residual = mixtures[:, 0] @ responses - curvatures[0] * guessed @ lowest
        if not len(probes) or curvatures[0] > _FALLING:
            return False
        self._reach = _LONGEST_STEP
        self.positions = self._moved(lowest * _LONGEST_STEP / 2 / self._largest_change(lowest))
        self.energy, self.gradient = self._evaluate(self.positions)
        self._new_coordinates()
        self._plan()
        return True

    def _evaluate(self, positions: Array) -> tuple[float, Array]:
        """A continuum's grid leaves a small torque, which nothing would resist."""
        (energy, gradient), rigid = self._surface(positions), _rigid_basis(positions)
        return energy, gradient - (rigid @ (gradient.ravel() @ rigid)).reshape(-1, 3)

    def _new_coordinates(self) -> None:
        self._coordinates = InternalCoordinates(
            replace(self._molecule, positions=self.positions), self._bonded
        )
        self._slopes = self._coordinates.derivatives(self.positions)
        # The Hessian is 1 + Σ sign v vᵀ, with these rows v, whose signs are +, −, +, − …
        self._updates = np.zeros((0, len(self._slopes)))

    def _signs(self) -> Array:
        return np.resize([1.0, -1.0], len(self._updates))

    def _learn(self, step: Array, gradient_change: Array) -> None:
        """Powell's damping keeps the Hessian positive, and lengthens the steps on a saddle point."""
        expected = step + (self._signs() * (self._updates @ step)) @ self._updates
        found, modelled = step @ gradient_change, step @ expected
        if modelled < 1e-14:
            return
        if found < 0.2 * modelled:
            share = 0.8 * modelled / (modelled - found)
            gradient_change, found = share * gradient_change + (1 - share) * expected, 0.2 * modelled
        self._updates = np.vstack([self._updates, gradient_change / found**0.5, expected / modelled**0.5])

    def _hessian(self) -> Array:
        updates = self._updates @ self._slopes
        return self._slopes.T @ self._slopes + (updates.T * self._signs()) @ updates

    def _plan(self) -> None:
        self._step = -np.linalg.solve(self._hessian(), self.gradient.ravel())
        self.expected_gain = float(-self._step @ self.gradient.ravel() / 2)

    def _length(self, step: Array) -> float:
        """Of the step as it would be taken."""
        return min(self._reach, self._largest_change(step))

    def _largest_change(self, step: Array) -> float:
        scales = self._coordinates.scales
        return float(np.abs(self._slopes[: len(scales)] @ step / scales).max(initial=1e-12))

    def _moved(self, step: Array) -> Array:
        shortened = step * self._length(step) / self._largest_change(step)
        return self._coordinates.moved(self.positions, self._slopes, shortened)


def _rigid_basis(positions: Array) -> Array:
    """Orthonormal columns."""
    return orth(rigid_motions(positions).T, rcond=1e-3)


def internal_gradient(slopes: Array, gradient: Array) -> Array:
    return slopes @ np.linalg.solve(slopes.T @ slopes, gradient.ravel())
