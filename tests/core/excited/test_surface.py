"""A singlet's forces against finite differences of its energy. One test serves every term."""

from dataclasses import replace

import numpy as np
import pytest

from aiida_molsiesta.core.excited.surface import SingletSurface
from aiida_molsiesta.core.groundstate.scf import ScfSettings, scf_mesh
from aiida_molsiesta.core.machinery.mesh import Mesh
from aiida_molsiesta.core.machinery.units import BOHR_IN_ANG, HARTREE_IN_EV
from aiida_molsiesta.core.method.functionals import functional_named
from aiida_molsiesta.core.method.surroundings import PointCharges, Solvent, Surroundings
from aiida_molsiesta.core.on_mesh.xc import xc_second_change
from aiida_molsiesta.core.spectrum.settings import ResponseSettings
from aiida_molsiesta.core.terms.model import TERMS
from tests.helpers import BENT_FORMALDEHYDE, species, system_of

SCF = ScfSettings(mesh_cutoff_ry=60, tolerance_ev=1e-5)
WATER = Solvent("", 78.0, 1.8)
AROUND = Surroundings(
    WATER, PointCharges(np.array([[0.5, -5.4, 2.6]]), np.array([0.4])), np.array([0.004, -0.006, 0.003])
)


def core_corrected(symbol, xc):
    return species(symbol, xc, **({} if symbol == "H" else {"core_correction": True}))


def formaldehyde(base, species_of=species, **method):
    return system_of(*BENT_FORMALDEHYDE, 0, base, species_of).with_method(**method)


# The system, the singlet's number, whether in Tamm and Dancoff's approximation, whether the solvent settles.
CASES = {
    "lda, surrounded": (lambda: formaldehyde("lda", surroundings=AROUND), 2, False, False),
    "pbe with cores": (lambda: formaldehyde("pbe", core_corrected), 1, True, False),
    "lrc-wpbe, settled": (
        lambda: formaldehyde("pbe", xc="lrc-wpbe", surroundings=Surroundings(WATER)),
        1,
        False,
        True,
    ),
    "cam-b3lyp with cores and D3": (
        lambda: formaldehyde("pbe", core_corrected, xc="cam-b3lyp", dispersion=True),
        2,
        False,
        False,
    ),
}


def test_the_step_in_ldas_potential_leaves_no_spike_in_its_second_change():
    """These densities lie around r_s = 1, where Perdew and Zunger's two formulas meet."""
    density = 3 / (4 * np.pi) * np.linspace(0.9, 1.1, 512).reshape(8, 8, 8)
    mesh = Mesh(density.shape, np.ones(3), np.zeros(3))
    found = xc_second_change(functional_named("lda"), mesh, density, np.full_like(density, 0.1))
    of_exchange = 2 / 9 * (3 / np.pi) ** (1 / 3) * density ** (-5 / 3) * 0.1**2
    assert found == pytest.approx(of_exchange, rel=0.3)


def test_no_term_is_left_out():
    systems = [make() for make, *_ in CASES.values()]
    assert all(any(kind.applies_to(system) for system in systems) for kind in TERMS)


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.slow] * name.startswith("cam")) for name in CASES]
)
def test_forces_equal_finite_differences(name):
    make, number, tda, settles = CASES[name]
    system, step = make(), 3e-3
    surface = SingletSurface(SCF, ResponseSettings(60, 2e-6, tda=tda), number, settles=settles)
    frame = scf_mesh(system, SCF)
    direction = np.random.default_rng(0).normal(size=(4, 3))
    direction /= np.linalg.norm(direction)

    def at(length, repeats=1):
        moved = replace(system, positions=system.positions + length * direction)
        return [surface.solve(moved, frame) for _ in range(repeats if settles else 1)][-1]

    forces = at(0, repeats=4).forces
    expected = (at(-step).energy - at(step).energy) / (2 * step)
    error_ev_ang = (np.vdot(forces, direction) - expected) * HARTREE_IN_EV / BOHR_IN_ANG
    assert error_ev_ang == pytest.approx(0, abs=0.005)
