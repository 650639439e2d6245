"""An energy whose forces are its exact gradient, for dynamics.

On a mesh that stays put, the molecule feels the mesh: it gains momentum and turns. Here the mesh is carried
along, as the best fit of the first geometry (Eckart's frame). The energy then depends on the shape alone, so
the energy, the momentum and the angular momentum are all kept. Among charges or in a field the mesh stays.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from aiida_molsiesta.core.basis.system import GroundState, System
from aiida_molsiesta.core.ensemble.alignment import best_rotation, centred
from aiida_molsiesta.core.ensemble.series import GroundStateSeries
from aiida_molsiesta.core.groundstate.scf import ScfSettings, scf_mesh
from aiida_molsiesta.core.machinery.arrays import Array
from aiida_molsiesta.core.machinery.mesh import Mesh
from aiida_molsiesta.core.molecule.rigid_motion import rigid_motions


class MovingMolecule:
    def __init__(
        self,
        system: System,
        settings: ScfSettings,
        solve: Callable[[System, Mesh], GroundState] | None = None,
    ) -> None:
        """`solve` gives the energy, forces and dipole on a mesh. By default they are the ground state's."""
        self._first, self._mesh = system, scf_mesh(system, settings)
        self._solve_on = solve or GroundStateSeries(replace(settings, hybrid_forces=True)).solve
        self._rotation = np.eye(3)

    def __call__(self, positions: Array) -> tuple[float, Array, Array]:
        """The energy, the forces, and the dipole about the origin, so that an ion's follows it."""
        first = self._first.positions
        of_charge = self._first.charge * self._first.centre_weights @ positions
        if not self._first.surroundings.is_isotropic:
            state = self._solve(positions)
            return state.energy, state.forces, state.dipole + of_charge  # type: ignore[return-value]
        # From the last rotation on, so that a linear molecule does not spin about its axis.
        self._rotation = turn = best_rotation(positions @ self._rotation.T, first) @ self._rotation
        fitted = centred(positions) @ turn.T + first.mean(axis=0)
        state = self._solve(fitted)
        assert state.energy is not None and state.forces is not None
        # The fit holds the atoms by forces along the first geometry's rigid motions, which cancel the mesh's.
        held, moving = rigid_motions(first), rigid_motions(fitted)
        shares = np.linalg.lstsq(moving @ held.T, moving @ state.forces.ravel(), rcond=1e-6)[0]
        forces = state.forces - (shares @ held).reshape(-1, 3)
        return state.energy, forces @ turn, state.dipole @ turn + of_charge

    def _solve(self, positions: Array) -> GroundState:
        return self._solve_on(replace(self._first, positions=positions), self._mesh)
