"""The ground state's energy and forces along a relaxation.

The mesh stays where the first geometry put it. One that followed the principal axes would jump where two
moments cross, and the energy with it. The net force and torque, which only the mesh exerts, are removed.
So are those of a field or of point charges, unless fixed atoms hold the molecule against them.
"""

from collections.abc import Callable
from dataclasses import replace

from aiida_molsiesta.core.basis.system import GroundState, System
from aiida_molsiesta.core.groundstate.scf import ScfSettings, scf_mesh
from aiida_molsiesta.core.machinery.arrays import Array
from aiida_molsiesta.core.molecule.rigid_motion import without_rigid_motion
from aiida_molsiesta.core.pipeline import GroundStateSolver


class EnergySurface:
    """Each SCF starts from `last`, the one before."""

    def __init__(
        self,
        system: System,
        settings: ScfSettings,
        last: GroundState | None = None,
        report: Callable[[str], None] = lambda message: None,
        has_fixed_atoms: bool = False,
    ) -> None:
        self._system, self._solver = system, GroundStateSolver(replace(settings, hybrid_forces=True), report)
        self._frame = scf_mesh(system, settings)
        self._is_held = has_fixed_atoms and not system.surroundings.is_isotropic
        self.last = last

    def __call__(self, positions: Array) -> tuple[float, Array]:
        self.last = state = self._solver.solve(
            replace(self._system, positions=positions), self.last, self._frame
        )
        assert state.energy is not None and state.forces is not None
        return state.energy, state.forces if self._is_held else without_rigid_motion(state.forces, positions)
