"""The coupling 4 √Δ K √Δ, applied without being stored, with the ground state's own operators."""

from functools import cached_property

import numpy as np

from aiida_molsiesta.core.arrays import Array
from aiida_molsiesta.core.electrostatics.hartree import HartreeSolver
from aiida_molsiesta.core.groundstate.box import mesh_around, mesh_step
from aiida_molsiesta.core.groundstate.mesh_orbitals import MeshOrbitals
from aiida_molsiesta.core.groundstate.mesh_xc import XcKernel
from aiida_molsiesta.core.groundstate.spheres import Spheres
from aiida_molsiesta.core.groundstate.system import GroundState, System
from aiida_molsiesta.core.mesh import Mesh
from aiida_molsiesta.core.spectrum.pairs import Pairs
from aiida_molsiesta.core.threads import parallel_map

_MARGIN_STEPS = 2
_LARGEST_BATCH = 48
_BATCH_BYTES = 3e8


def kernel_mesh(system: System, cutoff_ry: float) -> Mesh:
    step = mesh_step(cutoff_ry)
    return mesh_around(system, step, _MARGIN_STEPS * step)


def kernel_memory_bytes(system: System, cutoff_ry: float) -> float:
    return _BATCH_BYTES + 8.0 * (16 * kernel_mesh(system, cutoff_ry).size + 12 * system.orbital_count**2)


class Kernel:
    """In single precision, whose rounding is far below the mesh's own error."""

    def __init__(self, ground_state: GroundState, pairs: Pairs, cutoff_ry: float) -> None:
        system = ground_state.system
        mesh = kernel_mesh(system, cutoff_ry)
        self._ground_state, self._mesh = ground_state, mesh
        self._occupied, self._empty = pairs.occupied.astype(np.float32), pairs.empty.astype(np.float32)
        self._scale = 2 * np.sqrt(pairs.energies).reshape(pairs.shape)
        self._batch = int(
            np.clip(_BATCH_BYTES / (4 * mesh.size + 12 * system.orbital_count**2), 1, _LARGEST_BATCH)
        )
        self.applications = 0

    @cached_property
    def _operators(self) -> tuple[MeshOrbitals, HartreeSolver, XcKernel]:
        """Set up on first use, since a late iteration often needs no new vector."""
        system, mesh = self._ground_state.system, self._mesh
        orbitals = MeshOrbitals(system, mesh)
        density = orbitals.densities(self._ground_state.density_matrix[None].astype(np.float32))[0]
        core = Spheres(system, mesh, [kind.core_density for kind in system.species]).values()
        return orbitals, HartreeSolver(mesh), XcKernel(system.xc, mesh, density + core)

    def __call__(self, vectors: Array) -> Array:
        """For real (n, pair) vectors."""
        self.applications += len(vectors)
        batches = np.array_split(vectors, -(-len(vectors) // self._batch))
        return np.concatenate([self._apply(batch) for batch in batches])

    def _apply(self, vectors: Array) -> Array:
        orbitals, hartree, xc = self._operators
        amplitudes = (vectors.reshape(-1, *self._scale.shape) * self._scale).astype(np.float32)
        fields = orbitals.product_densities(self._occupied, self._empty @ amplitudes.transpose(0, 2, 1))

        def to_potential(field: Array) -> None:
            np.add(hartree.potential(field), xc(field), out=field)

        parallel_map(to_potential, fields)
        elements = orbitals.product_matrices(self._occupied, fields).transpose(0, 2, 1) @ self._empty
        return (elements * self._scale).reshape(len(vectors), -1)
