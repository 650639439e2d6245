"""Hybrids, triplets and the Tamm-Dancoff approximation, against the dense solution of the full problem."""

from functools import cache

import numpy as np
import pytest
from ase.build import molecule
from hypothesis import given, settings
from hypothesis import strategies as st

from aiida_molsiesta.core.groundstate.scf import ScfSettings, solve_ground_state
from aiida_molsiesta.core.machinery.units import HARTREE_IN_EV
from aiida_molsiesta.core.method.surroundings import Surroundings
from aiida_molsiesta.core.spectrum import BRIGHT
from aiida_molsiesta.core.spectrum.iteration import SpectrumSolver
from aiida_molsiesta.core.spectrum.kernel import Kernel, kernel_mesh
from aiida_molsiesta.core.spectrum.orbitals import StateFields
from aiida_molsiesta.core.spectrum.pairs import Pairs
from aiida_molsiesta.core.spectrum.reference import dense_paired_states
from aiida_molsiesta.core.spectrum.settings import ResponseSettings, SpectrumSettings
from aiida_molsiesta.core.terms.exact_exchange import ExactExchange
from aiida_molsiesta.core.terms.space import Basis, Space
from aiida_molsiesta.data.spectrum import TransitionsData
from aiida_molsiesta.results.lines import spectrum_columns
from aiida_molsiesta.workflows.strategies import STRATEGIES
from tests.helpers import BENT_FORMALDEHYDE, protocol_state, system_of
from tests.spectrum_models import MESH_RY, MOLECULES, window

SCF = ScfSettings(mesh_cutoff_ry=60, tolerance_ev=1e-3)
GEOMETRIES = {
    **MOLECULES,
    "formaldehyde": BENT_FORMALDEHYDE,
    "stretched H2": (("H", "H"), ((0, 0, 0), (0, 0, 1.75))),
    # Each orbital is spread over all four, so no pair's diagonal element knows how an exciton binds.
    "four H2": (("H",) * 8, tuple((x, y, z) for x in (0, 4.5) for y in (0, 5) for z in (0, 1.0))),
    # The lone pair of ammonia points at the far fluorine molecule.
    "NH3 and F2": (
        tuple("NHHHFF"),
        ((0, 0, 0), (0.94, 0, -0.38), (-0.47, 0.81, -0.38), (-0.47, -0.81, -0.38), (0, 0, 4), (0, 0, 5.41)),
    ),
}


@cache
def state_of(name, xc):
    system = system_of(*GEOMETRIES[name], 0, "lda" if xc == "lda" else "pbe")
    return solve_ground_state(system.with_method(xc=xc), SCF)


@cache
def dense(name, xc, triplet, tda):
    pairs = Pairs(state_of(name, xc))
    kernel = Kernel(state_of(name, xc), pairs, MESH_RY)
    rows = kernel.sum_and_difference(np.eye(len(pairs.energies)), triplet, tda)
    energies, by_axis = dense_paired_states(rows, pairs.sources / np.sqrt(4 * pairs.energies))
    return energies, by_axis.sum(axis=1)


def solver_for(name, xc, **problem):
    return SpectrumSolver(state_of(name, xc), ResponseSettings(MESH_RY, **problem))


def check_against_dense(name, xc, tda, low, high):
    solver = solver_for(name, xc, triplets=True, tda=tda)
    spectrum = solver.solve(window(low, high, max_iterations=1))
    for triplet, states in ((True, spectrum.triplets), (False, spectrum.transitions)):
        energies, strengths = dense(name, xc, triplet, tda)
        inside = (energies >= low / 2) & (energies <= high / 2)
        assert len(states) == inside.sum()
        for state, energy in zip(states, energies[inside], strict=True):
            assert abs(state.energy - energy) <= state.energy_error < 2.1e-5
        first = spectrum.first_triplet if triplet else spectrum.first_singlet
        assert first == (pytest.approx(energies[0], abs=2e-5) if energies[0] <= high / 2 else None)
    levels = solver.responses[-1].levels
    errors = np.bincount(levels, [state.strength for state in states] - strengths[inside])
    assert (np.abs(errors) <= np.bincount(levels, [state.strength_error for state in states])).all()
    assert spectrum.static_polarisability.trace() / 3 == pytest.approx(
        (strengths / energies**2).sum(), rel=2e-3
    )
    return spectrum


@pytest.mark.parametrize(
    ("name", "xc", "tda", "low", "high"),
    [
        ("water", "pbe0", False, 0, 1.2),
        ("water", "lda", False, 0.7, 1.0),
        ("water", "pbe", True, 0, 1.2),
        ("N2", "cam-b3lyp", False, 0, 1.3),
        ("N2", "cam-b3lyp", True, 0.7, 1.0),
        ("four H2", "cam-b3lyp", False, 0, 0.51),
        ("methane", "wb97x", False, 0, 1.2),
        ("formaldehyde", "b3lyp", False, 0.5, 0.8),
        pytest.param("benzene", "cam-b3lyp", False, 0, 0.62, marks=pytest.mark.slow),
        pytest.param("benzene", "cam-b3lyp", False, 0, 0.3, marks=pytest.mark.slow),
    ],
)
def test_singlets_and_triplets_equal_the_dense_solution(name, xc, tda, low, high):
    assert check_against_dense(name, xc, tda, low, high).triplets


@pytest.mark.slow
def test_no_exciton_of_three_stacked_ethenes_is_skipped():
    ethene = molecule("C2H4")
    positions = tuple((x + shift, y, z) for shift in (0, 6, 12) for x, y, z in ethene.positions)
    state = protocol_state((tuple(ethene.symbols) * 3, positions), "fast", "cam-b3lyp")
    pairs = Pairs(state)
    rows = Kernel(state, pairs, MESH_RY).sum_and_difference(np.eye(len(pairs.energies)))
    exact = dense_paired_states(rows, pairs.sources)[0]
    for top in np.array([8.6, 8.9, 9.2]) / HARTREE_IN_EV:
        lines = SpectrumSolver(state, ResponseSettings(MESH_RY)).solve(window(0, 2 * top)).transitions
        assert [line.energy for line in lines] == pytest.approx(exact[exact < top], abs=2e-5)


def test_exchange_among_some_pairs_is_what_the_kernel_gives_for_them():
    state = state_of("formaldehyde", "b3lyp")
    pairs, space = Pairs(state), Space(Basis(state.system), kernel_mesh(state.system, MESH_RY), np.float32)
    kernel = ExactExchange(space).pair_kernel(pairs.occupied, pairs.empty)
    some = np.argsort(pairs.energies)[:25]
    whole = kernel(np.eye(len(pairs.energies))[some].reshape(-1, *pairs.shape))[0].reshape(len(some), -1)
    among = kernel.among(*np.divmod(some, pairs.shape[1]))
    assert among == pytest.approx(whole[:, some], abs=1e-6)
    assert -kernel.strongest_binding < np.linalg.eigvalsh(among)[0] < among.diagonal().min()


@settings(max_examples=8)
@given(st.integers(0, 12), st.floats(0.005, 0.15), st.floats(0.005, 0.15))
def test_no_window_loses_a_state(index, below, above):
    centre = 2 * dense("N2", "cam-b3lyp", False, False)[0][index]
    assert check_against_dense("N2", "cam-b3lyp", False, centre - below, centre + above).transitions


def test_the_full_problem_has_casidas_singlets_where_exchange_is_local():
    lines = solver_for("water", "lda").solve(window(0, 1.2)).transitions
    energies, strengths = dense("water", "lda", False, False)
    energies, strengths = energies[energies <= 0.6], strengths[energies <= 0.6]
    assert len(energies) >= 5
    assert [line.energy for line in lines] == pytest.approx(energies, abs=1e-5)
    assert [line.strength for line in lines] == pytest.approx(strengths, abs=1e-3)


def test_a_hybrids_polarisability_is_that_of_finite_fields():
    system, field = state_of("water", "cam-b3lyp").system, 1e-3 * np.array([2, -1, 2]) / 3
    tight = ScfSettings(mesh_cutoff_ry=75, tolerance_ev=1e-6)
    state = solve_ground_state(system, tight)
    forward, backward = (
        solve_ground_state(
            system.with_method(surroundings=Surroundings(field=sign * field)), tight, state
        ).dipole
        for sign in (1, -1)
    )
    found = SpectrumSolver(state, ResponseSettings(75, response_tolerance=1e-5)).solve(window(0, 0.5))
    assert found.static_polarisability @ field == pytest.approx((forward - backward) / 2, rel=2e-3)


def test_a_hybrid_keeps_the_automatic_window_degeneracy_and_the_papers_strategies():
    lines = solver_for("N2", "cam-b3lyp").solve(window(0, 0.8)).transitions
    assert sorted(line.degeneracy for line in lines) == [1, 2, 2, 2, 2]  # Σu-, Πg and Δu

    solver = solver_for("water", "pbe0")
    spectrum = solver.solve(SpectrumSettings())
    bright = [line for line in spectrum.transitions if line.strength > BRIGHT]
    assert spectrum.converged and len(bright) >= 3 and len(spectrum.transitions) < 12
    fitted = solver_for("water", "pbe0").solve(window(0.5, 0.85, **STRATEGIES["paper-5"]))
    assert fitted.converged and fitted.transitions[0].energy == pytest.approx(bright[0].energy, abs=2e-5)
    assert fitted.transitions[0].strength == pytest.approx(bright[0].strength, rel=0.02)

    fields = StateFields(state_of("water", "pbe0"), solver.responses[-1])
    points = fields.mesh.positions(np.moveaxis(np.indices(fields.mesh.shape), 0, -1))
    for index, line in enumerate(spectrum.transitions):
        density = fields.transition_density(index) * fields.mesh.volume_element
        assert np.tensordot(density, points, 3) == pytest.approx(line.dipole, abs=3e-3)


def test_a_bright_line_below_the_window_and_the_gap_leaves_the_first_bright_line_unknown():
    state, (first, *_) = state_of("water", "cam-b3lyp"), dense("water", "cam-b3lyp", False, False)[0]
    assert first + 0.01 < state.gap
    for low, is_known in ((first - 0.01, True), (first + 0.01, False)):
        summary = TransitionsData._summarise(solver_for("water", "cam-b3lyp").solve(window(2 * low, 0.9)))
        assert ("first_bright_ev" in spectrum_columns(summary, state.gap * HARTREE_IN_EV)) == is_known


def test_a_triplet_instability_is_named_and_the_singlets_are_kept():
    plain = solver_for("stretched H2", "cam-b3lyp").solve(window(0, 0.8))
    unstable = solver_for("stretched H2", "cam-b3lyp", triplets=True).solve(window(0, 0.8))
    assert unstable.converged and unstable.triplets == () and unstable.first_triplet is None
    assert unstable.transitions[0].energy == pytest.approx(plain.transitions[0].energy)
    assert any("triplet instability" in warning and "--tda" in warning for warning in unstable.warnings)
    cured = solver_for("stretched H2", "cam-b3lyp", triplets=True, tda=True).solve(window(0, 0.8))
    assert cured.first_triplet > 0 and not cured.warnings


def test_charge_transfer_is_measured_and_flagged_where_the_functional_misplaces_it():
    low = solver_for("NH3 and F2", "pbe").solve(window(0, 0.4, max_iterations=1))
    # From the nitrogen to the middle of the fluorine molecule.
    assert low.transitions[0].hole_electron_distance == pytest.approx(4.7 / 0.529, rel=0.06)
    assert any("--xc cam-b3lyp" in warning for warning in low.warnings)
    assert min(line.hole_electron_distance for line in low.transitions) < 0.5

    cured = solver_for("NH3 and F2", "cam-b3lyp").solve(window(0, 0.55, max_iterations=1))
    moved = next(line for line in cured.transitions if line.hole_electron_distance > 7)
    assert (moved.energy - low.transitions[0].energy) * HARTREE_IN_EV > 2 and not cured.warnings
