"""Elements from names and force-field types. RDKit's molecule says what each atom is."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from rdkit import Chem
from rdkit.Chem import AllChem

from aiida_molsiesta.formats.molecules import read_one

# The names of the heavy atoms in the string's order, and then those of the hydrogens.
NAMED = [
    ("CC(=O)N", "CG CD OE1 NE2 HG1 HG2 HG3 HE21 HE22"),
    ("CC(=O)N", "CB CG OD1 ND2 1HB 2HB 3HB HD21 HD22"),
    ("CO", "CA OG HA HB HC HO"),
    ("CS", "CE SG HE1 HE2 HE3 HG"),
    ("c1cc[nH]c1", "CA CB CD NA CR HA HB HD HH11 HF"),
    ("COP(=O)(O)O", "C5' O5' PB O1B O2B OS H5' H5'' H5* HO1 HO2"),
    ("ClCBr", "CL1 CM BR2 H1 H2"),
    ("C[SeH]", "CE SE HE1 HE2 HE3 HS"),
    ("F[SiH3]", "F1 SI H1 H2 H3"),
    ("C[Hg]Cl", "CM HG CL HG1 HG2 HG3"),
    ("Cl[Sn](Cl)(Cl)Cl", "CL1 SN CL2 CL3 CL4"),
    ("OCl(=O)(=O)=O", "OH CL O1 O2 O3 HO"),
]


def atoms_of(smiles):
    mol = Chem.AddHs(Chem.MolFromSmiles(smiles))
    AllChem.EmbedMolecule(mol, randomSeed=3)
    return tuple(atom.GetSymbol() for atom in mol.GetAtoms()), mol.GetConformer().GetPositions() + 0.3


def pdb(names, positions, align=lambda name: f" {name:<3}"[-4:], ends=None):
    return "\n".join(
        f"ATOM  {n:5d} {align(name)} LIG A   1    {x:8.3f}{y:8.3f}{z:8.3f}{'':22}{end}"
        for n, (name, (x, y, z), end) in enumerate(
            zip(names, positions, ends or [""] * len(names), strict=True)
        )
    )


def rows(names, positions):
    return "".join(
        f"{name} {x:.4f} {y:.4f} {z:.4f}\n" for name, (x, y, z) in zip(names, positions, strict=True)
    )


def mol2(names, positions, types=None):
    lines = zip(rows(names, positions).splitlines(), types or names, strict=True)
    atoms = "".join(f"{n} {line} {kind}\n" for n, (line, kind) in enumerate(lines, 1))
    return f"@<TRIPOS>MOLECULE\nm\n{len(names)}\n@<TRIPOS>ATOM\n{atoms}"


WRITERS = {
    "a.pdb": pdb,
    "left.pdb": lambda names, positions: pdb(names, positions, "{:<4}".format),
    "right.pdb": lambda names, positions: pdb(names, positions, "{:>4}".format),
    "numbered.pdb": lambda names, positions: pdb(names, positions, ends=["  12"] * len(names)),
    "a.xyz": lambda names, positions: f"{len(names)}\n\n{rows(names, positions)}",
    "lower.xyz": lambda names, positions: f"{len(names)}\n\n{rows(names, positions).lower()}",
    "a.gjf": lambda names, positions: f"# hf\n\ntitle\n\n0 1\n{rows(names, positions)}\n",
    "a.inp": lambda names, positions: f"* xyz 0 1\n{rows(names, positions)}*\n",
    "a.mol2": mol2,
}


@pytest.mark.parametrize("file", WRITERS)
def test_names_in_every_format(write, file):
    for smiles, names in NAMED:
        symbols, positions = atoms_of(smiles)
        assert read_one(write(file, WRITERS[file](names.split(), positions))).symbols == symbols


@pytest.mark.parametrize(
    ("smiles", "names", "types"),
    [
        ("ClCCl", "CL1 C1 CL2 H1 H2", "CLGA1 CG321 CLGA1 HGA2 HGA2"),
        ("BrCI", "BR C1 I1 H1 H2", "BRGA1 CG321 IGR1 HGA2 HGA2"),
        ("F[SiH3]", "F1 SI1 H1 H2 H3", "f SI HS HS HS"),
        ("C[SeH]", "C1 SE1 H1 H2 H3 H4", "CT SE H1 H1 H1 HS"),
        ("c1cc[nH]c1", "C1 C2 C3 N1 C4 H1 H2 H3 H4 H5", "cc cd cd na ca ha ha h4 hn ho"),
        ("CO", "C00 O01 H02 H03 H04 H05", "opls_157 opls_154 opls_156 opls_156 opls_156 opls_155"),
        ("CO", "A1 A2 A3 A4 A5 A6", "c3 oh h1 h1 h1 ho"),
    ],
)
def test_force_field_types(write, smiles, names, types):
    symbols, positions = atoms_of(smiles)
    assert read_one(write("a.mol2", mol2(names.split(), positions, types.split()))).symbols == symbols


@pytest.mark.parametrize(
    ("name", "kind", "symbol", "charge"),
    [
        ("Na+", "Na+", "Na", 1),
        ("NA", "NA", "Na", 1),
        ("SOD", "SOD", "Na", 1),
        ("POT", "POT", "K", 1),
        ("CA", "CAL", "Ca", 2),
        ("CD", "CAD", "Cd", 2),
        ("CLA", "CLA", "Cl", -1),
        ("FE", "FE", "Fe", 2),
        ("NA", "IP", "Na", 1),
    ],
)
def test_an_ion_beside_water(write, name, kind, symbol, charge):
    positions = [[0, 0, 0], [0.59, 0.76, 0.01], [0.59, -0.76, 0], [-2.2, 0, 0]]
    names = ["OW", "HW1", "HW2", name]
    for file, text in (
        ("a.pdb", pdb(names, positions)),
        ("a.mol2", mol2(names, positions, ["OW", "HW", "HW", kind])),
    ):
        assert read_one(write(file, text), charge).symbols == ("O", "H", "H", symbol)


def test_doubt_is_said(write, refusal):
    symbols, positions = atoms_of("CO")
    assert not read_one(write("a.pdb", pdb(["C1", "OG", "H1", "H2", "HA", "HB"], positions))).notes
    (note,) = read_one(write("a.pdb", pdb(["CA", "O", "H1", "H2", "H3", "HO"], positions))).notes
    assert "CA as C (not Ca), HO as H (not Ho)" in note
    far = pdb([*symbols, "IM"], [*positions, [6, 0, 0]]), pdb([*symbols, "CHL"], [*positions, [6, 0, 0]])
    assert "line 7: 'IM' is not a chemical element" in refusal(write("a.pdb", far[0]))
    assert "line 7: the element of CHL is unclear" in refusal(write("a.pdb", far[1]))


def test_a_converters_wrong_guess_is_overruled(write):
    symbols, positions = atoms_of("ClCO")
    converted = read_one(write("a.xyz", "6\n\n" + rows(["Cl", "Ca", "O", "He", "Hg", "Ho"], positions)))
    assert converted.symbols == symbols and "He as H (not He)" in converted.notes[0]
    text = pdb(["CL1", "CA", "O", "H1", "H2", "HO"], positions, ends=[" C", "CA", " O", " H", " H", "HO"])
    assert read_one(write("a.pdb", text)).symbols == symbols


@pytest.mark.parametrize(
    ("first", "second", "length", "charge"),
    [
        ("He", "H", 0.77, 1),
        ("Ca", "O", 1.82, 0),
        ("Cr", "Cr", 1.68, 0),
        ("Cu", "H", 1.46, 0),
        ("Ne", "H", 0.99, 1),
    ],
)
def test_a_short_bond_does_not_change_a_stated_element(write, first, second, length, charge):
    entry = read_one(write("a.xyz", f"2\n\n{first} 0 0 0\n{second} 0 0 {length}"), charge)
    assert (entry.symbols, entry.notes) == ((first, second), ())


@given(st.tuples(*[st.floats(0, 9)] * 3))
def test_neighbours_across_a_cells_faces_count(tmp_path_factory, shift):
    symbols, positions = atoms_of(NAMED[2][0])
    text = "CRYST1    9.000    9.000    9.000  90.00  90.00  90.00\n"
    path = tmp_path_factory.getbasetemp() / "wrapped.pdb"
    path.write_text(text + pdb(NAMED[2][1].split(), np.add(positions, shift) % 9))
    assert read_one(path).symbols == symbols
