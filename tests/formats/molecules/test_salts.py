import re

import pytest
from rdkit import Chem

from aiida_molsiesta.core.machinery.errors import InputError
from aiida_molsiesta.formats.molecules import ListOptions, read_many, read_one
from aiida_molsiesta.formats.molecules.conformers import lowest_conformer
from aiida_molsiesta.formats.molecules.lists.solvent_column import with_solvents

CYANINE, ACRIDINIUM = "CN(C)/C=C/C=[N+](C)C", "C[n+]1c2ccccc2cc2ccccc21"
PHENOLATE, SULFONATE = "[O-]c1ccc([N+](=O)[O-])cc1", "[O-]S(=O)(=O)c1ccc2ccccc2c1"
ANIONS = [
    "[Cl-]",
    "[I-]",
    "I[I-]I",
    "[O-]Cl(=O)(=O)=O",
    "F[B-](F)(F)F",
    "F[P-](F)(F)(F)(F)F",
    "F[Sb-](F)(F)(F)(F)F",
    "Cc1ccc(S(=O)(=O)[O-])cc1",
    "[O-]C(=O)C(F)(F)F",
    "OS(=O)(=O)[O-]",
    "FC(F)(F)S(=O)(=O)[N-]S(=O)(=O)C(F)(F)F",
    "c1ccccc1[B-](c1ccccc1)(c1ccccc1)c1ccccc1",
]
CATIONS = ["[Na+]", "[NH4+]", "CCCC[N+](CCCC)(CCCC)CCCC", "CC[NH+](CC)CC", "c1cc[nH+]cc1"]


@pytest.mark.parametrize(
    ("ion", "counter_ion"),
    [(ion, anion) for ion in (CYANINE, ACRIDINIUM) for anion in ANIONS]
    + [(ion, cation) for ion in (PHENOLATE, SULFONATE) for cation in CATIONS],
)
def test_a_salt_is_its_chromophore_in_either_order(ion, counter_ion):
    alone = read_one(ion)
    for salt in map(read_one, (f"{ion}.{counter_ion}", f"{counter_ion}.{ion}")):
        assert (salt.identity, salt.charge, salt.symbols) == (alone.identity, alone.charge, alone.symbols)
        left_out = re.search(r"Left out: (?:\w+ \((\S+)\)|(\S+))\.", " ".join(salt.notes))
        assert Chem.CanonSmiles(left_out[1] or left_out[2]) == Chem.CanonSmiles(counter_ion)


@pytest.mark.parametrize(
    ("salt", "charge", "left_out"),
    [
        ("[Cl-].C[n+]1ccc(-c2cc[n+](C)cc2)cc1.[Cl-]", 2, "2 [Cl-]"),
        (f"{ACRIDINIUM}.{ACRIDINIUM}.[O-]S(=O)(=O)[O-]", 1, "O=S(=O)([O-])[O-]"),
        (f"{ACRIDINIUM}.[Br-].O.O.O", 1, "[Br-], 3 water (O)"),
        (f"{SULFONATE}.[Ca+2].{SULFONATE}", -1, "[Ca+2]"),
        (f"{ACRIDINIUM}.[O-][Cl+3]([O-])([O-])[O-]", 1, "perchlorate ([O-]Cl(=O)(=O)=O)"),
        ("CC(=O)[O-].[Na+]", -1, "[Na+]"),
    ],
)
def test_several_ions_and_water_of_crystallisation(salt, charge, left_out):
    entry = read_one(salt)
    assert entry.charge == charge and f"Left out: {left_out}." in entry.notes[1]


@pytest.mark.parametrize(
    ("smiles", "reason"),
    [
        ("c1ccccc1.Cc1ccccc1", "a mixture"),
        ("c1ccccc1.c1ccccc1", "a mixture"),
        ("CC=O.O", "a mixture"),
        ("c1ccccc1.[Na+].[Cl-]", "a mixture"),
        (f"{ACRIDINIUM}.[Cl-].c1ccccc1", "a mixture"),
        (f"{ACRIDINIUM}.{CYANINE}.[Cl-].[Cl-]", "a mixture"),
        (f"{ACRIDINIUM}.{PHENOLATE}", "more than one of them may absorb"),
        ("Nc1ccccc1.Cl", "if Cl gives it a proton"),
        (f"{PHENOLATE}.[H+]", "gives it a proton"),
        ("[Zn+2].[O-]c1cccc2cccnc12.[O-]c1cccc2cccnc12", "its bonds must be written"),
        ("[Mg+2].[n-]1cccc1.[n-]1cccc1", "its bonds must be written"),
        ("[Na+].[Cl-]", "none has a carbon atom"),
    ],
)
def test_what_is_no_simple_salt_is_refused(smiles, reason):
    with pytest.raises(InputError, match=reason):
        read_one(smiles)


def test_a_drawn_salt_gets_the_geometry_of_its_ion(tmp_path):
    (tmp_path / "salt.mol").write_text(Chem.MolToMolBlock(Chem.MolFromSmiles("[Na+].[O-]C(=O)C")))
    entry = read_one(tmp_path / "salt.mol")
    assert entry.charge == -1 and "Left out: [Na+]." in " ".join(entry.notes)
    assert lowest_conformer(entry.smiles, 1, 1, entry.atom_order).symbols == tuple("OCOCHHH")


def test_a_databases_list(tmp_path):
    rows = ["C[NH+]=C.[Cl-],O,0", "CC=O,CCCCCC,0", "CC=O,PBS,0", "CC=O,gas,0"]
    (tmp_path / "list.csv").write_text("\n".join(["Chromophore,Solvent,Charge", *rows]))
    options = ListOptions(solvent_column="solvent")
    entries = with_solvents(list(read_many(tmp_path / "list.csv", options=options)), "solvent")
    assert [entry.reason for entry in entries] == [None] * 4
    assert [entry.solvent for entry in entries] == ["water", "hexane", "water", None]
    assert [entry.columns["Solvent"] for entry in entries] == ["O", "CCCCCC", "PBS", "gas"]
    assert (entries[0].smiles, entries[0].charge) == ("C[NH+]=C.[Cl-]", 1)
    assert "'PBS' is taken as pure water" in entries[2].notes[0]
