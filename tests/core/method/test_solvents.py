import pytest
from hypothesis import given
from hypothesis import strategies as st

from aiida_molsiesta.core.machinery.errors import InputError
from aiida_molsiesta.core.method.solvent_table import MINNESOTA, SOLVENTS
from aiida_molsiesta.core.method.solvents import solvent_from, solvent_notes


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
        ("O", "water"),
        ("[2H]O[2H]", "water"),
        ("OC", "methanol"),
        ("C(Cl)Cl", "dichloromethane"),
        ("CC1=CC=CC=C1", "toluene"),
        ("C[S+](C)[O-]", "dimethyl sulfoxide"),
        ("C[C@H]1CCCO1", "2-methyltetrahydrofuran"),
        ("78.40 1.78", "78.4,1.78"),
    ],
)
def test_spellings(text, name):
    assert solvent_from(text).name == name


def test_no_spelling_means_two_solvents():
    for name, row in SOLVENTS.items():
        assert {solvent_from(spelling).name for spelling in filter(None, (name, row[0], *row[3:]))} == {name}


def test_the_constants_are_the_databases():
    database = pytest.importorskip("pyscf.solvent.smd").solvent_db
    listed = {(round(row[5], 2), row[0]) for row in database.values()}
    assert len(MINNESOTA) >= 25 and {(round(row[1], 2), row[2]) for row in MINNESOTA.values()} <= listed


@pytest.mark.parametrize(
    "text",
    ["PBS", "1x PBS", "HEPES buffer", "10 mM Tris-HCl (pH 7.4)", "phosphate-buffered saline", "water, pH 9"],
)
def test_a_buffer_is_water_with_a_note(text):
    assert solvent_from(text) == solvent_from("water") and not solvent_notes("water")
    assert text in solvent_notes(text)[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("acetonitril", "nearest names are acetonitrile"),
        ("water/ethanol", "not known"),
        ("PBS/DMSO 9:1", "not known"),
        ("aqueous ethanol", "not known"),
        ("CO water", "not known"),
        ("O.CO", "is a mixture"),
        ("c1ccc2ccccc2c1", "read as SMILES, is none that is known"),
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
