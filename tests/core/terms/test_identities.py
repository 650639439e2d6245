"""The identities that every term obeys. A new term needs a line in `SYSTEMS`, and no test of its own."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from pyscf.dft import libxc

from aiida_molsiesta.core.basis.dipole import position_matrices
from aiida_molsiesta.core.groundstate.scf import ScfSettings, scf_mesh, solve_ground_state
from aiida_molsiesta.core.method.surroundings import PointCharges, Solvent, Surroundings
from aiida_molsiesta.core.on_mesh.xc import _gradient
from aiida_molsiesta.core.spectrum.kernel import Kernel
from aiida_molsiesta.core.spectrum.pairs import Pairs
from aiida_molsiesta.core.terms import semilocal
from aiida_molsiesta.core.terms.exact_exchange import ExactExchange
from aiida_molsiesta.core.terms.model import TERMS, Model
from aiida_molsiesta.core.terms.space import Basis, Electrons, Space
from tests.helpers import species, system_of

SETTINGS = ScfSettings(mesh_cutoff_ry=60, tolerance_ev=1e-3)
# No symmetry, so that no error cancels.
BENT_WATER = (("O", "H", "H"), ((0, 0.02, 0.1), (0.8, 0.6, 0), (-0.75, 0.55, -0.1)))


def core_corrected(symbol, xc):
    return species(symbol, xc, **({} if symbol == "H" else {"core_correction": True}))


def surrounded():
    """An ion, with charges in the box and beyond it."""
    charges = PointCharges(np.array([[0.5, -3.4, 0.6], [4, 3, -1], [-9, 14, 3]]), np.array([1, -0.8, 2]))
    # Only with equal permittivities does the kernel follow a static field.
    solvent = Solvent("", 5.0, 5.0)
    hydroxide = system_of(BENT_WATER[0][:2], BENT_WATER[1][:2], -1)
    return hydroxide.with_method(surroundings=Surroundings(solvent, charges, np.array([0.004, -0.01, 0.007])))


SYSTEMS = {
    "lrc-wpbe": lambda: system_of(*BENT_WATER, 0, "pbe").with_method(xc="lrc-wpbe"),
    "surroundings": surrounded,
    "lda": lambda: system_of(*BENT_WATER),
    "pbe with a core": lambda: system_of(*BENT_WATER, 0, "pbe", core_corrected),
    "cam-b3lyp with a core and D3": lambda: system_of(*BENT_WATER, 0, "pbe", core_corrected).with_method(
        xc="cam-b3lyp", dispersion=True
    ),
}
CASES = [(name, kind) for name, make in SYSTEMS.items() for kind in TERMS if kind.applies_to(make())]
every_term = pytest.mark.parametrize(("name", "kind"), CASES)


@cache
def state_of(name):
    return solve_ground_state(SYSTEMS[name](), SETTINGS)


def model_of(kind, system, mesh, precision=np.float64):
    space = Space(Basis(system), mesh, precision, frame=mesh, needs_forces=True)
    return Model(space, [kind(space)])


def in_field(state, step):
    """The pairs' amplitudes that a field gives the bare orbitals, and the density matrix with them."""
    pairs = Pairs(state)
    field = np.tensordot([2, -1, 2], position_matrices(state.system), 1) / 3
    amplitudes = pairs.occupied.T @ field @ pairs.empty / pairs.energies.reshape(pairs.shape)
    occupied = pairs.occupied + step * pairs.empty @ amplitudes.T
    return amplitudes, 2 * occupied @ occupied.T


def test_no_term_is_left_out():
    assert {kind for _, kind in CASES} == set(TERMS)


@every_term
def test_the_hamiltonian_is_the_derivative_of_the_energy(name, kind):
    state, step = state_of(name), 1e-4
    model = model_of(kind, state.system, scf_mesh(state.system, SETTINGS))
    forward, backward = (in_field(state, s)[1] for s in (step, -step))
    expected = model.evaluate(forward).energy - model.evaluate(backward).energy
    found = np.vdot(model.evaluate(state.density_matrix).hamiltonian, forward - backward)
    assert found / step == pytest.approx(expected / step, abs=2e-5)


@every_term
def test_forces_equal_finite_differences(name, kind):
    state, step = state_of(name), 1e-4
    system, mesh = state.system, scf_mesh(state.system, SETTINGS)
    direction = np.random.default_rng(0).normal(size=system.positions.shape) / 3
    forward, backward = (
        model_of(kind, replace(system, positions=system.positions + s * direction), mesh)
        .evaluate(state.density_matrix)
        .energy
        for s in (step, -step)
    )
    model = model_of(kind, system, mesh)
    gradient = model.gradient(model.evaluate(state.density_matrix))
    assert np.vdot(gradient, direction) == pytest.approx((forward - backward) / (2 * step), abs=2e-5)


@every_term
def test_the_kernel_is_the_change_of_the_hamiltonian_in_a_finite_field(name, kind):
    state, step = state_of(name), 1e-4
    pairs, mesh = Pairs(state), scf_mesh(state.system, SETTINGS)
    model = model_of(kind, state.system, mesh)
    (amplitudes, forward), (_, backward) = (in_field(state, s) for s in (step, -step))
    change = (model.evaluate(forward).hamiltonian - model.evaluate(backward).hamiltonian) / (2 * step)
    expected = pairs.occupied.T @ change @ pairs.empty
    kernel = Kernel(state, pairs, None, model_of(kind, state.system, mesh, np.float32))
    plus = kernel.sum_and_difference(amplitudes.reshape(1, -1))[0, : amplitudes.size]
    found = (plus - pairs.energies * amplitudes.ravel()).reshape(pairs.shape)
    np.testing.assert_allclose(found, expected, atol=1e-3 * abs(expected).max() + 1e-12)


def polarised_energy(functional, mesh, density, spin_density):
    """The semilocal energy, from PySCF's own interface to libxc."""
    inside = density > 1e-8
    spins = [(density + sign * spin_density) / 2 for sign in (1, -1)]
    values = [np.vstack([spin[inside], _gradient(mesh, spin)[:, inside]]) for spin in spins]
    values = values if functional.uses_gradient else [spin[0] for spin in values]
    per_electron = libxc.eval_xc("+".join(functional.libxc_names), values, spin=1, deriv=0)[0]
    return per_electron @ density[inside] * mesh.volume_element


@every_term
def test_the_spin_kernel_is_the_curvature_of_the_energy_in_a_spin_density(name, kind, monkeypatch):
    # The factor for the missing cores is a correction of the kernel, which no energy has.
    monkeypatch.setattr(semilocal, "spin_stiffness_factor", lambda system, mesh, density: np.ones(mesh.shape))
    state, step = state_of(name), 1e-3
    system, pairs, mesh = state.system, Pairs(state), scf_mesh(state.system, SETTINGS)
    (amplitudes, forward), (_, backward) = (in_field(state, s) for s in (step, -step))
    model = model_of(kind, system, mesh)
    expected = 0.0
    if kind is ExactExchange:
        # It acts within each spin, so the sign between the two does not matter.
        change = model.evaluate(forward).hamiltonian - model.evaluate(backward).hamiltonian
        expected = np.vdot(change, forward - backward) / (2 * step) ** 2
    elif kind is semilocal.Semilocal:
        density, more, less = (
            Electrons(model.space, p).density for p in (state.density_matrix, forward, backward)
        )
        density = density + (0 if system.functional.is_hybrid else model.space.core_density)
        polarised, plain = (
            polarised_energy(system.functional, mesh, density, m) for m in ((more - less) / 2, 0)
        )
        expected = 2 * (polarised - plain) / step**2
    assert (expected < -0.1) == (kind in (ExactExchange, semilocal.Semilocal))
    kernel = Kernel(state, pairs, None, model_of(kind, system, mesh, np.float32))
    plus = kernel.sum_and_difference(amplitudes.reshape(1, -1), triplet=True)[0, : amplitudes.size]
    found = 4 * np.vdot(amplitudes, plus - pairs.energies * amplitudes.ravel())
    assert found == pytest.approx(expected, rel=2e-3, abs=1e-9)
