"""Casida's problem projected on a subspace, and what the residuals say about the rest of the space.

The subspace holds every pair up to a margin above the window's top. So outside it M - λ is positive, for a λ
half-way up that margin, and no less than the A that `Subspace` builds. Folding the outside in lowers the
projected matrix by at most G = R A⁻¹ Rᵀ, with R the residuals. The projected poles are upper bounds of the
true ones, and those of the matrix less G are lower bounds. The bounds pair up in order, so no state can hide
between them.
"""

from dataclasses import dataclass

import numpy as np

from aiida_molsiesta.core.machinery.arrays import Array, IntArray
from aiida_molsiesta.core.machinery.units import HARTREE_IN_EV

# States closer than this count as one level, since only the sum of their strengths is well defined.
DEGENERATE = 0.002 / HARTREE_IN_EV


@dataclass(frozen=True, eq=False)
class Projection:
    """In its own eigenbasis. `squares` are the poles Ω², and `couplings` the (3, state) values of b·F.

    `outside` is B A⁻¹ Bᵀ, where the rows of B are the residuals and then the three parts of b outside
    the subspace. A *combination* is a vector of weights for those rows. Where the lower bounds are only
    estimates, they are taken for the lowest `estimated` states alone.
    """

    squares: Array
    couplings: Array
    outside: Array
    estimated: int | None = None

    @property
    def energies(self) -> Array:
        return np.sqrt(self.squares)

    @property
    def static_polarisability(self) -> Array:
        return self.couplings / self.squares @ self.couplings.T

    def states_in(self, window: tuple[float, float]) -> IntArray:
        return np.flatnonzero((self.energies >= window[0]) & (self.energies <= window[1]))

    def polarisability(self, frequencies: Array) -> Array:
        """α_xx, α_yy and α_zz at each complex frequency."""
        return (1 / (self.squares - frequencies[:, None] ** 2)) @ (self.couplings**2).T

    def response_combinations(self, resolvents: Array) -> Array:
        """(n, 3, row): the residuals of the response along each axis, given n rows of 1/(Ω² - ω²)."""
        axes = np.broadcast_to(np.eye(3), (len(resolvents), 3, 3))
        return np.concatenate([-resolvents[:, None] * self.couplings, axes], axis=2)

    def sizes(self, combinations: Array) -> Array:
        """The second-order error that each combination stands for."""
        return np.maximum(((combinations.conj() @ self.outside) * combinations).sum(axis=-1).real, 0)

    def lower_bounds(self) -> tuple[Array, Array]:
        """The energies, and their eigenvectors as rows."""
        matrix, states = np.diag(self.squares), slice(self.estimated or len(self.squares))
        matrix[states, states] -= self.outside[states, states]
        squares, vectors = np.linalg.eigh(matrix)
        return np.sqrt(np.maximum(squares, 0)), vectors.T

    def levels(self) -> IntArray:
        """A number for each state, which degenerate states share."""
        return np.cumsum(np.diff(self.energies, prepend=-1) > DEGENERATE) - 1

    def background_combinations(self, states: IntArray) -> Array:
        """The residuals of the response at each state's energy, without the poles of its own level."""
        levels = self.levels()
        others = levels[states, None] != levels
        differences = np.where(others, self.squares - self.squares[states, None], 1)
        return self.response_combinations(others / differences)

    def strength_errors(self, states: IntArray) -> Array:
        """Of f. To first order b·F lacks (background residual) A⁻¹ (state's residual); this bounds that."""
        own = np.maximum(np.diag(self.outside)[states], 0)
        errors = np.sqrt(own[:, None] * self.sizes(self.background_combinations(states)))
        return (errors * (2 * np.abs(self.couplings.T[states]) + errors)).sum(axis=1) / 3
