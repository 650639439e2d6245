"""One subspace for all frequencies, directions and iterations, so that no kernel work is done twice."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag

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
    """Orthonormal rows, and M applied to each. `problem` names the ground state and the mesh."""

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
        self._rotation = self._inside = np.zeros((0, 0))
        self._tables = [_Products() for _ in range(4)]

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
            self.coupled = np.concatenate([self.coupled, self._kernel(new) + new * self._squares])
            self.basis = np.concatenate([self.basis, new])
        return len(new)

    def project(self) -> Projection:
        basis, coupled, sources, weights = self.basis, self.coupled, self._sources, self._inverse_gaps
        matrix = self._tables[0].of(basis, coupled, 1.0)
        squares, rotation = np.linalg.eigh((matrix + matrix.T) / 2)
        if squares[0] <= 0:
            raise UnstableError(
                "The ground state is unstable: an excitation energy is imaginary. "
                "The molecule is probably not a closed shell at this geometry."
            )
        self._rotation = block_diag(rotation, np.eye(3))

        # With V the basis, A⁻¹ within its complement is A⁻¹ - A⁻¹ Vᵀ (V A⁻¹ Vᵀ)⁻¹ V A⁻¹. That ignores
        # whatever lies in the subspace, so the products serve in place of the residuals.
        scaled = (sources * weights).T
        with_basis = np.hstack([self._tables[1].of(basis, coupled, weights), basis @ scaled])
        with_sources = coupled @ scaled
        whole = np.block(
            [
                [self._tables[2].of(coupled, coupled, weights), with_sources],
                [with_sources.T, sources @ scaled],
            ]
        )
        self._inside = np.linalg.solve(self._tables[3].of(basis, basis, weights), with_basis)
        outside = self._rotation.T @ (whole - with_basis.T @ self._inside) @ self._rotation
        return Projection(squares, sources @ basis.T @ rotation, (outside + outside.T) / 2)

    def corrections(self, combinations: Array) -> Array:
        """The preconditioned residuals for combinations of the last projection."""
        rows = combinations @ self._rotation.T
        vectors = rows[:, :-3] @ self.coupled + rows[:, -3:] @ self._sources
        return (vectors - rows @ self._inside.T @ self.basis) * self._inverse_gaps

    def amplitudes(self, states: Array) -> Array:
        """F for states of the last projection."""
        return self._rotation[:-3, states].T @ self.basis

    def _require_memory(self, more: int) -> None:
        count = len(self.basis) + more
        require_memory(f"A response subspace of {count} vectors", 8.0 * 4 * count * len(self._squares))


class _Products:
    """Weighted scalar products between two sets of rows that only grow. Each is computed once."""

    def __init__(self) -> None:
        self._known = np.zeros((0, 0))

    def of(self, left: Array, right: Array, weights: Array | float) -> Array:
        count = len(self._known)
        rows = (left[count:] * weights) @ right.T
        columns = rows[:, :count].T if left is right else left[:count] @ (right[count:] * weights).T
        self._known = np.block([[self._known, columns], [rows]])
        return self._known
