import numpy as np
import pytest
from ase import Atoms
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from aiida_molsiesta.core.truncation import comparison
from aiida_molsiesta.core.truncation.cuts import bond_matrix
from tests.force_field import molecule_of

BENZYL_ALCOHOL = molecule_of("c1ccccc1CO")


def test_internal_coordinates_agree_with_ase():
    positions = BENZYL_ALCOHOL.positions
    bonds, angles, dihedrals = comparison.internal_coordinates(positions, bond_matrix(BENZYL_ALCOHOL))
    atoms = Atoms(BENZYL_ALCOHOL.symbols, positions)
    assert (len(bonds), len(angles), len(dihedrals)) == (16, 25, 33)
    for chain in bonds:
        assert comparison.measure(positions, chain) == pytest.approx(atoms.get_distance(*chain))
    for chains, peer in ((angles, atoms.get_angle), (dihedrals, atoms.get_dihedral)):
        for chain in chains:
            turn = comparison.measure(positions, chain) - np.radians(peer(*chain))
            assert np.exp(1j * turn) == pytest.approx(1, abs=1e-6)


def test_no_dihedral_crosses_a_straight_angle():
    butyne = molecule_of("CC#CC")
    assert comparison.internal_coordinates(butyne.positions, bond_matrix(butyne))[2] == []


def test_a_dihedrals_error_goes_the_short_way_round():
    left, right = (np.array([[0, 1, 0], [0, 0, 0], [1, 0, 0], [1, -1, z]]) for z in (0.01, -0.01))
    assert abs(comparison.error(left, right, (0, 1, 2, 3))) == pytest.approx(0.02, rel=1e-3)


@given(st.integers(0, 10_000))
def test_displacements_do_not_see_a_rigid_motion(seed):
    reference, random = BENZYL_ALCOHOL.positions, np.random.default_rng(seed)
    anchors = comparison.anchor_atoms(BENZYL_ALCOHOL.symbols, reference, bond_matrix(BENZYL_ALCOHOL), [7])
    shifts = random.normal(size=reference.shape)
    shifts[:6] = 0
    moved = Rotation.random(rng=random).apply(reference + shifts) + random.normal(size=3)
    assert anchors == [0, 1, 2, 3, 4, 5]
    assert comparison.displacements(moved, reference, anchors) == pytest.approx(
        np.linalg.norm(shifts, axis=1), abs=1e-8
    )


def test_a_mirror_image_is_not_superposed():
    chiral = molecule_of("[C@H](F)(Cl)Br").positions
    assert comparison.displacements(-chiral, chiral, range(5)).max() > 1
