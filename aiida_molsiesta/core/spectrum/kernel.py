"""The coupling of the pairs, applied without being stored, with the terms' own kernels."""

from functools import cached_property

import numpy as np
from scipy.linalg import eigh

from aiida_molsiesta.core.basis.hardness import hardness
from aiida_molsiesta.core.basis.system import GroundState, System
from aiida_molsiesta.core.machinery.arrays import Array
from aiida_molsiesta.core.machinery.mesh import Mesh
from aiida_molsiesta.core.on_mesh.box import mesh_around, mesh_step
from aiida_molsiesta.core.spectrum.local_coupling import BATCH_BYTES, LocalCoupling
from aiida_molsiesta.core.spectrum.pairs import Pairs
from aiida_molsiesta.core.terms.model import Model
from aiida_molsiesta.core.terms.space import Basis, Electrons, Space
from aiida_molsiesta.core.terms.term import PairKernel

_MARGIN_STEPS = 2
# With the one-centre correction, this serves every built-in species.
_COARSEST_CUTOFF_RY = 20.0
# ωB97X's lines scatter by 0.1 eV at 60 Ry. The free atom's correction makes that worse, so it gets none.
_SHARP_CUTOFF_FACTOR = 4
# A dense matrix of more would cost as much as the kernel's applications.
_MOST_LOW_PAIRS = 5000


def kernel_mesh(system: System, cutoff_ry: float, frame: Mesh | None = None) -> Mesh:
    if system.functional.is_sharp:
        cutoff_ry *= _SHARP_CUTOFF_FACTOR
    step = mesh_step(max(cutoff_ry, _COARSEST_CUTOFF_RY * hardness(system)))
    return mesh_around(system, step, _MARGIN_STEPS * step, frame=frame)


class Kernel:
    """In single precision, whose rounding is far below the mesh's own error."""

    def __init__(
        self, ground_state: GroundState, pairs: Pairs, cutoff_ry: float | None, model: Model | None = None
    ) -> None:
        """On a mesh of that cutoff, corrected for its coarseness; or without one, on the `model`'s as it is.

        The ground state's `model` lends what it has built that needs no mesh, such as exact exchange.
        """
        system = ground_state.system
        self._ground_state, self._pairs = ground_state, pairs
        if cutoff_ry is not None:
            mesh = kernel_mesh(system, cutoff_ry, model.space.frame if model else None)
            model = model.on_coarser(mesh) if model else Model(Space(Basis(system), mesh, np.float32))
        assert model is not None
        self._model = model
        self._is_corrected = cutoff_ry is not None and not system.functional.is_sharp
        self._scale = 2 * np.sqrt(pairs.energies).reshape(pairs.shape)
        self.applications = 0

    def memory_bytes(self) -> float:
        space = self._model.space
        arrays = 8.0 * (16 * space.mesh.size + 12 * space.system.orbital_count**2)
        return BATCH_BYTES + arrays + self._model.memory_bytes()

    @cached_property
    def _electrons(self) -> Electrons:
        """All that follows is set up on first use, since a late iteration often needs no new vector."""
        return Electrons(self._model.space, self._ground_state.density_matrix)

    @cached_property
    def _of_density(self) -> LocalCoupling:
        return LocalCoupling(self._model, self._electrons, self._pairs, False, self._is_corrected)

    @cached_property
    def _of_spin(self) -> LocalCoupling:
        return LocalCoupling(self._model, self._electrons, self._pairs, True, self._is_corrected)

    @cached_property
    def _pair_kernels(self) -> list[PairKernel]:
        orbitals = self._pairs.occupied, self._pairs.empty
        return [kernel for term in self._model.terms if (kernel := term.pair_kernel(*orbitals))]

    @property
    def is_local(self) -> bool:
        """Then A - B is the diagonal Δ, and Casida's matrix serves."""
        return not self._pair_kernels

    @property
    def diagonal(self) -> Array:
        """Of A, without the local kernels."""
        return self._pairs.energies + sum(kernel.diagonal.ravel() for kernel in self._pair_kernels)

    def excitons(self, ceiling: float) -> Array:
        """As rows, the states below `ceiling` of A without the local kernels, among the low pairs.

        Where orbitals spread over like units, so does an exciton over many pairs, and `diagonal` misses most
        of its binding.
        """
        energies, kernels = self._pairs.energies, self._pair_kernels
        reach = ceiling + sum(kernel.strongest_binding for kernel in kernels)
        low = np.argsort(energies)[: min((energies < reach).sum(), _MOST_LOW_PAIRS)]
        if self.is_local or not len(low):
            return np.zeros((0, len(energies)))
        orbitals = np.divmod(low, self._pairs.shape[1])
        matrix = sum(kernel.among(*orbitals) for kernel in kernels) + np.diag(
            energies[low].astype(np.float32)
        )
        states = eigh(matrix, subset_by_value=(-np.inf, ceiling))[1]
        rows = np.zeros((states.shape[1], len(energies)))
        rows[:, low] = states.T
        return rows

    def __call__(self, vectors: Array) -> Array:
        """Casida's coupling 4 √Δ K √Δ of singlets, for real (n, pair) vectors."""
        self.applications += len(vectors)
        amplitudes = vectors.reshape(-1, *self._scale.shape) * (self._scale / 4)
        return (self._of_density(amplitudes) * self._scale).reshape(len(vectors), -1)

    def sum_and_difference(self, vectors: Array, triplet: bool = False, tda: bool = False) -> Array:
        """Each vector's products with A + B and with A - B, in one row. In Tamm and Dancoff's way, B = 0."""
        self.applications += len(vectors)
        amplitudes = vectors.reshape(-1, *self._pairs.shape)
        b = (self._of_spin if triplet else self._of_density)(amplitudes) / 2
        a = b + amplitudes * self._pairs.energies.reshape(self._pairs.shape)
        for kernel in self._pair_kernels:
            in_a, in_b = kernel(amplitudes)
            a, b = a + in_a, b + in_b
        return np.stack([a, a] if tda else [a + b, a - b], axis=1).reshape(len(vectors), -1)
