"""The ground state and the lines of one frame after another."""

from dataclasses import dataclass, replace

import numpy as np

from aiida_molsiesta.core.basis.system import GroundState, System
from aiida_molsiesta.core.ensemble.alignment import largest_shift
from aiida_molsiesta.core.ensemble.follow import Followed, Follower, Trail
from aiida_molsiesta.core.ensemble.series import SMALL_STEP, GroundStateSeries
from aiida_molsiesta.core.groundstate.scf import ScfSettings
from aiida_molsiesta.core.machinery.arrays import Array
from aiida_molsiesta.core.machinery.errors import MolsiestaError
from aiida_molsiesta.core.machinery.memory import NotEnoughMemoryError
from aiida_molsiesta.core.machinery.units import HARTREE_IN_EV, HARTREE_IN_RY
from aiida_molsiesta.core.molecule.atoms import Molecule
from aiida_molsiesta.core.molecule.checks import check_geometry
from aiida_molsiesta.core.pipeline import solve_lines
from aiida_molsiesta.core.spectrum.refinement import Spectrum
from aiida_molsiesta.core.spectrum.settings import ResponseSettings, SpectrumSettings
from aiida_molsiesta.core.spectrum.subspace import SubspaceVectors

# A window for the first band ends 0.4 eV or more above it. Other frames may absorb higher than that.
_ROOM_FOR_MOTION = 0.8 / HARTREE_IN_EV


@dataclass(frozen=True)
class FrameSettings:
    """`spectrum` is for all the states in a window. With or without it, one state may be followed."""

    scf: ScfSettings
    response: ResponseSettings
    spectrum: SpectrumSettings | None
    follow: int | None = None


@dataclass(frozen=True, eq=False)
class FrameResult:
    """Either an `error`, or the rest."""

    error: str | None = None
    energy: float | None = None
    homo: float | None = None
    gap: float | None = None
    dipole: Array | None = None
    spectrum: Spectrum | None = None
    followed: Followed | None = None
    trail: Trail | None = None


class FrameSolver:
    """An automatic window is the first good frame's, for all: a band needs the same states in each."""

    def __init__(self, settings: FrameSettings, trail: Trail | None = None) -> None:
        self._settings, self._spectrum = settings, settings.spectrum
        self._series = GroundStateSeries(settings.scf, skip_forces=True)
        self._follower = Follower(settings.follow, settings.response, trail) if settings.follow else None
        self._last: tuple[GroundState, Array] | None = None

    def solve(self, system: System) -> FrameResult:
        try:
            check_geometry(Molecule(system.symbols, system.positions))
            state = self._series.solve(system)
            spectrum, vectors = self._lines(state, self._spectrum) if self._spectrum else (None, None)
            followed = self._follower.follow(state, vectors) if self._follower else None
        except NotEnoughMemoryError:
            raise
        except (MolsiestaError, np.linalg.LinAlgError) as error:
            return FrameResult(str(error))
        self._keep_window(spectrum)
        trail = self._follower.trail if self._follower else None
        return FrameResult(None, state.energy, state.homo, state.gap, state.dipole, spectrum, followed, trail)

    def go_on_from(self, earlier: FrameResult) -> None:
        """For a frame that another job has computed."""
        self._keep_window(earlier.spectrum)
        if self._settings.follow and earlier.trail is not None:
            self._follower = Follower(self._settings.follow, self._settings.response, earlier.trail)

    def _keep_window(self, found: Spectrum | None) -> None:
        if found is not None and self._spectrum is not None and self._spectrum.window_max_ry is None:
            self._spectrum = replace(self._spectrum, window_max_ry=found.window[1] * HARTREE_IN_RY)

    def _lines(
        self, state: GroundState, settings: SpectrumSettings
    ) -> tuple[Spectrum, SubspaceVectors | None]:
        if settings.first_band and settings.window_max_ry is None:
            top = solve_lines(state, self._settings.response, settings)[0].window[1] + _ROOM_FOR_MOTION
            settings = replace(settings, window_max_ry=top * HARTREE_IN_RY)
        spectrum, solver = solve_lines(state, self._settings.response, settings, self._guess(state))
        self._last = state, solver.responses[-1].amplitudes
        return spectrum, solver.vectors

    def _guess(self, state: GroundState) -> Array | None:
        """The last frame's states in this one's orbitals. After a large step they would only cost time."""
        if (
            self._last is None
            or largest_shift(state.system.positions, self._last[0].system.positions) > SMALL_STEP
        ):
            return None
        (last, amplitudes), count = self._last, state.system.occupied_count
        overlaps = state.lowdin_orbitals.T @ last.lowdin_orbitals
        return overlaps[:count, :count] @ amplitudes @ overlaps[count:, count:].T
