"""A ground state's density on a mesh of its own, for the charge fit."""

import numpy as np

from aiida_molsiesta.core.basis.system import GroundState
from aiida_molsiesta.core.electrostatics.density import Density
from aiida_molsiesta.core.machinery.units import BOHR_IN_ANG
from aiida_molsiesta.core.on_mesh.box import mesh_around
from aiida_molsiesta.core.on_mesh.orbitals import MeshOrbitals
from aiida_molsiesta.core.on_mesh.spheres import Spheres, free_density_table

# Coarse, since it is stored. The density less the free atoms' is smooth enough for it.
_STEP = 0.17 / BOHR_IN_ANG


def deformation_density(ground_state: GroundState, reach: float) -> Density:
    """In a box that holds the orbitals, and all within `reach` of a nucleus."""
    system = ground_state.system
    mesh = mesh_around(system, _STEP, 2 * _STEP, reach)
    values = MeshOrbitals(system, mesh).densities(ground_state.density_matrix[None].astype(np.float32))[0]
    values -= Spheres(system, mesh, [free_density_table(kind) for kind in system.species]).values()
    return Density.from_deformation(mesh, values, system.atoms, system.positions, system.charge)
