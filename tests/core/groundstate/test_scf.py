"""Identities that the ground state must obey, and its refusals."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from aiida_molsiesta.core.groundstate import scf
from aiida_molsiesta.core.groundstate.mixing import PulayMixer
from aiida_molsiesta.core.groundstate.scf import ScfSettings, scf_mesh, solve_ground_state
from aiida_molsiesta.core.machinery.errors import InputError
from aiida_molsiesta.core.machinery.memory import NotEnoughMemoryError
from aiida_molsiesta.core.machinery.settings import settings_from
from aiida_molsiesta.core.method.method import Method
from tests.helpers import BENT_FORMALDEHYDE, WATER, ground_state, species, system_of

COARSE = ScfSettings(mesh_cutoff_ry=120)
HYDROXIDE = (("O", "H"), ((0, 0, 0), (0.5, 0.6, 0.6)))
HYDRONIUM = (("O", "H", "H", "H"), ((0, 0, 0.1), (0.95, 0, -0.2), (-0.45, 0.8, -0.2), (-0.5, -0.85, -0.2)))
METHANE = (("C", *"HHHH"), 0.63 * np.array([[0, 0, 0], [1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]]))


def core_corrected(symbol, xc):
    return species(symbol, xc, **({} if symbol == "H" else {"core_correction": True}))


def energy_slope(system, direction, scf_settings, step=5e-4, **arguments):
    forward, backward = (
        solve_ground_state(
            replace(system, positions=system.positions + s * direction), scf_settings, **arguments
        ).energy
        for s in (step, -step)
    )
    return (forward - backward) / (2 * step)


@pytest.mark.parametrize(
    ("molecule", "charge", "xc", "species_of"),
    [
        (BENT_FORMALDEHYDE, 0, "lda", species),
        (BENT_FORMALDEHYDE, 0, "pbe", core_corrected),
        (HYDRONIUM, 1, "lda", core_corrected),
    ],
)
def test_forces_equal_finite_differences_of_the_energy(molecule, charge, xc, species_of):
    system = system_of(*molecule, charge, xc, species_of)
    tight = replace(COARSE, tolerance_ev=1e-6)
    frame = scf_mesh(system, tight)
    state = solve_ground_state(system, tight, frame=frame)
    for direction in np.random.default_rng(0).normal(size=(2, *system.positions.shape)):
        direction /= np.linalg.norm(direction)
        # Perdew and Zunger's fit jumps at r_s = 1. In a short step, few mesh points cross that.
        slope = energy_slope(system, direction, tight, 1e-4, guess=state, frame=frame)
        assert -np.vdot(state.forces, direction) == pytest.approx(slope, abs=2e-5)


def test_forces_equal_finite_differences_when_the_mesh_follows_the_molecule():
    system = system_of(*BENT_FORMALDEHYDE)
    state = solve_ground_state(system, ScfSettings())
    direction = np.random.default_rng(1).normal(size=(4, 3)) / np.sqrt(12)
    slope = energy_slope(system, direction, ScfSettings(), guess=state)
    assert -np.vdot(state.forces, direction) == pytest.approx(slope, abs=5e-5)


@settings(max_examples=4)
@given(st.integers(0, 10**6), st.sampled_from([(BENT_FORMALDEHYDE, 0), (HYDROXIDE, -1), (METHANE, 0)]))
def test_turning_shifting_and_renumbering_change_nothing(seed, case):
    (symbols, positions), charge = case
    rng = np.random.default_rng(seed)
    turn, order = Rotation.random(rng=rng).as_matrix(), rng.permutation(len(symbols))
    moved_positions = np.array(positions)[order] @ turn.T + rng.uniform(-50, 50, 3)
    original = solve_ground_state(system_of(symbols, positions, charge), COARSE)
    moved = solve_ground_state(system_of(np.array(symbols)[order].tolist(), moved_positions, charge), COARSE)
    assert moved.energy == pytest.approx(original.energy, abs=1e-6)
    # Methane has many equivalent meshes, whose small vectors point in different directions.
    if case[0] is not METHANE:
        np.testing.assert_allclose(moved.dipole, turn @ original.dipole, atol=1e-4)
        np.testing.assert_allclose(moved.forces, original.forces[order] @ turn.T, atol=5e-5)


@pytest.mark.parametrize(
    ("molecule", "charge"),
    [
        (HYDRONIUM, 1),
        # Flat and long, with all of its dipole at the ends: one multipole centre would fail in the tight box.
        (
            (
                ("H", *"CCCCCCC", "N"),
                [(x, 0.5 * x, 0) for x in np.cumsum([0, 1.07, *[1.22, 1.35] * 3, 1.17]) / 1.118],
            ),
            0,
        ),
    ],
)
def test_the_tight_box_gives_what_a_roomy_one_does(molecule, charge):
    system = system_of(*molecule, charge)
    tight = solve_ground_state(system, COARSE)
    roomy = solve_ground_state(system, replace(COARSE, box_margin_ang=3), guess=tight)
    assert tight.energy == pytest.approx(roomy.energy, abs=1e-5)
    assert tight.homo == pytest.approx(roomy.homo, abs=1e-5)
    np.testing.assert_allclose(tight.dipole, roomy.dipole, atol=2e-4)


def test_the_coarse_cycles_leave_no_trace(monkeypatch):
    # The highest empty orbitals magnify what is left of the SCF's residual.
    tight = ScfSettings(mesh_cutoff_ry=120, tolerance_ev=1e-6)
    usual = solve_ground_state(system_of(*WATER), tight)
    monkeypatch.setattr(scf, "_COARSE_STEP", 0.01)
    plain = solve_ground_state(system_of(*WATER), tight)
    assert usual.energy == pytest.approx(plain.energy, abs=1e-8)
    np.testing.assert_allclose(usual.eigenvalues, plain.eigenvalues, atol=3e-5)


@pytest.mark.parametrize("tolerance_ev", [1.7e-5, 2e-5, 3e-5])
def test_a_tolerance_near_the_coarse_meshs_noise_costs_few_more_cycles(tolerance_ev):
    state = solve_ground_state(system_of(*WATER), ScfSettings(mesh_cutoff_ry=120, tolerance_ev=tolerance_ev))
    assert len(state.scf_residuals) < 30


def test_a_converged_guess_saves_most_cycles():
    state = ground_state(WATER)
    again = solve_ground_state(state.system, COARSE, guess=state)
    assert len(again.scf_residuals) < len(state.scf_residuals) / 2


@given(st.integers(0, 10**6))
def test_pulay_mixing_solves_a_linear_map_in_as_many_steps_as_it_has_dimensions(seed):
    rng = np.random.default_rng(seed)
    matrix, target = np.diag(rng.permutation([0.5, 1.5, 3, 8])), rng.uniform(1, 2, 4)
    mixer, value = PulayMixer(0.3, 8), np.zeros(4)
    for _ in range(6):
        value = mixer.next_input(value, target - matrix @ value)
    np.testing.assert_allclose(matrix @ value, target, atol=1e-5)


def test_an_unconverged_scf_is_no_result():
    with pytest.raises(scf.ScfNotConvergedError, match="did not converge in 3 cycles"):
        solve_ground_state(system_of(*WATER), replace(COARSE, max_cycles=3))


def test_an_open_shell_with_an_even_count_is_named():
    with pytest.raises(scf.NoGapError, match="open shell"):
        solve_ground_state(system_of("OO", [(0, 0, 0), (0, 0, 1.21)]), COARSE)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"charge": 1}, "odd number"),
        ({"charge": 8}, "no valence"),
        ({"charge": -40}, "empty"),
        ({"method": Method("pbe")}, "made for LDA"),
    ],
)
def test_impossible_systems_are_refused(change, message):
    with pytest.raises(InputError, match=message):
        solve_ground_state(replace(system_of(*WATER), **change), COARSE)


def test_a_job_that_will_not_fit_says_so_with_the_estimate():
    with pytest.raises(NotEnoughMemoryError, match=r"needs about \d+\.\d GB"):
        solve_ground_state(system_of(*WATER), ScfSettings(mesh_cutoff_ry=5000, box_margin_ang=50))


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"mesh_cutof_ry": 100}, "Did you mean 'mesh_cutoff_ry'"),
        ({"max_cycles": "9"}, "must be of type int"),
        ({"mixing_weight": 0}, "between"),
        ({"tolerance_ev": float("nan")}, "between"),
        ({"stencil_order": 3}, "2 or 4"),
    ],
)
def test_bad_settings_are_named(values, message):
    with pytest.raises(InputError, match=message):
        settings_from(ScfSettings, values)
