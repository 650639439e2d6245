import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from rdkit import Chem
from rdkit.Chem import rdMolTransforms

from aiida_molsiesta.formats.molecules import read_one
from aiida_molsiesta.formats.molecules.conformers import lowest_conformer


def with_coordinates(smiles):
    mol = Chem.AddHs(Chem.MolFromSmiles(smiles))
    found = lowest_conformer(smiles, seed=1)
    assert found.symbols == tuple(atom.GetSymbol() for atom in mol.GetAtoms()) == read_one(smiles).symbols
    conformer = Chem.Conformer(mol.GetNumAtoms())
    conformer.SetPositions(found.positions_ang)
    mol.AddConformer(conformer)
    return mol


@pytest.mark.parametrize(
    ("smiles", "message"),
    [
        ("CC(=O)O.CCO", "2 separate fragments"),
        ("C[CH2]", "Atom 2 (C) has 1 unpaired electron: this is a radical"),
        ("[O][O]", "open shell"),
        ("O=O", "O2 is an open shell"),
        ("C[C]C", "carbene"),
        ("CN(C)(C)C", "Atom 2 (N) has more bonds"),
        ("c1ccnc1", "[nH]"),
        ("C*", "placeholder"),
        ("[H+]", "no electrons"),
        ("C1CC", "neither a file nor a valid SMILES"),
        ("c1cc[13cH]cc1C2CC", "Ring 2 is opened and never closed."),
        ("O=Cc1ccccc1(O", "It has 1 '(' and 0 ')'."),
        ("C[N+(C)(C)C", "It has 1 '[' and 0 ']'."),
        ("CC O", "neither a file nor a valid SMILES"),
        ("CCé", "neither a file nor a valid SMILES"),
        ("C" * 200, "limit of 500 atoms"),
        ("C" * 10**6, "limit of 5000 characters"),
    ],
    ids=lambda value: value[:20],
)
def test_faults_are_named(refusal, smiles, message):
    assert message in refusal(smiles)


def test_a_name_gets_no_hint_on_rings(refusal):
    assert refusal("4-nitrophenol").endswith("valid SMILES string.")


def test_the_charge_comes_from_the_string(refusal):
    assert read_one("CC(=O)[O-]").charge == -1
    assert "contradicts --charge 0" in refusal("[NH4+]", 0)


def test_identity():
    same = ["Oc1ccccc1", "C1=CC=C(C=C1)O", "[H]Oc1ccccc1", "[2H]O[c:4]1ccccc1"]
    assert len({read_one(smiles).identity for smiles in same}) == 1
    different = ["C/C=C/C", r"C/C=C\C", "CC=CC", "C[C@H](N)O", "C[C@@H](N)O"]
    assert len({read_one(smiles).identity for smiles in different}) == 5


def test_open_stereochemistry_is_pointed_out():
    assert "stereochemistry" in read_one("CC=CC").notes[-1]
    assert len(read_one("C/C=C/C").notes) == len(read_one("FS(F)(F)(F)(F)C").notes) == 1


@given(st.sampled_from(["N[C@@H](C)C(=O)O", r"F/C=C\Cl", "Oc1ccncc1"]), st.integers(1, 10**6))
def test_any_spelling_gives_the_same_atoms_in_its_own_order(smiles, seed):
    (spelling,) = Chem.MolToRandomSmilesVect(Chem.MolFromSmiles(smiles), 1, randomSeed=seed)
    first, second = with_coordinates(smiles), with_coordinates(spelling)
    points = [sorted(mol.GetConformer().GetPositions().tolist()) for mol in (first, second)]
    assert points[0] == points[1]
    distances = Chem.Get3DDistanceMatrix(second)
    assert all(distances[bond.GetBeginAtomIdx(), bond.GetEndAtomIdx()] < 1.8 for bond in second.GetBonds())
    Chem.AssignStereochemistryFrom3D(second)
    assert Chem.MolToSmiles(Chem.RemoveHs(second)) == Chem.CanonSmiles(smiles)


def test_the_search_finds_the_extended_chain():
    conformer = with_coordinates("CCCCC").GetConformer()
    for first in (0, 1):
        assert abs(rdMolTransforms.GetDihedralDeg(conformer, *range(first, first + 4))) > 175


@pytest.mark.parametrize(
    ("smiles", "measured_ang"), [("N#N", 1.098), ("O=C=O", 1.160), ("O=S=O", 1.431), ("S=C=S", 1.553)]
)
def test_bonds_that_the_force_field_lacks_have_sane_lengths(smiles, measured_ang):
    positions = lowest_conformer(smiles, seed=1).positions_ang
    assert np.linalg.norm(positions[0] - positions[1]) == pytest.approx(measured_ang, abs=0.05)
