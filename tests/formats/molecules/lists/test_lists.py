import csv
import io
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from rdkit import Chem
from rdkit.Chem import AllChem

from aiida_molsiesta.core.machinery.errors import InputError
from aiida_molsiesta.formats.molecules import read_many, read_one

ROWS = [("éthyl alcohol", "CCO"), ("1,3-butadiene", "C=CC=C"), ("CO", "[C-]#[O+]")]
WATER = "3\n\nO 0 0 0\nH 0.76 0.59 0\nH -0.76 0.59 0\n"


def lines(pattern):
    return "".join(pattern.format(name=name, smiles=smiles) + "\n" for name, smiles in ROWS)


@pytest.mark.parametrize(
    "text",
    [
        lines("{smiles} {name}"),
        lines("{smiles}\t{name}"),
        "# a comment\n\n" + lines("  {smiles}   {name}\n"),
        "SMILES Name\n" + lines("{smiles} {name}"),
        "name smiles\n" + lines("{name} {smiles}"),
        "name,smiles\n" + lines('"{name}",{smiles}'),
        "name,smiles\n" + lines("{name}, {smiles}"),
        lines("{name};{smiles}"),
        lines("{smiles},{name}"),
        "sep=;\nA list of SMILES;;\n;;\nID;Canonical SMILES;NAME\n" + lines("7;{smiles};{name}\n;;"),
        "My SMILES, 2026\nSmiles\tcharge\tCompound\n" + lines("{smiles}\t0\t{name}"),
        "name,smiles,remark\n" + lines('"{name}","{smiles}","two\nlines"'),
        ("name;smiles\n" + lines("{name};{smiles}")).replace("\n", "\r\n").encode("cp1252"),
        ("name\tsmiles\n" + lines("{name}\t{smiles}")).encode("utf-16"),
    ],
    ids=range(14),
)
@pytest.mark.parametrize("suffix", [".smi", ".CSV"])
def test_tables_as_people_save_them(write, text, suffix):
    assert [(entry.name, entry.smiles) for entry in read_many(write(f"my list{suffix}", text))] == ROWS


def test_smiles_without_names(write):
    assert [entry.name for entry in read_many(write("a.smi", "smiles\nCCO\nC#N\n"))] == ["CCO", "C#N"]


def test_bad_rows_keep_their_place(write):
    text = 'name,smiles,charge\na,C1CC,\nb,O,0\n"c,[CH3],\nd,,\ne,[NH4+],0\nf,O.O,\n1,2-g,C,0\nh,[OH-],-1\n'
    entries = list(read_many(write("a.csv", text)))
    assert [entry.place.split()[-1] for entry in entries] == list("23456789")
    reasons = ["valid SMILES", None, "no SMILES", "no SMILES", "charge column", "salt", "4 cells", None]
    for entry, reason in zip(entries, reasons, strict=True):
        assert entry.reason is None if reason is None else reason in entry.reason


def test_a_folder_is_read_in_natural_order(write):
    for name in ("frame10.xyz", "frame2.xyz", ".hidden.xyz", "README.md", "job.gjf"):
        folder = write(f"set/{name}", WATER).parent
    write("set/empty.xyz", "")
    write("set/more.smi", "O\nN\n")
    found = [(entry.index, entry.name, entry.reason is None) for entry in read_many(folder)]
    names = [("empty", False), ("frame2", True), ("frame10", True), ("job", False), ("O", True), ("N", True)]
    assert found == [(index, *row) for index, row in enumerate(names)]


def test_a_list_that_cannot_be_read_is_refused_at_once(write, tmp_path):
    with pytest.raises(InputError, match="no such file or folder"):
        read_many(tmp_path / "gone.smi")
    with pytest.raises(InputError, match="holds no molecule"):
        read_many(write("a.csv", "name,smiles\n"))


def test_the_example_list():
    entries = list(read_many(Path(__file__).parents[4] / "examples" / "molecules.smi"))
    assert [entry.charge for entry in entries] == [0, 0, 0, 0, 0, 1]


def test_a_mistyped_file_name_is_not_silently_smiles(write, refusal, monkeypatch):
    monkeypatch.chdir(write("CO.xyz", WATER).parent)
    assert refusal("C0.xyz") == "C0.xyz: no such file. Did you mean CO.xyz?"
    assert read_one("CO").notes == ("No file is named 'CO', so it is read as SMILES: CH4O.",)
    assert read_one("c1ccccc1").stored_id is None


def test_limits(write, refusal, monkeypatch):
    monkeypatch.setattr("aiida_molsiesta.formats.molecules.lists.rows.MAX_TABLE_LINES", 100)
    assert "more lines than the limit" in refusal(write("blank.smi", "\n" * 200 + "C"))
    path = write("huge.xyz", "")
    with path.open("wb") as file:
        file.truncate(600 * 10**6)
    assert "limit of 20 MB" in refusal(path)
    with pytest.raises(InputError, match="limit of 500 MB"):
        read_many(path)
    assert "limit of 50000" in refusal(write("long.xyz", "60000\n\n" + "H 0 0 0\n" * 60000))
    *good, last = read_many(write("wide.xyz", WATER * 3 + "3\n" + "x" * 200_000))
    assert [entry.reason for entry in good] == [None] * 3
    assert "The rest of the file was not read" in last.reason


@given(
    names=st.lists(
        st.text("xyzé ,;'\"()=", min_size=1).map(lambda text: f"x{text}x"), min_size=1, max_size=4
    ),
    delimiter=st.sampled_from(",;\t"),
    columns=st.permutations(["Name", "SMILES", "mass"]),
)
def test_any_table_that_csv_writes(tmp_path_factory, names, delimiter, columns):
    text = io.StringIO()
    writer = csv.DictWriter(text, columns, delimiter=delimiter)
    writer.writeheader()
    writer.writerows({"Name": name, "SMILES": "CC#N", "mass": "41,05"} for name in names)
    path = tmp_path_factory.getbasetemp() / "written.csv"
    path.write_bytes(text.getvalue().encode())
    expected = [(" ".join(name.split()), "CC#N") for name in names]
    assert [(entry.name, entry.smiles) for entry in read_many(path)] == expected


def samples():
    mol = Chem.AddHs(Chem.MolFromSmiles("C[O-]"))
    drawing = Chem.MolToMolBlock(Chem.MolFromSmiles("C[C@H](N)C=CF"))
    AllChem.EmbedMolecule(mol, randomSeed=1)
    return {
        "a.xyz": WATER.replace(
            "\n\n", '\nLattice="9 0 0 0 9 0 0 0 9" Properties=species:S:1:pos:R:3 charge=0\n'
        ),
        "a.sdf": Chem.MolToMolBlock(mol),
        "b.sdf": Chem.MolToV3KMolBlock(mol),
        "c.sdf": drawing,
        "a.pdb": "CRYST1 9 9 9 90 90 90\n" + Chem.MolToPDBBlock(mol),
        "a.mol2": "@<TRIPOS>MOLECULE\nx\n2\n@<TRIPOS>ATOM\n1 F 0 0 0 F 1 X -0.4\n2 H 0 0 0.9 H 1 X 0.4\n",
        "a.XV": "20 0 0\n0 20 0\n0 0 20\n2\n1 9 0 0 0\n2 1 0 0 1.7\n",
        "a.fdf": "LatticeConstant 9 Ang\n%block LatticeParameters\n1 1 1 90 90 90\n%endblock\nNetCharge 0\n"
        "%block ChemicalSpeciesLabel\n1 1 H\n%endblock\n"
        "%block AtomicCoordinatesAndAtomicSpecies\n0 0 0 1\n0 0 1.4 1\n%endblock\n",
        "a.zmat": "0 1\nO\nO 1 r\nH 1 0.97 2 100\nH 2 0.97 1 100 3 115\n\nr 1.45\n",
        "b.fdf": "%block ChemicalSpeciesLabel\n1 1 H\n2 8 O\n%endblock\n%block Zmatrix\nmolecule\n"
        "2 0 0 0 0. 0. 0.\n1 1 0 0 r 0. 0.\n1 1 2 0 r 1.8 0.\nvariables\nr 1.8\n%endblock\n",
        "a.gjf": "# hf\n\nw\n\n0 1\nF(Iso=19) 0 0. 0. 0.\nH 0 0. 0. z\n\nz 0.9\n",
        "a.inp": "! HF\n* int 0 1\nO 0 0 0 0 0 0\nH 1 0 0 1 0 0\nH 1 2 0 1 104 0\n*\n",
        "a.log": " Charge = 0 Multiplicity = 1\n Input orientation:\n-\na\nb\n-\n"
        "1 9 0 0 0 0\n2 1 0 0 0 0.9\n-----\n",
        "a.csv": "name,smiles,charge\nx,C[C@H](N)[O-],-1\n",
    }


SAMPLES = samples()
DAMAGE = [
    "",
    " ",
    "\n",
    "-",
    "0",
    "1",
    "9",
    "-1",
    "999",
    "1e308",
    "nan",
    "x",
    "C",
    "²",
    '"',
    "=",
    ",",
    "<",
    "%",
]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", SAMPLES)
@settings(max_examples=150)
@given(edits=st.lists(st.tuples(st.integers(0, 999), st.integers(0, 6), st.sampled_from(DAMAGE)), max_size=3))
def test_damage_gives_a_molecule_or_a_message_that_names_the_file(tmp_path_factory, name, edits):
    text = SAMPLES[name]
    for start, length, insert in edits:
        start %= len(text)
        text = text[:start] + insert + text[start + length :]
    path = tmp_path_factory.getbasetemp() / name
    path.write_bytes(text.encode())
    try:
        assert read_one(path).identity
    except InputError as error:
        assert edits
        assert name in str(error)
