import pytest
from hypothesis import given
from hypothesis import strategies as st

from aiida_molsiesta.core.machinery.units import BOHR_IN_ANG
from aiida_molsiesta.core.truncation.cuts import Cut
from aiida_molsiesta.core.truncation.tuning import next_eta, tuned_neighbours
from tests.force_field import molecule_of


def search(error_ang, lowest_usable=0.0):
    etas = [0.9]
    for _ in range(10):
        errors = [error_ang(eta) / BOHR_IN_ANG for eta in etas]
        eta = next_eta(etas, errors, lambda eta: eta >= lowest_usable)
        if eta in etas:
            return eta
        assert eta >= lowest_usable
        etas.append(eta)
    raise AssertionError(f"The search does not end: {etas}")


@given(st.floats(0.65, 1.1), st.floats(0.2, 0.7))
def test_it_finds_the_root_of_a_curved_line(root, slope_ang):
    assert search(lambda eta: slope_ang * (eta - root) * (1 + eta - root)) == pytest.approx(root, abs=0.002)


@given(st.floats(0.7, 0.95))
def test_without_a_root_it_finds_the_turning_point(turn):
    assert search(lambda eta: 0.05 + 2 * (eta - turn) ** 2) == pytest.approx(turn, abs=0.016)


def test_it_stops_at_the_edge_of_the_usable_values():
    assert search(lambda eta: 0.4 * (eta - 0.6), lowest_usable=0.72) == pytest.approx(0.72, abs=0.03)


def test_bonds_to_hydrogen_count_only_where_there_is_no_other():
    assert tuned_neighbours(molecule_of("CCC"), Cut(1, 2)) == [0]
    assert tuned_neighbours(molecule_of("CC"), Cut(0, 1)) == [2, 3, 4]
