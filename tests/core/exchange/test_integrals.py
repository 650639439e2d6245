"""The pieces of exact exchange, against PySCF's analytic integrals over Gaussians."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from pyscf import gto
from pyscf.dft import libxc as pyscf_libxc

from aiida_molsiesta.core.basis.integrals import Basis
from aiida_molsiesta.core.basis.species import RadialTable, Shell
from aiida_molsiesta.core.exchange.products import FittedProducts
from aiida_molsiesta.core.groundstate.scf import ScfSettings, scf_mesh, solve_ground_state
from aiida_molsiesta.core.machinery.memory import NotEnoughMemoryError
from aiida_molsiesta.core.method import libxc
from aiida_molsiesta.core.method.functionals import FUNCTIONALS, functional_named
from aiida_molsiesta.core.on_mesh.box import mesh_around, mesh_step
from tests.conftest import ROOT
from tests.helpers import BENT_FORMALDEHYDE, WATER, system_of

PYSCF_NAMES = {xc: xc for xc in FUNCTIONALS} | {"lda": "lda,pz", "pbe": "pbe,pbe", "cam-b3lyp": "camb3lyp"}
EXPONENTS = {"O": [(0, 0.7), (1, 0.6)], "H": [(0, 0.5)]}


def gaussian_shell(l, exponent):
    r = np.linspace(0, 6, 600)
    return Shell(l, RadialTable(6.0, gto.gto_norm(l, exponent) * np.exp(-exponent * r**2)), 1.0)


@pytest.mark.parametrize("xc", ["pbe0", "cam-b3lyp", "wb97x", "lrc-wpbe"])
def test_the_fitted_integrals_equal_the_analytic_ones(xc):
    water = system_of(*WATER)
    kinds = [replace(k, shells=tuple(gaussian_shell(*s) for s in EXPONENTS[k.symbol])) for k in water.species]
    system = replace(water, species=tuple(kinds))
    mixture = libxc.exchange_mixture(FUNCTIONALS[xc])
    products = FittedProducts(Basis(system), mixture, mesh_around(system, mesh_step(40), 0), np.float64)
    tensor = products.half_transformed(np.eye(6))

    basis = {symbol: [[l, (exponent, 1.0)] for l, exponent in shells] for symbol, shells in EXPONENTS.items()}
    molecule = gto.M(atom=list(zip(system.symbols, system.positions, strict=True)), unit="bohr", basis=basis)
    omega, far, near_less_far = pyscf_libxc.rsh_coeff(PYSCF_NAMES[xc])
    exact = (far + near_less_far if omega else pyscf_libxc.hybrid_coeff(xc)) * molecule.intor("int2e")
    with molecule.with_range_coulomb(omega):
        exact -= near_less_far * molecule.intor("int2e") * bool(omega)
    # Our p functions go as -y, z, -x.
    ours = np.eye(6)[[0, 2, 3, 1, 4, 5]] * np.array([1, -1, 1, -1, 1, 1])[:, None]
    exact = np.einsum("am,bn,cl,ds,mnls->abcd", ours, ours, ours, ours, exact, optimize=True)
    assert np.abs(np.tensordot(tensor, tensor, (2, 2)) - exact).max() < 2e-3 * exact.max()


@pytest.mark.parametrize("xc", list(FUNCTIONALS))
def test_the_spin_kernel_is_the_curvature_of_pyscfs_spin_polarised_energy(xc):
    rng, step, functional = np.random.default_rng(0), 1e-3, FUNCTIONALS[xc]
    density = rng.uniform(0.02, 1, 20)
    gradient, change_gradient = rng.normal(size=(2, 3, 20)) * density
    change = rng.normal(size=20) * density

    def energy(amount):
        spins = [
            np.vstack([density + s * change, gradient + s * change_gradient]) / 2 for s in (amount, -amount)
        ]
        rows = spins if functional.uses_gradient else [spin[0] for spin in spins]
        return pyscf_libxc.eval_xc(PYSCF_NAMES[xc], rows, spin=1, deriv=0)[0] * density

    sigma = (gradient**2).sum(axis=0) if functional.uses_gradient else None
    sigma_change = 2 * (gradient * change_gradient).sum(axis=0)
    by_sigma, (both, mixed, sigmas) = libxc.spin_derivatives(functional, density, sigma)
    found = both * change**2 + 2 * mixed * change * sigma_change + sigmas * sigma_change**2
    found += 2 * by_sigma * (change_gradient**2).sum(axis=0)
    assert found == pytest.approx(2 * (energy(step) - energy(0)) / step**2, rel=1e-3, abs=1e-6)


def test_a_hybrids_forces_equal_finite_differences_and_are_left_out_unless_asked_for():
    system = system_of(*BENT_FORMALDEHYDE, 0, "pbe").with_method(xc="wb97x")
    tight = ScfSettings(mesh_cutoff_ry=60, tolerance_ev=1e-6, hybrid_forces=True)
    frame, step = scf_mesh(system, tight), 5e-4
    state = solve_ground_state(system, tight, frame=frame)
    direction = np.random.default_rng(0).normal(size=(4, 3)) / np.sqrt(12)
    forward, backward = (
        solve_ground_state(
            replace(system, positions=system.positions + s * direction), tight, state, frame
        ).energy
        for s in (step, -step)
    )
    assert -np.vdot(state.forces, direction) == pytest.approx((forward - backward) / (2 * step), abs=2e-5)
    assert solve_ground_state(system, ScfSettings(mesh_cutoff_ry=60), state).forces is None


def test_long_range_exchange_is_as_good_in_rough_work_as_in_careful_work():
    """Its few modes and its coarse mesh matter most to an n-π* line."""
    system, gaps = system_of(*BENT_FORMALDEHYDE, 0, "pbe").with_method(xc="lrc-wpbe", omega=0.2), []
    for settings in (ScfSettings(60, tolerance_ev=1e-3), ScfSettings(60, hybrid_forces=True)):
        state = solve_ground_state(system, settings)
        gaps.append((state.homo, state.gap))
    assert gaps[0] == pytest.approx(gaps[1], abs=0.02 / 27.2)


def test_omega_reaches_both_parts_of_exchange():
    functional, density, sigma = (
        functional_named("lrc-wpbe", 0.2),
        np.array([0.3, 0.01]),
        np.array([0.04, 1e-4]),
    )
    rows = np.array([density, sigma**0.5, 0 * density, 0 * density])
    expected = pyscf_libxc.eval_xc("lrc-wpbe", rows, omega=0.2)[0] * density
    assert libxc.gga_values(functional, density, sigma).energy == pytest.approx(expected)
    assert libxc.exchange_mixture(functional) == (0, 1, 0.2)


def test_a_hybrid_that_will_not_fit_is_refused_at_once(monkeypatch):
    monkeypatch.setenv("MOLSIESTA_MEMORY_GB", "3")
    cluster = system_of(["C"] * 216, 1.8 * np.array(list(np.ndindex(6, 6, 6))), 0, "pbe")
    with pytest.raises(NotEnoughMemoryError, match=r"needs about \d\d+\.\d GB"):
        solve_ground_state(cluster.with_method(xc="pbe0"), ScfSettings(mesh_cutoff_ry=60))


def test_a_job_loads_neither_pyscf_nor_dftd3_and_libxc_only_if_it_needs_it():
    script = """if True:
        import sys
        from aiida_molsiesta.core.method import libxc
        from aiida_molsiesta.core.spectrum.iteration import ResponseSettings, SpectrumSettings, SpectrumSolver
        from tests.helpers import WATER, ground_state
        for triplets in (False, True):
            state = ground_state(WATER, 0, "pbe", 60)
            SpectrumSolver(state, ResponseSettings(22, triplets=triplets)).solve(SpectrumSettings())
            print(libxc._library.cache_info().currsize, "pyscf" in sys.modules, "dftd3" in sys.modules)
    """
    done = subprocess.run(
        [sys.executable, "-c", script], cwd=ROOT, capture_output=True, text=True, check=True
    )
    assert done.stdout.split() == ["0", "False", "False", "1", "False", "False"]
