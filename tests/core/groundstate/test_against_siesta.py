"""The built-in engine against recorded runs of SIESTA 5.4.2, on the same pseudopotentials."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from aiida_molsiesta.core.atom.basis import BasisSettings
from aiida_molsiesta.core.atom.species import make_species
from aiida_molsiesta.core.groundstate.periodic_run import molecular_state
from aiida_molsiesta.core.groundstate.scf import ScfSettings, solve_ground_state
from aiida_molsiesta.core.machinery.units import BOHR_IN_ANG, E_BOHR_IN_DEBYE, HARTREE_IN_EV
from aiida_molsiesta.core.method.surroundings import Surroundings
from aiida_molsiesta.core.spectrum.iteration import SpectrumSolver
from aiida_molsiesta.core.spectrum.settings import ResponseSettings
from aiida_molsiesta.formats.siesta.folder import read_folder
from tests.siesta_runs import MOLECULES, molecule_pseudo, printed, unpack
from tests.species_checks import assert_same_species
from tests.spectrum_models import MESH_RY, window


@pytest.fixture(scope="module", params=MOLECULES)
def siesta(request, tmp_path_factory):
    """The run, and its printed output."""
    folder = unpack(tmp_path_factory.mktemp(request.param), request.param)
    return read_folder(folder).run, (folder / "siesta.out").read_text()


@cache
def our_state(run):
    """In the field of the molecule's images, which in a cube is Lorentz's. With the energy of one cell."""
    field = 4 * np.pi / 3 * molecular_state(run)[0].dipole / np.linalg.det(run.cell)
    system = run.system.with_method(surroundings=Surroundings(field=field))
    state = solve_ground_state(system, ScfSettings(mesh_cutoff_ry=400))
    return replace(state, energy=state.energy + state.dipole @ field / 2)


def our_species(theirs):
    return make_species(molecule_pseudo(theirs.symbol, theirs.xc), BasisSettings())


def test_we_make_the_species_that_siesta_4_does(tmp_path):
    for theirs in read_folder(unpack(tmp_path, "water")).run.system.species:
        assert_same_species(our_species(theirs), theirs, 1e-4)


def test_siesta_5_has_the_same_species_but_for_another_polarisation_orbital(siesta):
    for theirs in siesta[0].system.species:
        both = (replace(kind, shells=kind.shells[:-1]) for kind in (our_species(theirs), theirs))
        assert_same_species(*both, 1e-4)


def test_energy_levels_dipole_and_forces(siesta):
    (run, output), state = siesta, our_state(siesta[0])
    # A periodic cell has no vacuum level, so the levels count from the HOMO.
    count = run.system.occupied_count
    ours, theirs = (
        levels[: count + 1] - levels[count - 1] for levels in (state.eigenvalues, run.eigenvalues)
    )
    errors = [
        abs(state.energy * HARTREE_IN_EV - printed(output, "Total")[0]) / len(run.system.positions),
        np.abs(ours - theirs).max() * HARTREE_IN_EV,
        np.abs(state.dipole * E_BOHR_IN_DEBYE - printed(output, "(Debye)")).max(),
        np.abs(state.forces - run.forces).max() * HARTREE_IN_EV / BOHR_IN_ANG,
    ]
    print("{:.4f} eV for each atom, {:.4f} eV in the levels, {:.4f} D, {:.4f} eV/Å".format(*errors))
    # SIESTA's five-point gradient leaves PBE's energy some meV too high even on its fine mesh.
    assert np.less(errors, (0.003 if run.system.functional.uses_gradient else 0.002, 0.01, 0.005, 0.05)).all()


def test_siestas_orbitals_give_the_lines_that_ours_do(siesta):
    theirs, ours = molecular_state(siesta[0])[0], our_state(siesta[0])
    expected, found = (
        SpectrumSolver(state, ResponseSettings(MESH_RY)).solve(window(0, 0.7)).transitions[:4]
        for state in (theirs, ours)
    )
    assert len(found) == 4 and max(line.strength for line in found) > 0.01
    for line, other in zip(found, expected, strict=True):
        assert 2 * line.energy == pytest.approx(2 * other.energy, abs=5e-4)
        assert abs(line.strength - other.strength) < 0.02 * other.strength + 1e-4
