"""The subspace for hybrids, triplets and the Tamm-Dancoff approximation: Davidson's method, with one
subspace V for X + Y and X - Y (Stratmann, Scuseria and Frisch, J. Chem. Phys. 109, 8218).

    (A + B) p = Ω² q,    (A - B) q = p,    p·q = 1,    so that p = √Ω (X + Y) and q = (X - Y)/√Ω.

With b = 2 d, the polarisability and the strengths follow from the b·p as they do from Casida's b·F. So the
projected problem is a `Projection`, and the same targets refine it. Its poles are upper bounds. Its lower
"bounds" are second-order estimates, since nothing is known of the sign of the kernel outside the subspace.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from aiida_molsiesta.core.machinery.arrays import Array, IntArray
from aiida_molsiesta.core.machinery.memory import require_memory
from aiida_molsiesta.core.machinery.threads import parallel_slices
from aiida_molsiesta.core.spectrum.projection import Projection
from aiida_molsiesta.core.spectrum.subspace import Products, UnstableError, new_directions, seed_vectors

# Every pair and exciton up to this far above the window, or above the lowest pair, is in the subspace. The
# local kernels lower triplets much further than singlets.
SINGLET_MARGIN, TRIPLET_MARGIN = 0.04, 0.1
# The kernel is taken to cancel at most this share of a pair's distance from the window.
_ATTRACTION = 0.25
# Y is small. Its correction gets a vector of its own only if it holds this much of a target.
_SMALLEST_Y_SIZE = 0.5
# With less of an exciton than this, a subspace may put it so high that it is never refined.
_HELD_SHARE = 0.9
_FIRST_ROOM, _PAIRS_AT_ONCE = 128, 2048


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
        self._diagonal, self._sources, self._operator = diagonal, sources, operator
        self._excitons, self._margin = excitons, margin
        self.basis, self.coupled = np.zeros((0, len(diagonal))), np.zeros((0, 2 * len(diagonal)))
        self._room = np.zeros((0, 3 * len(diagonal)))
        self._plus, self._minus = Products(), Products()
        self._energies = self._p = self._q = self._inside = np.zeros((0, 0))
        self.set_top(top)

    def set_top(self, top: float) -> None:
        self._top, self._ceiling = top, max(top, self._diagonal.min()) + self._margin
        self._is_seed = self._diagonal < self._ceiling
        # Outside the subspace, A - ω and A + ω are taken to be no less than these for any ω in the window.
        least = np.where(self._is_seed, 1, (1 - _ATTRACTION) * (self._diagonal - top - self._margin / 4))
        self._scales = np.array([least, least + 2 * top], np.float32) ** -0.5

    def seed(self, guess: Array | None = None) -> None:
        self.extend(seed_vectors(self._is_seed, self._diagonal, guess))
        excitons = self._excitons(self._ceiling)
        inside = excitons @ self.basis.T
        shares, mixtures = np.linalg.eigh(inside @ inside.T)
        self.extend(mixtures[:, shares < _HELD_SHARE].T @ excitons)

    def extend(self, vectors: Array) -> int:
        """Adds what is new in the vectors, and counts it."""
        new = new_directions(vectors, self.basis)
        if len(new):
            known, count, size = len(self.basis), len(self.basis) + len(new), len(self._diagonal)
            require_memory(f"A response subspace of {count} vectors", 8.0 * 6 * count * size)
            if count > len(self._room):
                # Rows cost no memory until they are filled, and spare a copy in each round.
                self._room = np.empty((max(2 * count, _FIRST_ROOM), 3 * size))
                self._room[:known, :size], self._room[:known, size:] = self.basis, self.coupled
            self.basis, self.coupled = np.hsplit(self._room[:count], [size])
            self.basis[known:], self.coupled[known:] = new, self._operator(new)
        return len(new)

    def project(self) -> Projection:
        basis, (plus, minus) = self.basis, np.hsplit(self.coupled, 2)
        values, vectors = np.linalg.eigh(self._minus.of_symmetric(basis, minus))
        root = vectors * np.sqrt(np.abs(values))
        squares, rotation = np.linalg.eigh(root.T @ self._plus.of_symmetric(basis, plus) @ root)
        if min(values[0], squares[0]) <= 0:
            raise UnstableError
        self._p, self._q = (root @ rotation).T, (root / values @ rotation).T
        self._energies, self._inside = np.sqrt(squares), self._sources @ basis.T

        weights = self._residual_weights(np.eye(len(basis) + 3))

        def sizes(part: slice) -> Array:
            x, y = self._residuals(weights, part)
            return (x @ x.T + y @ y.T).astype(float)

        outside = np.sum(self._in_pieces(sizes), axis=0)
        near = max(self._is_seed.sum(), (self._energies < self._top + self._margin).sum(), 1)
        return Projection(squares, self._inside @ self._p.T, outside, int(near))

    def corrections(self, combinations: Array) -> Array:
        """The preconditioned residuals for combinations of the last projection."""
        x, y = np.concatenate(
            self._in_pieces(partial(self._residuals, self._residual_weights(combinations))), 2
        )
        x_sizes, y_sizes = (x**2).sum(axis=1), (y**2).sum(axis=1)
        needs_y = (y_sizes > _SMALLEST_Y_SIZE) & (y_sizes > x_sizes / 2)
        return np.concatenate([x * self._scales[0], y[needs_y] * self._scales[1]], dtype=float)

    def _residual_weights(self, combinations: Array) -> tuple[Array, ...]:
        """Of the rows of (A + B) V, V and b in the first equation, and of (A - B) V and V in the second."""
        states, axes = np.hsplit(combinations / np.sqrt(2), [-3])
        p, q = states @ self._p, states @ self._q
        first = p, -(states * self._energies**2) @ self._q - axes @ self._inside, axes
        return np.hstack(first, dtype=np.float32), np.hstack(
            [self._top * q, -self._top * p], dtype=np.float32
        )

    def _residuals(self, weights: tuple[Array, ...], part: slice) -> Array:
        """The two equations' residuals r and s make those of X and Y, (r ± ω s)/√2, here at the window's top.

        Single precision serves, since the kernel has no more.
        """
        basis, (plus, minus) = self.basis[:, part], np.hsplit(self.coupled, 2)
        first = weights[0] @ np.vstack([plus[:, part], basis, self._sources[:, part]], dtype=np.float32)
        second = weights[1] @ np.vstack([minus[:, part], basis], dtype=np.float32)
        return np.array([first + second, first - second]) * self._scales[:, None, part]

    def _in_pieces(self, work: Callable[[slice], Array]) -> list[Array]:
        """Of the pairs, each small enough to stay in the cache."""
        return parallel_slices(work, len(self._diagonal), -(-len(self._diagonal) // _PAIRS_AT_ONCE))

    def amplitudes(self, states: IntArray) -> Array:
        """X for states of the last projection, scaled to unit length."""
        x = self._p[states] + self._energies[states, None] * self._q[states]
        return x / np.linalg.norm(x, axis=1, keepdims=True) @ self.basis

    def sum_and_difference(self, state: int) -> tuple[Array, Array]:
        """X + Y and X - Y for a state of the last projection."""
        root = np.sqrt(self._energies[state])
        return self._p[state] / root @ self.basis, self._q[state] * root @ self.basis

    def densities(self, states: IntArray) -> Array:
        """X + Y for states of the last projection."""
        return self._p[states] / np.sqrt(self._energies[states, None]) @ self.basis
