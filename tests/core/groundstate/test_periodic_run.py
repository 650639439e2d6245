"""From SIESTA's periodic solution to a molecule's state, and the box that goes the other way."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import cdist
from scipy.spatial.transform import Rotation

from aiida_molsiesta.core.groundstate.periodic_run import (
    OVERLAP_TOLERANCE,
    BoxSettings,
    box_around,
    molecular_state,
    unwrapped,
)
from aiida_molsiesta.core.machinery.errors import InputError
from aiida_molsiesta.core.machinery.units import BOHR_IN_ANG, E_BOHR_IN_DEBYE
from aiida_molsiesta.core.terms.space import Basis
from aiida_molsiesta.formats.siesta.folder import read_folder
from tests.siesta_runs import printed, unpack


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    def read(*names):
        folder = unpack(tmp_path_factory.mktemp("run"), *names)
        return read_folder(folder).run, (folder / "siesta.out").read_text()

    others = {name: read("water", name) for name in ("water", "tight", "moved", "unconverged")}
    return {**others, "awkward": read("awkward")}


@pytest.mark.parametrize("name", ["water", "awkward"])
def test_the_state_is_orthonormal_and_ghosts_come_last(runs, name):
    state, image_overlap = molecular_state(unwrapped(runs[name][0]))
    assert image_overlap < OVERLAP_TOLERANCE
    products = state.coefficients.T @ Basis(state.system).overlap @ state.coefficients
    assert np.allclose(products, np.eye(len(products)), atol=1e-10)
    assert state.system.valence_charges.tolist() == [6, 1, 1, 0][: len(state.system.kinds)]


def test_the_dipole_is_siestas(runs):
    run, output = runs["water"]
    dipole = molecular_state(run)[0].dipole * E_BOHR_IN_DEBYE
    # SIESTA integrates it on a coarse mesh.
    assert dipole == pytest.approx(printed(output, "dipole (Debye)"), abs=3e-3)


def test_overlapping_images_are_measured_not_mistaken_for_another_run(runs):
    assert molecular_state(runs["tight"][0])[1] > 10 * OVERLAP_TOLERANCE


def test_orbitals_of_a_geometry_that_differs_by_half_a_picometre(runs):
    with pytest.raises(InputError, match=r"not orthonormal.*different runs"):
        molecular_state(replace(runs["water"][0], coefficients=runs["moved"][0].coefficients))


def test_the_density_matrix_of_another_run(runs):
    with pytest.raises(InputError, match=r"\.DM file differs.*different runs"):
        molecular_state(replace(runs["water"][0], density=runs["unconverged"][0].density))


def test_a_charge_that_was_changed_after_the_run(runs):
    run = runs["water"][0]
    with pytest.raises(InputError, match=r"holds 8\.0 electrons.*give 6"):
        molecular_state(replace(run, system=replace(run.system, charge=2)))


@pytest.mark.parametrize(("length_ang", "message"), [(2.0, "as in a crystal"), (3.5, "molecular crystal")])
def test_crystals_are_refused(runs, length_ang, message):
    with pytest.raises(InputError, match=message):
        unwrapped(replace(runs["water"][0], cell=np.diag([length_ang, 7, 7]) / BOHR_IN_ANG))


@given(st.lists(st.tuples(*[st.integers(-3, 3)] * 3), min_size=4, max_size=4))
def test_any_choice_of_images_gives_the_same_molecule(runs, steps):
    run = runs["awkward"][0]
    scattered = replace(run.system, positions=run.system.positions + np.array(steps) @ run.cell)
    first, second = (unwrapped(one).system.positions for one in (run, replace(run, system=scattered)))
    assert np.allclose(first - first[0], second - second[0], atol=1e-9)


@given(seed=st.integers(0, 1000), count=st.integers(1, 8), vacuum_ang=st.floats(0, 8), cubic=st.booleans())
def test_a_box_holds_the_orbitals_and_keeps_their_images_apart(seed, count, vacuum_ang, cubic):
    random = np.random.default_rng(seed)
    positions = Rotation.random(rng=random).apply(random.normal(size=(count, 3)) * (8, 3, 0.5)) + 20
    radii = random.uniform(3, 8, count)
    cell, shift = box_around(positions, radii, BoxSettings(vacuum_ang, cubic))
    lengths = np.linalg.norm(cell, axis=1)
    assert np.linalg.det(cell) == pytest.approx(lengths.prod())
    assert not cubic or np.ptp(lengths) < 1e-9
    local = (positions + shift) @ cell.T / lengths
    assert np.allclose((local - radii[:, None]).min(axis=0), lengths - (local + radii[:, None]).max(axis=0))
    for step in filter(any, product((-1, 0, 1), repeat=3)):
        gaps = cdist(positions, positions + step @ cell) - np.add.outer(radii, radii)
        assert gaps.min() > vacuum_ang / BOHR_IN_ANG - 1e-9
