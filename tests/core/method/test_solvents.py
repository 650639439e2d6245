import pytest
from hypothesis import given
from hypothesis import strategies as st

from aiida_molsiesta.core.machinery.errors import InputError
from aiida_molsiesta.core.method.solvents import SOLVENTS, solvent_from


@pytest.mark.parametrize(
    ("text", "name"),
    [
        ("EtOH", "ethanol"),
        ("mecn", "acetonitrile"),
        (" DCM ", "dichloromethane"),
        ("CHCl₃", "chloroform"),
        ("Dimethylsulfoxide", "dimethyl sulfoxide"),
        ("n-Hexane", "hexane"),
        ("n-BuOH", "1-butanol"),
        ("i-PrOH", "2-propanol"),
        ("N,N-Dimethylformamide", "dimethylformamide"),
        ("78.40 1.78", "78.4,1.78"),
    ],
)
def test_spellings(text, name):
    assert solvent_from(text).name == name


def test_no_spelling_means_two_solvents():
    for name, row in SOLVENTS.items():
        assert {solvent_from(spelling).name for spelling in (name, *row[2:])} == {name}


def test_the_constants_are_the_databases():
    database = pytest.importorskip("pyscf.solvent.smd").solvent_db
    listed = {(round(row[5], 2), row[0]) for row in database.values()}
    assert len(SOLVENTS) >= 25 and {(round(row[0], 2), row[1]) for row in SOLVENTS.values()} <= listed


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("acetonitril", "nearest names are acetonitrile"),
        ("water/ethanol", "not known"),
        (" ", "blank"),
        ("78.4", "not two positive numbers"),
        ("-2,1", "not two positive numbers"),
        ("1.78,78.4", "comes first"),
        ("0.5,0.5", "at least 1"),
        ("1e999,2", "No solvent"),
    ],
)
def test_refusals(text, message):
    with pytest.raises(InputError, match=message):
        solvent_from(text)


@given(st.floats(2.5, 200), st.floats(1, 2.5))
def test_a_solvents_name_gives_it_again(static, optical):
    solvent = solvent_from(solvent_from(f"{static},{optical}").name)
    assert (solvent.permittivity, solvent.optical_permittivity) == pytest.approx((static, optical))
