"""The ground states of one geometry after another, each started from those before."""

from dataclasses import replace

import numpy as np

from aiida_molsiesta.core.basis.system import GroundState, System
from aiida_molsiesta.core.ensemble.alignment import largest_shift, rotated_orbitals
from aiida_molsiesta.core.ensemble.history import History
from aiida_molsiesta.core.groundstate.scf import ScfMemory, ScfSettings
from aiida_molsiesta.core.machinery.arrays import Array
from aiida_molsiesta.core.machinery.errors import MolsiestaError
from aiida_molsiesta.core.machinery.mesh import Mesh
from aiida_molsiesta.core.pipeline import GroundStateSolver

#: In bohr. Where no atom has moved further, what was learnt of the last geometry's response still holds.
SMALL_STEP = 0.3
_MIXING_HISTORY = 30
# The occupied spaces of two geometries are alike if the cosines of all their angles exceed this.
_ALIKE = 0.5


class GroundStateSeries:
    """The results are those of cold starts, to the SCF's tolerance."""

    def __init__(self, settings: ScfSettings, skip_forces: bool = False) -> None:
        self._settings = replace(settings, mixing_history=max(settings.mixing_history, _MIXING_HISTORY))
        self._solver, self._skip_forces = GroundStateSolver(self._settings), skip_forces
        self._forget()

    def solve(self, system: System, frame: Mesh | None = None) -> GroundState:
        if self._last is None or largest_shift(system.positions, self._last.system.positions) > SMALL_STEP:
            self._memory = ScfMemory(self._settings)
        self._memory.mixer.next_map()
        try:
            state = self._solver.solve(
                system, self._guess(system), frame, memory=self._memory, skip_forces=self._skip_forces
            )
        except MolsiestaError:
            self._forget()
            raise
        self._remember(state)
        return state

    def _forget(self) -> None:
        self._history = History()
        self._last: GroundState | None = None
        self._dual: Array | None = None

    def _guess(self, system: System) -> GroundState | None:
        """Orbitals can be added up once all have the same overlaps with one set, here the last one's dual."""
        if self._last is None:
            return None
        history = self._history
        occupied = sum(
            orbitals @ (weight * np.linalg.inv(self._dual @ orbitals))
            for weight, orbitals in zip(history.weights(system), history.values, strict=True)
        )
        turned = rotated_orbitals(system, np.asarray(occupied), history.rotation(system).T)
        return replace(self._last, coefficients=turned)

    def _remember(self, state: GroundState) -> None:
        system, count = state.system, state.system.occupied_count
        orbitals = rotated_orbitals(system, state.coefficients, self._history.rotation(system))
        if self._dual is not None and np.linalg.svd(self._dual @ orbitals[:, :count])[1].min() < _ALIKE:
            self._history, orbitals = History(), state.coefficients
        self._history.add(system, orbitals[:, :count].copy())
        self._last, self._dual = state, np.linalg.solve(orbitals.T @ orbitals, orbitals.T)[:count]
