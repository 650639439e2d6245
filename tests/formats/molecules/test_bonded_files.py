"""Mol, SDF, PDB and mol2."""

import ase.io
import numpy as np
import pytest
from ase.collections import g2
from rdkit import Chem
from rdkit.Chem import AllChem

from aiida_molsiesta.core.machinery.units import BOHR_IN_ANG
from aiida_molsiesta.formats.molecules import read_many, read_one
from aiida_molsiesta.formats.molecules.conformers import lowest_conformer


def embedded(smiles, name=""):
    mol = Chem.AddHs(Chem.MolFromSmiles(smiles))
    AllChem.EmbedMolecule(mol, randomSeed=3)
    mol.SetProp("_Name", name)
    return mol


def assert_holds(entry, mol, tolerance=1e-4):
    assert entry.symbols == tuple(atom.GetSymbol() for atom in mol.GetAtoms())
    assert entry.charge == Chem.GetFormalCharge(mol)
    positions = entry.molecule.positions * BOHR_IN_ANG
    np.testing.assert_allclose(positions, mol.GetConformer().GetPositions(), atol=tolerance)


ION = embedded("ClCC(=O)[O-]")
BLOCK = Chem.MolToMolBlock(ION)
FIRST_X = BLOCK.splitlines()[4][:10]


@pytest.mark.parametrize(
    "text",
    [
        BLOCK,
        BLOCK + "> <note>\n1 2\n\n$$$$\n\n\n",
        BLOCK.lstrip(),
        "\n" + BLOCK,
        BLOCK.replace("Cl", "cl"),
        BLOCK.replace("Cl", "17"),
        BLOCK.replace(FIRST_X, f" {float(FIRST_X):.6E}".replace("E", "D")),
        "\n".join("\t".join(line.split()) for line in BLOCK.splitlines()),
        BLOCK.replace("\n", "\r\n").encode("utf-16"),
        Chem.MolToV3KMolBlock(ION),
        Chem.MolToV3KMolBlock(ION).replace("Cl", "CL").replace(" ", "\t"),
    ],
    ids=range(11),
)
def test_mol_variants(write, text):
    assert_holds(read_one(write("ion.sdf", text)), ION)


def test_fields_that_touch_beyond_99_atoms(write):
    mol = embedded("C" * 34)
    assert_holds(read_one(write("long.mol", Chem.MolToMolBlock(mol))), mol)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (BLOCK.replace("  7  6", "  8  6"), "line 4: the atom count is 8, but 7"),
        (BLOCK.replace("  7  6", "  7  5"), "line 4: the bond count is 5, but 6"),
        (BLOCK.replace(FIRST_X, "       nan"), "line 5: 'nan' is not a finite"),
        (BLOCK.replace("Cl", "R#"), "line 5: 'R#' is not a chemical element"),
        (BLOCK[:300], "cut short"),
        (BLOCK * 2, "'$$$$' is missing"),
        (BLOCK.replace("M  CHG  1   5  -1\n", ""), "line 9: Atom 5 has a free valence"),
        (Chem.MolToMolBlock(embedded("C[CH2]")), "line 6: Atom 2 (C) has 1 unpaired electron"),
        (Chem.MolToMolBlock(embedded("O=O")), "O2 is an open shell"),
        (Chem.MolToMolBlock(Chem.MolFromSmiles("[NH4+].[Cl-]")), "2 separate fragments"),
    ],
    ids=range(10),
)
def test_mol_faults(write, refusal, text, message):
    assert message in refusal(write("bad.mol", text))


def test_a_formal_charge_contradicts_the_option(write, refusal):
    assert "states a charge of -1, which contradicts --charge 1" in refusal(write("ion.mol", BLOCK), 1)


@pytest.mark.parametrize("writer", [Chem.MolToMolBlock, Chem.MolToV3KMolBlock])
@pytest.mark.parametrize("hydrogens", [False, True])
@pytest.mark.parametrize("smiles", ["O[C@@H](F)/C=C/Cl", r"O[C@H](F)/C=C\Cl", "n1ccccc1"])
def test_a_drawing_keeps_its_stereochemistry_and_order(write, smiles, hydrogens, writer):
    mol = Chem.MolFromSmiles(smiles)
    mol = Chem.RenumberAtoms(mol, [3, 0, 5, 1, 4, 2])
    drawn = Chem.AddHs(mol) if hydrogens else mol
    AllChem.Compute2DCoords(drawn)
    entry = read_one(write("drawing.mol", writer(drawn).replace("2D", "  " if hydrogens else "2D")))
    assert entry.identity == read_one(smiles).identity
    assert "2D drawing" in entry.notes[0]
    assert any("Hydrogens were added" in note for note in entry.notes) != hydrogens
    conformer = lowest_conformer(entry.smiles, 1, atom_order=entry.atom_order)
    assert conformer.symbols == entry.symbols
    assert conformer.symbols[:6] == tuple(atom.GetSymbol() for atom in mol.GetAtoms())


def test_a_planar_geometry_is_no_drawing(write):
    mol = embedded("C=O")
    mol.GetConformer().SetPositions(np.array([[0, 0, 0], [1.2, 0, 0], [-0.58, 0.94, 0], [-0.58, -0.94, 0]]))
    assert_holds(read_one(write("flat.mol", Chem.MolToMolBlock(mol))), mol)


def test_hydrogens_are_added_to_a_3d_skeleton(write):
    skeleton = Chem.RemoveHs(embedded("CCO"))
    entry = read_one(write("ethanol.mol", Chem.MolToMolBlock(skeleton)))
    assert entry.symbols == tuple("CCOHHHHHH")
    assert "Hydrogens were added (6)" in entry.notes[0]
    positions = entry.molecule.positions[:3] * BOHR_IN_ANG
    np.testing.assert_allclose(positions, skeleton.GetConformer().GetPositions(), atol=1e-4)


def test_a_bad_record_in_the_middle_of_an_sdf(write):
    blocks = [Chem.MolToMolBlock(embedded(smiles, f"é {smiles}")) for smiles in ("O", "N", "C")]
    blocks[1] = blocks[1][:150] + "\n"
    entries = list(read_many(write("three.sdf", "$$$$\n".join(blocks))))
    assert [entry.name for entry in entries] == ["é O", "é N", "é C"]
    assert [entry.reason is None for entry in entries] == [True, False, True]
    assert "record 2 (line 12)" in entries[1].reason


@pytest.mark.parametrize("columns", [80, 54])
def test_pdb_with_and_without_its_element_columns(write, columns):
    text = "\n".join(line[:columns] for line in Chem.MolToPDBBlock(ION).splitlines())
    assert_holds(read_one(write("ion.pdb", text), None if columns == 80 else -1), ION, 1e-3)


def test_pdb_models_in_a_cell_as_ase_writes_them(tmp_path):
    frames = [g2["CH3Cl"], g2["CH3Cl"]]
    frames[1].translate([1, 8, 3])
    for atoms in frames:
        atoms.cell, atoms.pbc = [9, 9, 9, 80, 95, 100], True
        atoms.wrap()
    ase.io.write(tmp_path / "two.pdb", frames)
    first, second = read_many(tmp_path / "two.pdb")
    expected = g2["CH3Cl"].positions
    for entry in (first, second):
        positions = entry.molecule.positions * BOHR_IN_ANG
        np.testing.assert_allclose(positions - positions[0], expected - expected[0], atol=2e-3)


def test_pdb_faults(write, refusal):
    skeleton = Chem.MolToPDBBlock(Chem.RemoveHs(embedded("c1ccccc1")))
    assert "line 1: Hydrogens seem to be missing" in refusal(write("a.pdb", skeleton))
    assert "line 1: 'nan'" in refusal(write("a.pdb", skeleton[:30] + "     nan" + skeleton[38:]))
    assert "line 1: the fields" in refusal(write("a.pdb", " ".join(skeleton.split())))


def mol2(types, charge=-1.0, count=7):
    rows = [
        f"{index + 1} {atom.GetSymbol()}{index} {x:.4f} {y:.4f} {z:.4f} {kind} 1 UNL {charge / 7:.4f}"
        for index, (atom, (x, y, z), kind) in enumerate(
            zip(ION.GetAtoms(), ION.GetConformer().GetPositions(), types.split(), strict=True)
        )
    ]
    header = ["# made for a test", "@<TRIPOS>MOLECULE", "ion", f"{count} 0", "SMALL", "USER_CHARGES", ""]
    return "\n".join([*header, "@<TRIPOS>ATOM", *rows, "@<TRIPOS>BOND", ""])


@pytest.mark.parametrize(
    "types", ["Cl C.3 C.2 O.co2 O.co2 H H", "cl c3 ca o os hc ho", "CL CT CA O2 OS HC HO"]
)
def test_mol2_with_tripos_and_force_field_types(write, types):
    assert_holds(read_one(write("ion.mol2", mol2(types))), ION)


def test_mol2_charges_and_counts(write, refusal):
    types = "Cl C.3 C.2 O.co2 O.co2 H H"
    assert read_one(write("a.mol2", mol2(types, charge=0)), -1).charge == -1
    assert "contradicts" in refusal(write("a.mol2", mol2(types)), 1)
    good, bad = read_many(write("a.mol2", mol2(types) + mol2(types, count=8)))
    assert (good.name, good.reason) == ("ion", None)
    assert "line 20: the atom count is 8" in bad.reason
