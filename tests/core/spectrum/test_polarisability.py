"""The response against finite fields, the paper's GMRES and the dense solution."""

import numpy as np
import pytest

from aiida_molsiesta.core.basis.dipole import position_matrices
from aiida_molsiesta.core.groundstate import scf
from aiida_molsiesta.core.spectrum.iteration import SpectrumSolver
from aiida_molsiesta.core.spectrum.kernel import Kernel
from aiida_molsiesta.core.spectrum.orbitals import StateFields
from aiida_molsiesta.core.spectrum.pairs import Pairs
from aiida_molsiesta.core.spectrum.reference import gmres_polarisability
from aiida_molsiesta.core.spectrum.response import solve_response
from aiida_molsiesta.core.spectrum.sampling import Frequencies
from aiida_molsiesta.core.spectrum.settings import ResponseSettings
from aiida_molsiesta.core.terms import model
from aiida_molsiesta.core.terms.term import Part, Term
from tests.helpers import BENT_FORMALDEHYDE, WATER, ground_state
from tests.spectrum_models import MESH_RY, dense, solver_for, state_of, window


@pytest.mark.parametrize("xc", ["lda", "pbe"])
def test_the_kernel_gives_the_polarisability_of_finite_fields(xc, monkeypatch):
    state, field = ground_state(WATER, xc=xc), 1e-3 * np.array([2, -1, 2]) / 3

    terms, positions = model.TERMS, position_matrices(state.system)

    def dipole_in(field):
        class InField(Term):
            def part(self, electrons):
                return Part(0.0, matrix=np.tensordot(field, positions, 1))

        monkeypatch.setattr(model, "TERMS", (*terms, InField))
        settings = scf.ScfSettings(mesh_cutoff_ry=120, tolerance_ev=1e-6)
        return scf.solve_ground_state(state.system, settings, state).dipole

    induced = (dipole_in(field) - dipole_in(-field)) / 2
    spectrum = SpectrumSolver(state, ResponseSettings(120, response_tolerance=1e-5)).solve(window(0, 0.8))
    assert spectrum.static_polarisability @ field == pytest.approx(induced, rel=1e-4)


def test_the_subspace_gives_what_gmres_does_with_less_work():
    state = state_of("water")
    pairs = Pairs(state)
    kernel = Kernel(state, pairs, MESH_RY)
    # Below the first line, on it, and between two.
    frequencies = Frequencies((0.1, 0.45), np.array([0.1, dense("water")[0][0], 0.45]), 2.5e-3, None)
    expected = np.array(
        [gmres_polarisability(pairs, kernel, value + 2.5e-3j) for value in frequencies.values]
    )
    response, _ = solve_response(state, frequencies, ResponseSettings(MESH_RY))
    errors = np.abs(response.polarisability - expected).max(axis=1) / np.abs(expected).mean(axis=1)
    assert errors.max() < 2e-3 and (expected.imag > 0).all()
    assert response.kernel_applications < kernel.applications / 3

    energies, strengths = dense("water")
    poles = strengths / (energies**2 - (frequencies.values[:, None] + 2.5e-3j) ** 2)
    assert expected.mean(axis=1) == pytest.approx(poles.sum(axis=1), rel=1e-4)


@pytest.mark.parametrize("name", ["N2", "benzene"])
def test_the_static_polarisability_is_the_sum_over_all_states(name):
    energies, strengths = dense(name)
    tensor = solver_for(name).solve(window(0, 0.1, max_iterations=1)).static_polarisability
    assert tensor.trace() / 3 == pytest.approx((strengths / energies**2).sum(), rel=2e-3)


def test_transition_densities_carry_the_dipoles_and_natural_orbitals_the_densities():
    state = ground_state(BENT_FORMALDEHYDE)
    solver = SpectrumSolver(state, ResponseSettings(MESH_RY))
    lines = solver.solve(window(0, 0.8)).transitions
    fields = StateFields(state, solver.responses[-1])
    volume = fields.mesh.volume_element
    points = fields.mesh.positions(np.moveaxis(np.indices(fields.mesh.shape), 0, -1))
    for index, line in enumerate(lines):
        density = fields.transition_density(index) * volume
        assert density.sum() == pytest.approx(0, abs=2e-3)
        assert np.tensordot(density, points, 3) == pytest.approx(line.dipole, abs=3e-3)

        weight, hole, electron = fields.natural_orbitals(index)[0]
        overlaps = np.array([np.vdot(hole, hole), np.vdot(electron, electron), np.vdot(hole, electron)])
        assert overlaps * volume == pytest.approx([1, 1, 0], abs=3e-3)
        assert line.pairs[0].weight - 1e-5 <= weight <= 1.00001
        if weight > 0.99:
            assert np.vdot(hole * electron, density) > 0.9 * np.linalg.norm(hole * electron) * np.linalg.norm(
                density
            )
