from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from aiida_molsiesta.core.ensemble.follow import POOR_OVERLAP
from aiida_molsiesta.core.ensemble.series import GroundStateSeries
from aiida_molsiesta.core.ensemble.solver import FrameSettings, FrameSolver
from aiida_molsiesta.core.groundstate.scf import ScfSettings, solve_ground_state
from aiida_molsiesta.core.machinery.units import HARTREE_IN_EV
from aiida_molsiesta.core.spectrum.iteration import SpectrumSolver
from aiida_molsiesta.core.spectrum.settings import ResponseSettings, SpectrumSettings
from tests.helpers import WATER, system_of

ROUGH = ScfSettings(mesh_cutoff_ry=60, tolerance_ev=1e-3)
RESPONSE = ResponseSettings(mesh_cutoff_ry=30, energy_tolerance_ry=1e-4, strength_tolerance=0.01)


def test_warm_starts_save_cycles_and_change_nothing_while_the_molecule_moves_and_turns():
    settings, water = ScfSettings(mesh_cutoff_ry=120), system_of(*WATER)
    series = GroundStateSeries(settings, skip_forces=True)
    for step in range(6):
        moved = water.positions + 0.01 * np.sin(0.3 * step) * np.arange(9).reshape(3, 3)
        system = replace(water, positions=Rotation.from_rotvec([0.02 * step, 0, 2 * (step > 4)]).apply(moved))
        warm = series.solve(system)
        if step > 3:
            cold = solve_ground_state(system, settings)
            assert len(warm.scf_residuals) < 0.65 * len(cold.scf_residuals)
            assert warm.eigenvalues[:6] == pytest.approx(cold.eigenvalues[:6], abs=2e-4 / HARTREE_IN_EV)
            assert warm.energy == pytest.approx(cold.energy, abs=2e-5 / HARTREE_IN_EV)
            assert warm.dipole == pytest.approx(cold.dipole, abs=1e-4)


def formaldehyde(length, turn=0.0):
    positions = [(0, 0, 0), (-length, 0, 0), (0.58, 0.94, 0), (0.58, -0.94, 0)]
    return system_of("COHH", Rotation.from_rotvec([turn, -turn, 0.5 * turn]).apply(positions))


def own_lines(system, top_ry):
    state = solve_ground_state(system, ROUGH)
    return SpectrumSolver(state, RESPONSE).solve(SpectrumSettings(window_max_ry=top_ry)).transitions


def test_a_followed_state_keeps_its_character_through_a_true_crossing():
    """As C=O stretches, the B1 state σ-π* falls through the B2 state n-3s, which is polarised along y."""
    lengths, first = np.arange(1.20, 1.50, 0.04), own_lines(formaldehyde(1.20), 0.75)
    rank = next(n for n, line in enumerate(first, 1) if line.by_axis[2] > 0.9 * line.strength > 1e-5)
    settings = FrameSettings(ROUGH, RESPONSE, None, rank)
    solver, found = FrameSolver(settings), []
    for step, length in enumerate(lengths):
        # Each frame lies another way, and half-way another job takes over.
        solver = FrameSolver(settings, found[-1].trail) if step == 4 else solver
        found.append(solver.solve(formaldehyde(length, turn=step)))
    assert found[-1].followed.singlet < found[0].followed.singlet == rank
    assert min(each.followed.overlap for each in found) > 0.95
    (line,) = found[-1].followed.spectrum.transitions
    own = own_lines(formaldehyde(lengths[-1]), 0.6)[found[-1].followed.singlet - 1]
    assert own.by_axis[2] > 0.9 * own.strength
    assert line.energy == pytest.approx(own.energy, abs=1e-4)
    assert line.strength == pytest.approx(own.strength, rel=0.02, abs=4e-5)


def test_a_broken_frame_is_passed_over_and_a_poor_overlap_shows():
    solver, water = FrameSolver(FrameSettings(ROUGH, RESPONSE, None, 1)), system_of(*WATER)
    assert solver.solve(water).followed.overlap == 1
    assert "Atoms overlap" in solver.solve(replace(water, positions=water.positions / 4)).error
    assert solver.solve(water).followed.overlap == pytest.approx(1, abs=1e-3)
    # With its oxygen in a hydrogen's place, it is no longer the same molecule.
    swapped = system_of("OHH", [(0, 0, 0), (0.95, 0, 0), (-0.4, 1.9, 0)])
    assert solver.solve(swapped).followed.overlap < POOR_OVERLAP


def test_a_window_for_the_first_band_holds_that_band_in_other_frames_too():
    """Stretched, lithium hydride absorbs 0.8 eV lower, and its own window ends below the usual line."""
    solver = FrameSolver(FrameSettings(ROUGH, RESPONSE, SpectrumSettings(first_band=True)))
    frames = [system_of(["Li", "H"], [(0, 0, 0), (0, 0, length)]) for length in (2.2, 1.6)]
    stretched, usual = (solver.solve(frame).spectrum for frame in frames)
    assert usual.window == pytest.approx(stretched.window)
    assert usual.transitions[0].energy == pytest.approx(own_lines(frames[1], 0.3)[0].energy, abs=1e-4)
