import csv

import ase.io
import numpy as np
import pytest
from rdkit import Chem
from rdkit.Chem import AllChem

from aiida_molsiesta.core.electrostatics.esp import Charges
from aiida_molsiesta.core.machinery.errors import InputError
from aiida_molsiesta.core.machinery.units import BOHR_IN_ANG
from aiida_molsiesta.formats.charge_files import Origin, charge_writer


def write(path, smiles):
    molecule = Chem.AddHs(Chem.MolFromSmiles(smiles))
    AllChem.EmbedMolecule(molecule, randomSeed=1)
    symbols = tuple(atom.GetSymbol() for atom in molecule.GetAtoms())
    values = np.sin(np.arange(len(symbols))) / 2
    values += (Chem.GetFormalCharge(molecule) - values.sum()) / len(values)
    positions = molecule.GetConformer().GetPositions() / BOHR_IN_ANG
    charges = Charges(symbols, positions, values, abs(values), "shell", 99, 1, 0.0, 0.0, np.zeros(3), None)
    charge_writer(path)(path, charges, Origin("a name", "Made up,\n@<TRIPOS>ATOM ε."))
    return charges


@pytest.mark.parametrize(
    "smiles",
    ["O", "CC(=O)Nc1ccncc1", "[NH3+]CC(=O)[O-]", "N#CC=CCl", "c1cc[nH]c1", "CS(=O)(=O)c1cccs1", "CC(=O)[O-]"],
)
def test_rdkit_reads_the_mol2_file_as_the_same_molecule(tmp_path, smiles):
    charges = write(tmp_path / "a.mol2", smiles)
    molecule = Chem.MolFromMol2File(str(tmp_path / "a.mol2"), removeHs=False)
    assert Chem.MolToSmiles(Chem.RemoveHs(molecule), isomericSmiles=False) == Chem.CanonSmiles(smiles)
    read = [float(atom.GetProp("_TriposPartialCharge")) for atom in molecule.GetAtoms()]
    assert read == pytest.approx(charges.values, abs=1e-8)


def test_without_a_lewis_structure_the_bonds_are_of_unknown_order(tmp_path):
    write(tmp_path / "a.mol2", "[CH3]")
    assert (tmp_path / "a.mol2").read_text().count(" un\n") == 3


def test_ase_reads_the_xyz_file(tmp_path):
    charges = write(tmp_path / "a.xyz", "C[O-]")
    atoms = ase.io.read(tmp_path / "a.xyz")
    assert atoms.get_initial_charges() == pytest.approx(charges.values, abs=1e-8)
    assert atoms.positions == pytest.approx(charges.positions * BOHR_IN_ANG, abs=1e-6)


def test_the_table_holds_numbers(tmp_path):
    charges = write(tmp_path / "a.CSV", "CO")
    rows = list(csv.DictReader((tmp_path / "a.CSV").read_text().splitlines()))
    assert [float(row["esp_charge"]) for row in rows] == pytest.approx(charges.values, abs=1e-8)


def test_an_unknown_suffix_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"\.mol2"):
        charge_writer(tmp_path / "a.pdb")


@pytest.mark.parametrize(
    ("smiles", "types"),
    [
        ("CS(C)=O", "C.3 S.O C.3 O.2"),
        ("C[N+](=O)[O-]", "C.3 N.pl3 O.2 O.2"),
        ("CS(=O)(=O)[O-]", "C.3 S.O2 O.2 O.2 O.2"),
        ("CS(=O)(=O)O", "C.3 S.O2 O.2 O.2 O.3"),
        ("COP(=O)([O-])OC", "C.3 O.3 P.3 O.co2 O.co2 O.3 C.3"),
        ("CP(C)(C)=O", "C.3 P.3 C.3 C.3 O.2"),
        ("NC(N)=[NH2+]", "N.pl3 C.cat N.pl3 N.pl3"),
        ("CC(N)=S", "C.3 C.2 N.am S.2"),
        ("O=CC=C[O-]", "O.2 C.2 C.2 C.2 O.2"),
        ("C[O-]", "C.3 O.3"),
    ],
)
def test_sybyl_types(tmp_path, smiles, types):
    write(tmp_path / "a.mol2", smiles)
    molecule = Chem.MolFromMol2File(str(tmp_path / "a.mol2"))
    assert [atom.GetProp("_TriposAtomType") for atom in molecule.GetAtoms()] == types.split()
    assert Chem.MolToSmiles(molecule, isomericSmiles=False) == Chem.CanonSmiles(smiles)
