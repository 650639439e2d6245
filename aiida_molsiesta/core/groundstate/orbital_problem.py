"""From a Hamiltonian to its orbitals, and to the density matrix of those that are filled."""

import numpy as np
from scipy.special import expit

from aiida_molsiesta.core.basis.occupations import filled
from aiida_molsiesta.core.machinery.arrays import Array
from aiida_molsiesta.core.machinery.units import HARTREE_IN_EV

# Lets an open shell converge, so that it can be named. Above the smallest gap it leaves occupations whole.
_SMEARING = 0.005 / HARTREE_IN_EV
SMALLEST_GAP = 0.15 / HARTREE_IN_EV
_SMALLEST_OVERLAP_EIGENVALUE = 1e-8


class OrbitalProblem:
    """H c = ε S c."""

    def __init__(self, overlap: Array, occupied_count: int) -> None:
        values, vectors = np.linalg.eigh(overlap)
        independent = values > _SMALLEST_OVERLAP_EIGENVALUE
        self._orthonormal = vectors[:, independent] / np.sqrt(values[independent])
        self._occupied_count = occupied_count
        self._last: tuple[Array, tuple[Array, Array]] | None = None
        self.gap = np.inf

    def orbitals(self, hamiltonian: Array) -> tuple[Array, Array]:
        eigenvalues, vectors = self._diagonalise(hamiltonian)
        return eigenvalues, self._orthonormal @ vectors

    def _diagonalise(self, hamiltonian: Array) -> tuple[Array, Array]:
        if self._last is None or self._last[0] is not hamiltonian:
            self._last = hamiltonian, np.linalg.eigh(self._orthonormal.T @ hamiltonian @ self._orthonormal)
        return self._last[1]

    def density_matrix(self, hamiltonian: Array) -> Array:
        eigenvalues, vectors = self._diagonalise(hamiltonian)
        below, above = eigenvalues[self._occupied_count - 1 : self._occupied_count + 1]
        self.gap = above - below
        if self.gap >= SMALLEST_GAP:
            occupied = vectors[:, : self._occupied_count]
        else:
            below, above = below - SMALLEST_GAP, above + SMALLEST_GAP
            for _ in range(50):
                level = (below + above) / 2
                shares = expit((level - eigenvalues) / _SMEARING)
                below, above = (level, above) if shares.sum() < self._occupied_count else (below, level)
            occupied = vectors * np.sqrt(shares)
        return filled(self._orthonormal @ occupied)
