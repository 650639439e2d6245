import subprocess
import sys

import numpy as np
import pytest
from ase import Atoms, units
from ase.md.verlet import VelocityVerlet

from aiida_molsiesta import InputError, Molsiesta
from tests.helpers import WATER


def water(**parameters):
    return Atoms(*WATER, calculator=Molsiesta(protocol="fast", **parameters))


def test_a_constant_energy_run_keeps_its_energy_and_momenta():
    atoms = water()
    atoms.set_velocities([(0.004, 0, 0.002), (0.05, 0.02, -0.1), (-0.08, 0.06, 0.03)])
    dynamics, momentum, spin = (
        VelocityVerlet(atoms, 0.25 * units.fs),
        atoms.get_momenta().sum(0),
        atoms.get_angular_momentum(),
    )
    potential, total = np.array(
        [(atoms.get_potential_energy(), atoms.get_total_energy()) for _ in dynamics.irun(16)]
    ).T
    assert np.ptp(total) < 0.02 * np.ptp(potential)
    assert atoms.get_momenta().sum(0) == pytest.approx(momentum, abs=1e-9)
    assert atoms.get_angular_momentum() == pytest.approx(spin, abs=1e-9)


def test_the_forces_are_the_gradient_after_the_molecule_has_turned_and_bent():
    """On a coarse mesh, whose own forces are large."""
    atoms = water(scf={"mesh_cutoff_ry": 60, "tolerance_ev": 1e-6})
    dipole = atoms.get_dipole_moment()
    # Measured: 1.85 D, towards the hydrogens.
    assert dipole / units.Debye == pytest.approx([0, 1.85, 0], abs=0.45)
    atoms.rotate(90, "z")
    assert atoms.get_dipole_moment() == pytest.approx([-dipole[1], 0, 0], abs=1e-5)
    atoms.rattle(0.08, seed=1)
    start, step = atoms.get_positions(), 3e-4 * np.random.default_rng(0).normal(size=(3, 3))
    work, energies = np.vdot(atoms.get_forces(), step), []
    for sign in (-1, 1):
        atoms.positions = start + sign * step
        energies.append(atoms.get_potential_energy())
    assert (energies[0] - energies[1]) / 2 == pytest.approx(work, rel=1e-3)


def test_an_ions_dipole_follows_its_charge():
    atoms = Atoms("OH", [(0, 0, 0), (0, 0, 0.97)])
    atoms.calc = Molsiesta(protocol="fast", charge=-1, mesh_cutoff_ry=60)
    before, shift = atoms.get_dipole_moment(), np.array([0.3, -0.2, 0.1])
    atoms.translate(shift)
    assert atoms.get_dipole_moment() - before == pytest.approx(-shift, abs=1e-4)


@pytest.mark.parametrize(
    "around",
    [{"field": np.array([0, 0, 0.1])}, {"point_charges": [(0, 0, -12, 0.5), (0, 0, 12, -0.5)]}],
)
def test_an_ion_feels_a_field_and_point_charges(around):
    """At the origin the two charges make the same field: 14.4 V Å / (12 Å)²."""
    atoms = Atoms("OH", [(0, 0, -0.1), (0, 0, 0.87)])
    atoms.calc = Molsiesta(protocol="fast", charge=-1, mesh_cutoff_ry=60, **around)
    before = atoms.get_potential_energy()
    bare = Atoms(atoms, calculator=Molsiesta(protocol="fast", charge=-1, mesh_cutoff_ry=60))
    # What is left is the polarisation's energy, of 1 meV or so.
    shift = before - bare.get_potential_energy()
    assert shift == pytest.approx(-0.1 * bare.get_dipole_moment()[2], abs=3e-3) and abs(shift) > 0.02


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda atoms: atoms.set_pbc(True), "Only isolated molecules"),
        (lambda atoms: atoms.set_initial_charges([1, 0, 0]), "radical"),
        (lambda atoms: atoms.set_initial_magnetic_moments([2, 0, 0]), "magnetic moment"),
        (lambda atoms: atoms.calc.set(functional="pbe"), "'functional' is not a parameter"),
        (lambda atoms: atoms.calc.set(point_charges=[(0, 0, 5)]), "rows of four numbers"),
        (lambda atoms: atoms.calc.set(omega=0.2), "LDA has no range parameter"),
        (lambda atoms: atoms.calc.set(protocol="quick"), "'quick' is not a protocol"),
    ],
)
def test_what_cannot_be_computed_is_refused(change, message):
    atoms = water()
    with pytest.raises(InputError, match=message):
        change(atoms)
        atoms.get_potential_energy()


def test_it_loads_no_aiida():
    code = "import sys; from aiida_molsiesta import Molsiesta; assert 'aiida' not in sys.modules"
    subprocess.run([sys.executable, "-c", code], check=True)


def test_a_singlet_has_its_own_energy_and_forces():
    atoms = water(mesh_cutoff_ry=60)
    ground = atoms.get_potential_energy()
    atoms.calc.set(state=1)
    # Water's first singlet lies in the far ultraviolet, and repels both hydrogens.
    assert 6 < atoms.get_potential_energy() - ground < 10
    start, step = atoms.get_positions(), np.array([(0, 0, 0), (0.004, 0.003, 0), (0, 0, 0)])
    work, energies = np.vdot(atoms.get_forces(), step), []
    for sign in (-1, 1):
        atoms.positions = start + sign * step
        energies.append(atoms.get_potential_energy())
    assert work > 0.005 and (energies[0] - energies[1]) / 2 == pytest.approx(work, abs=0.02 * 0.005)
    atoms.calc.set(state=-1)
    with pytest.raises(InputError, match="a singlet's number"):
        atoms.get_potential_energy()


def test_a_solvents_smiles_keeps_its_case():
    """In lower case, cyclohexane's is benzene's."""
    by_smiles, by_name = (
        water(xc="LDA", solvent=solvent, scf={"mesh_cutoff_ry": 60}).get_potential_energy()
        for solvent in ("C1CCCCC1", "cyclohexane")
    )
    assert by_smiles == pytest.approx(by_name, abs=1e-5)
