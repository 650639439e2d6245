"""The terms on the mesh. With δρ the density less the free atoms',

E = ∫ δρ V_na + ½ ∫ δρ V_H[δρ] + E_xc[ρ + ρ_core].
"""

from dataclasses import dataclass

import numpy as np

from aiida_molsiesta.core.arrays import Array
from aiida_molsiesta.core.electrostatics.hartree import HartreeSolver
from aiida_molsiesta.core.groundstate.mesh_orbitals import MeshOrbitals
from aiida_molsiesta.core.groundstate.mesh_xc import xc_energy_and_potential
from aiida_molsiesta.core.groundstate.spheres import Spheres, free_density_table
from aiida_molsiesta.core.groundstate.system import System
from aiida_molsiesta.core.mesh import Mesh


@dataclass(frozen=True, eq=False)
class MeshFields:
    energy: float
    deformation: Array
    electrostatic_potential: Array
    xc_potential: Array


class MeshTerms:
    def __init__(self, system: System, mesh: Mesh, stencil_order: int, precision: type = np.float64) -> None:
        self._xc, self._mesh, self._precision = system.xc, mesh, precision
        self._orbitals = MeshOrbitals(system, mesh)
        self._hartree = HartreeSolver(mesh, order=stencil_order)
        self._free = Spheres(system, mesh, [free_density_table(kind) for kind in system.species])
        self._neutral = Spheres(system, mesh, [kind.neutral_potential for kind in system.species])
        self._core = Spheres(system, mesh, [kind.core_density for kind in system.species])
        self._free_density, self._neutral_potential = self._free.values(), self._neutral.values()
        self._core_density = self._core.values()

    def fields(self, density_matrix: Array | None) -> MeshFields:
        """For the free atoms if there is no density matrix."""
        if density_matrix is None:
            density = self._free_density
            deformation = hartree = np.zeros(self._mesh.shape)
        else:
            density = self._orbitals.densities(density_matrix[None].astype(self._precision))[0]
            deformation = density - self._free_density
            hartree = self._hartree.potential(deformation.astype(self._precision, copy=False))
        xc_energy, xc_potential = xc_energy_and_potential(self._xc, self._mesh, density + self._core_density)
        electrostatic = np.vdot(deformation, self._neutral_potential) + np.vdot(deformation, hartree) / 2
        energy = float(xc_energy + electrostatic * self._mesh.volume_element)
        return MeshFields(energy, deformation, self._neutral_potential + hartree, xc_potential)

    def hamiltonian(self, fields: MeshFields) -> Array:
        potential = fields.electrostatic_potential + fields.xc_potential
        return self._orbitals.matrices(potential.astype(self._precision, copy=False)[None])[0].astype(
            float, copy=False
        )

    def gradient(self, density_matrix: Array, fields: MeshFields) -> Array:
        return (
            self._orbitals.gradient(density_matrix, fields.electrostatic_potential + fields.xc_potential)
            + self._neutral.gradient(fields.deformation)
            - self._free.gradient(fields.electrostatic_potential)
            + self._core.gradient(fields.xc_potential)
        )
