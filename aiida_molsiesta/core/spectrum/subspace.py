"""One subspace for all frequencies, directions and iterations, so that no kernel work is done twice."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from aiida_molsiesta.core.arrays import Array
from aiida_molsiesta.core.errors import MolsiestaError
from aiida_molsiesta.core.memory import require_memory
from aiida_molsiesta.core.spectrum.projection import Projection

# All pairs up to this far above the window are in the subspace. The kernel lowers singlets far less.
SEED_MARGIN = 0.02
_NEW_SHARE = 1e-4
_VECTORS_PER_SEED = 4


class UnstableError(MolsiestaError):
    pass


@dataclass(frozen=True, eq=False)
class SubspaceVectors:
    """Orthonormal rows, and the coupling applied to each. `problem` names the ground state and the mesh."""

    problem: str
    basis: Array
    coupled: Array


class Subspace:
    def __init__(self, energies: Array, sources: Array, kernel: Callable[[Array], Array], top: float) -> None:
        """`top` is the highest frequency that will be asked for."""
        self._squares, self._sources, self._kernel = energies**2, sources, kernel
        self._is_seed = energies < top + SEED_MARGIN
        # Any positive number will do for the seeds, since nothing outside the subspace has a part in them.
        self._inverse_gaps = 1 / np.where(self._is_seed, 1, self._squares - (top + SEED_MARGIN / 2) ** 2)
        self.basis = self.coupled = np.zeros((0, len(energies)))
        self._rotation = self._solutions = np.zeros((0, 0))

    def seed(self) -> None:
        seeds = np.flatnonzero(self._is_seed | (self._squares == self._squares.min()))
        self._require_memory(max(_VECTORS_PER_SEED * len(seeds) - len(self.basis), 0))
        units = np.zeros((len(seeds), len(self._squares)))
        units[np.arange(len(seeds)), seeds] = 1
        self.extend(units)

    def extend(self, vectors: Array) -> int:
        """Adds what is new in the vectors, and counts it."""
        norms = np.linalg.norm(vectors, axis=1, keepdims=True)
        new = vectors / np.maximum(norms, 1e-300)
        for _ in range(2):
            new -= (new @ self.basis.T) @ self.basis
            shares, mixtures = np.linalg.eigh(new @ new.T)
            kept = shares > _NEW_SHARE**2
            new = (mixtures[:, kept] / np.sqrt(shares[kept])).T @ new
        if len(new):
            self._require_memory(len(new))
            self.coupled = np.concatenate([self.coupled, self._kernel(new)])
            self.basis = np.concatenate([self.basis, new])
        return len(new)

    def project(self) -> Projection:
        self._solutions = np.zeros((0, 0))
        rows = np.concatenate([self.coupled, self._sources])
        rows[:-3] += self.basis * self._squares
        inside = rows @ self.basis.T
        rows -= inside @ self.basis
        squares, rotation = np.linalg.eigh((inside[:-3] + inside[:-3].T) / 2)
        if squares[0] <= 0:
            raise UnstableError(
                "The ground state is unstable: an excitation energy is imaginary. "
                "The molecule is probably not a closed shell at this geometry."
            )
        self._rotation = np.eye(len(rows))
        self._rotation[:-3, :-3] = rotation
        # A⁻¹ within the complement of the subspace, applied to each row.
        scaled_basis = self.basis * self._inverse_gaps
        self._solutions = rows * self._inverse_gaps
        self._solutions -= (
            np.linalg.solve(scaled_basis @ self.basis.T, scaled_basis @ rows.T).T @ scaled_basis
        )
        outside = self._rotation.T @ (self._solutions @ rows.T) @ self._rotation
        return Projection(squares, inside[-3:] @ rotation, (outside + outside.T) / 2)

    def corrections(self, combinations: Array) -> Array:
        """The preconditioned residuals for combinations of the last projection."""
        return combinations @ self._rotation.T @ self._solutions

    def amplitudes(self, states: Array) -> Array:
        """F for states of the last projection."""
        return self._rotation[:-3, states].T @ self.basis

    def _require_memory(self, more: int) -> None:
        count = len(self.basis) + more
        require_memory(f"A response subspace of {count} vectors", 8.0 * 6 * count * len(self._squares))
