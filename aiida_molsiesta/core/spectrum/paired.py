"""The subspace for hybrids, triplets and the Tamm-Dancoff approximation: Davidson's method, with one
subspace V for X + Y and X - Y (Stratmann, Scuseria and Frisch, J. Chem. Phys. 109, 8218).

    (A + B) p = Ω² q,    (A - B) q = p,    p·q = 1,    so that p = √Ω (X + Y) and q = (X - Y)/√Ω.

With b = 2 d, the polarisability and the strengths follow from the b·p as they do from Casida's b·F. So the
projected problem is a `Projection`, and the same targets refine it. Its poles are upper bounds. Its lower
"bounds" are second-order estimates, since nothing is known of the sign of the kernel outside the subspace.
"""

from collections.abc import Callable

import numpy as np

from aiida_molsiesta.core.machinery.arrays import Array, IntArray
from aiida_molsiesta.core.machinery.memory import require_memory
from aiida_molsiesta.core.spectrum.projection import Projection
from aiida_molsiesta.core.spectrum.subspace import UnstableError, new_directions, seed_vectors

# Every pair and exciton up to this far above the window, or above the lowest pair, is in the subspace. The
# local kernels lower triplets much further than singlets.
SINGLET_MARGIN, TRIPLET_MARGIN = 0.04, 0.1
# The kernel is taken to cancel at most this share of a pair's distance from the window.
_ATTRACTION = 0.25
# Y is small. Its correction gets a vector of its own only if it holds this much of a target.
_SMALLEST_Y_SIZE = 0.5
# With less of an exciton than this, a subspace may put it so high that it is never refined.
_HELD_SHARE = 0.9


class PairedSubspace:
    def __init__(
        self,
        diagonal: Array,
        excitons: Callable[[float], Array],
        sources: Array,
        operator: Callable[[Array], Array],
        top: float,
        margin: float,
    ) -> None:
        """`diagonal` is about A's, and `excitons` gives rough states of A up to an energy.

        `operator` gives a vector's products with A + B and A - B, in a row.
        """
        self._diagonal, self._sources, self._operator, self._top = diagonal, sources, operator, top
        ceiling = max(top, diagonal.min()) + margin
        self._margin, self._is_seed, self._excitons = margin, diagonal < ceiling, excitons(ceiling)
        self.basis, self.coupled = np.zeros((0, len(diagonal))), np.zeros((0, 2 * len(diagonal)))
        self._energies = self._p = self._q = self._x_residuals = self._y_residuals = np.zeros((0, 0))

    def seed(self, guess: Array | None = None) -> None:
        self.extend(seed_vectors(self._is_seed, self._diagonal, guess))
        inside = self._excitons @ self.basis.T
        shares, mixtures = np.linalg.eigh(inside @ inside.T)
        self.extend(mixtures[:, shares < _HELD_SHARE].T @ self._excitons)

    def extend(self, vectors: Array) -> int:
        """Adds what is new in the vectors, and counts it."""
        new = new_directions(vectors, self.basis)
        if len(new):
            count = len(self.basis) + len(new)
            require_memory(f"A response subspace of {count} vectors", 8.0 * 9 * count * len(self._diagonal))
            self.coupled = np.concatenate([self.coupled, self._operator(new)])
            self.basis = np.concatenate([self.basis, new])
        return len(new)

    @property
    def _x_floor(self) -> Array:
        """Outside the subspace, A - ω is taken to be no less than this for any ω in the window."""
        return np.where(self._is_seed, 1, (1 - _ATTRACTION) * (self._diagonal - self._top - self._margin / 4))

    @property
    def _y_floor(self) -> Array:
        """The same for A + ω."""
        return self._x_floor + 2 * self._top

    def project(self) -> Projection:
        basis, (plus, minus) = self.basis, np.hsplit(self.coupled, 2)
        values, vectors = np.linalg.eigh(_symmetric(basis @ minus.T))
        root = vectors * np.sqrt(np.abs(values))
        squares, rotation = np.linalg.eigh(root.T @ _symmetric(basis @ plus.T) @ root)
        if min(values[0], squares[0]) <= 0:
            raise UnstableError
        self._p, self._q = (root @ rotation).T, (root / values @ rotation).T
        self._energies = np.sqrt(squares)

        # The two equations' residuals r and s make those of X and Y, (r ± ω s)/√2, here at the window's top.
        inside = self._sources @ basis.T
        first = self._p @ plus - (squares[:, None] * self._q) @ basis
        first = np.concatenate([first, self._sources - inside @ basis]) / np.sqrt(2)
        second = np.pad(self._q @ minus - self._p @ basis, ((0, 3), (0, 0))) * (self._top / np.sqrt(2))
        self._x_residuals = x = (first + second) / np.sqrt(self._x_floor)
        self._y_residuals = y = (first - second) / np.sqrt(self._y_floor)
        near = max(self._is_seed.sum(), (self._energies < self._top + self._margin).sum(), 1)
        return Projection(squares, inside @ self._p.T, x @ x.T + y @ y.T, int(near))

    def corrections(self, combinations: Array) -> Array:
        """The preconditioned residuals for combinations of the last projection."""
        x, y = combinations @ self._x_residuals, combinations @ self._y_residuals
        x_sizes, y_sizes = (x**2).sum(axis=1), (y**2).sum(axis=1)
        needs_y = (y_sizes > _SMALLEST_Y_SIZE) & (y_sizes > x_sizes / 2)
        return np.concatenate([x / np.sqrt(self._x_floor), y[needs_y] / np.sqrt(self._y_floor)])

    def amplitudes(self, states: IntArray) -> Array:
        """X for states of the last projection, scaled to unit length."""
        x = self._p[states] + self._energies[states, None] * self._q[states]
        return x / np.linalg.norm(x, axis=1, keepdims=True) @ self.basis

    def densities(self, states: IntArray) -> Array:
        """X + Y for states of the last projection."""
        return self._p[states] / np.sqrt(self._energies[states, None]) @ self.basis


def _symmetric(matrix: Array) -> Array:
    return (matrix + matrix.T) / 2
