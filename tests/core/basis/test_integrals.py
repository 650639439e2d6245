"""Harmonics and two-centre integrals against closed forms."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pyscf import gto
from scipy.special import gamma, sph_harm_y, spherical_jn

from aiida_molsiesta.core.basis.bessel import spherical_bessels
from aiida_molsiesta.core.basis.dipole import position_matrices
from aiida_molsiesta.core.basis.harmonics import solid_harmonics
from aiida_molsiesta.core.basis.species import RadialTable, Shell, Species
from aiida_molsiesta.core.basis.system import System
from aiida_molsiesta.core.basis.two_centre import TwoCentreIntegrals
from aiida_molsiesta.core.machinery.mesh import Mesh
from aiida_molsiesta.core.on_mesh.orbitals import MeshOrbitals

EXPONENTS = (0.9, 0.7, 1.1, 1.3)
POSITIONS = np.array([[0.1, -0.2, 0.3], [1.2, 0.7, -0.9]])


@given(st.integers(0, 6), st.floats(0.01, 3.1), st.floats(0, 6.28))
def test_harmonics_are_the_real_parts_of_scipys_with_their_sign(l, polar, azimuth):
    direction = np.array([[np.sin(polar) * np.cos(azimuth), np.sin(polar) * np.sin(azimuth), np.cos(polar)]])
    complex_values = sph_harm_y(l, np.arange(l + 1), polar, azimuth)
    expected = [
        *np.sqrt(2) * complex_values[:0:-1].imag,
        complex_values[0].real,
        *np.sqrt(2) * complex_values[1:].real,
    ]
    np.testing.assert_allclose(solid_harmonics(l, direction)[0], expected, atol=1e-12)


@given(st.integers(0, 9), st.floats(0.01, 0.3), st.floats(0, 25))
def test_bessel_functions_equal_scipys(largest_l, step, radius):
    values = spherical_bessels(largest_l, step, 800, np.array([radius]))[..., 0]
    expected = spherical_jn(np.arange(largest_l + 1)[:, None], np.arange(800) * step * max(radius, 1e-100))
    np.testing.assert_allclose(values, expected, atol=1e-11)


@pytest.fixture(scope="module")
def gaussians():
    """Two atoms with one Gaussian for each l up to f: ours, PySCF's, and the map from one to the other."""
    r = np.linspace(0, 6.5, 800)
    shells = tuple(
        Shell(
            l, RadialTable(r[-1], np.sqrt(2 * (2 * a) ** (l + 1.5) / gamma(l + 1.5)) * np.exp(-a * r**2)), 0
        )
        for l, a in enumerate(EXPONENTS)
    )
    nothing = RadialTable(1.0, np.zeros(5))
    system = System((Species("He", "lda", 2, shells, (), nothing, nothing, 0),), (0, 0), POSITIONS, 0)
    basis = [[l, [a, 1]] for l, a in enumerate(EXPONENTS)]
    molecule = gto.M(atom=[("He", position) for position in POSITIONS], basis=basis, unit="bohr")
    one_atom = [l * l + i for l in range(4) for i in ((1, 2, 0) if l == 1 else range(2 * l + 1))]
    signs = [(-1.0) ** m for l in range(4) for m in range(-l, l + 1)]
    return system, molecule, np.kron(np.eye(2), np.eye(16)[:, one_atom] * signs)


def test_overlap_kinetic_and_position_matrices_equal_pyscfs(gaussians):
    system, molecule, to_ours = gaussians
    integrals = TwoCentreIntegrals(system)
    orbitals = [integrals.transform(system.species[0].shells)]
    molecule.set_common_origin(system.centre)
    for ours, name in (
        (integrals.matrix(orbitals, orbitals), "int1e_ovlp"),
        (integrals.matrix(orbitals, orbitals, kinetic=True), "int1e_kin"),
        (position_matrices(system), "int1e_r"),
    ):
        np.testing.assert_allclose(ours, to_ours.T @ molecule.intor(name) @ to_ours, atol=1e-7)


def test_gradients_equal_pyscfs(gaussians):
    system, molecule, to_ours = gaussians
    integrals = TwoCentreIntegrals(system)
    orbitals = [integrals.transform(system.species[0].shells)]
    weights = np.random.default_rng(0).normal(size=(32, 32))
    by_row = -(to_ours.T @ molecule.intor("int1e_ipkin") @ to_ours * (weights + weights.T)).sum(axis=2)
    gradient = integrals.gradient(orbitals, orbitals, weights, kinetic=True)
    np.testing.assert_allclose(gradient, by_row.reshape(3, 2, 16).sum(axis=2).T, atol=1e-6)


@pytest.mark.parametrize("state_count", [2, 40])
def test_mesh_operators_equal_dense_sums_on_a_turned_mesh(gaussians, state_count):
    """Few states and many take different paths. The mesh cuts through the orbitals and through its tiles."""
    system, molecule, to_ours = gaussians
    rng = np.random.default_rng(1)
    axes = np.linalg.qr(rng.normal(size=(3, 3)))[0]
    mesh = Mesh((13, 11, 18), np.array([0.5, 0.6, 0.4]), np.array([-3, -3, -3.5]) @ axes, axes)
    basis = molecule.eval_gto("GTOval", mesh.positions(np.indices(mesh.shape).reshape(3, -1).T)) @ to_ours
    states, others = rng.normal(size=(2, 32, state_count))
    potential = rng.normal(size=mesh.shape)
    orbitals = MeshOrbitals(system, mesh)

    density = orbitals.product_densities(states, others[None]).ravel()
    np.testing.assert_allclose(density, ((basis @ states) * (basis @ others)).sum(axis=1), atol=1e-6)
    expected = basis.T * potential.ravel() @ basis @ states * mesh.volume_element
    np.testing.assert_allclose(orbitals.product_matrices(states, potential[None])[0], expected, atol=1e-6)
    np.testing.assert_allclose(
        orbitals.combinations(states.T).reshape(state_count, -1), states.T @ basis.T, atol=1e-6
    )
