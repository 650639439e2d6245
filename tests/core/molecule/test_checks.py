import numpy as np
import pytest
from ase.collections import g2
from hypothesis import given
from hypothesis import strategies as st

from aiida_molsiesta.core.machinery.errors import InputError
from aiida_molsiesta.core.machinery.units import BOHR_IN_ANG
from aiida_molsiesta.core.molecule import checks
from aiida_molsiesta.core.molecule.atoms import Molecule, hill_formula
from aiida_molsiesta.core.molecule.bonds import count_fragments, make_whole


def from_g2(name, scale=1.0, charge=0, keep=lambda symbol: True):
    atoms = g2[name][[keep(symbol) for symbol in g2[name].symbols]]
    return Molecule(tuple(atoms.symbols), atoms.positions * scale / BOHR_IN_ANG, charge)


def check_as_read(molecule):
    checks.check_molecule(molecule)
    checks.check_complete(molecule)
    checks.check_known_open_shells(molecule.symbols, molecule.charge)


def is_refused(molecule):
    try:
        check_as_read(molecule)
    except InputError:
        return True
    return False


def test_the_g2_set_is_sorted_into_open_and_closed_shells():
    wrong = {
        name
        for name in g2.names
        if is_refused(from_g2(name)) != g2[name].get_initial_magnetic_moments().any()
    }
    # Singlet methylene is an excited state, and silylene's ground state is its singlet.
    assert wrong == {"CH2_s1A1d", "SiH2_s3B1d"}


def test_every_g2_molecule_in_bohr_or_nanometres_is_refused():
    for name in (name for name in g2.names if len(g2[name]) > 1):
        with pytest.raises(InputError, match="look like bohr"):
            checks.check_geometry(from_g2(name, 1 / BOHR_IN_ANG))
        with pytest.raises(InputError, match="overlap"):
            checks.check_geometry(from_g2(name, 0.1))


@pytest.mark.parametrize("name", ["C6H6", "CH3CH2OH", "C2H4", "CH3COOH", "C5H5N", "CH4", "H2O"])
def test_a_skeleton_without_hydrogens_is_refused(name):
    assert is_refused(from_g2(name, keep=lambda symbol: symbol != "H"))


def test_a_design_atom_evens_the_electron_count():
    methoxy = from_g2("CH3O")
    with pytest.raises(InputError, match=r"CH3O has an odd number of electrons \(17\)"):
        checks.check_molecule(methoxy)
    checks.check_molecule(methoxy, extra_electrons=1)


def test_ions():
    assert not is_refused(from_g2("OH", charge=-1))
    assert not is_refused(from_g2("NO", charge=1))
    assert is_refused(from_g2("NO", charge=-1))
    with pytest.raises(InputError, match="no electrons"):
        checks.check_molecule(from_g2("H2", charge=2))


def test_a_noble_gas_dimer_is_not_taken_for_bohr():
    assert not is_refused(Molecule(("Ar", "Ar"), np.array([[0, 0, 0], [0, 0, 7.1]])))


@pytest.mark.parametrize("value", [np.nan, np.inf, 1e300])
def test_unusable_coordinates(value):
    water = from_g2("H2O")
    water.positions[1, 2] = value
    with pytest.raises(InputError, match=r"atom 2 \(H\) is not a finite"):
        checks.check_molecule(water)


def test_the_atom_limit():
    with pytest.raises(InputError, match="limit of 2000"):
        checks.check_molecule(Molecule(("He",) * 100_000, np.zeros((100_000, 3))))


@given(st.tuples(*[st.floats(0, 1)] * 3))
def test_wrapping_into_a_skewed_cell_is_undone(shift):
    butane = from_g2("trans-butane")
    cell = np.array([[17.0, 0, 0], [5, 17, 0], [2, -3, 16]])
    wrapped = (butane.positions @ np.linalg.inv(cell) + shift) % 1 @ cell
    whole = make_whole(butane.symbols, wrapped, cell)
    np.testing.assert_allclose(whole - whole[0], butane.positions - butane.positions[0], atol=1e-9)
    assert count_fragments(butane.symbols, whole) == 1


def test_hill_formula():
    assert [hill_formula(g2[name].symbols) for name in ("H2O", "CH3Cl", "HCl")] == ["H2O", "CH3Cl", "ClH"]
