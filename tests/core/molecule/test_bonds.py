import numpy as np
import pytest
from ase.collections import g2
from hypothesis import given
from hypothesis import strategies as st
from rdkit import Chem
from scipy.spatial.transform import Rotation

from aiida_molsiesta.core.machinery.units import BOHR_IN_ANG
from aiida_molsiesta.core.molecule.atoms import Molecule
from aiida_molsiesta.core.molecule.bonds import bond_list, bonded_pairs
from aiida_molsiesta.core.molecule.lewis import lewis_structure, likelier_charges
from aiida_molsiesta.formats.molecules.conformers import lowest_conformer
from aiida_molsiesta.formats.molecules.perception import perceived_mol


def from_smiles(smiles, charge=None):
    found = lowest_conformer(smiles, seed=1, conformers=1)
    drawn = Chem.GetFormalCharge(Chem.MolFromSmiles(smiles))
    return Molecule(found.symbols, found.positions_ang / BOHR_IN_ANG, drawn if charge is None else charge)


def bonds(symbols, positions_ang):
    return bond_list(bonded_pairs(symbols.split(), np.array(positions_ang) / BOHR_IN_ANG)).tolist()


def rhombus(side_ang, diagonal_ang):
    """The first two atoms lie across `diagonal_ang`."""
    x, y = diagonal_ang / 2, np.sqrt(side_ang**2 - diagonal_ang**2 / 4)
    return [[x, 0, 0], [-x, 0, 0], [0, y, 0], [0, -y, 0]]


@pytest.mark.parametrize(
    "smiles",
    [
        "O=C1C=CC1=O",
        "C1=CC=C1",
        "C1C2CC1C2",
        "C1C2CC12",
        "C12C3C4C1C5C2C3C45",
        "C1OO1",
        "C1CS1",
        "C1SCS1",
        "IC(I)(I)I",
        "Ic1ccccc1I",
        "FF",
    ],
)
def test_small_rings_and_crowded_atoms_have_the_bonds_of_their_formula(smiles):
    molecule = from_smiles(smiles)
    drawn = Chem.GetAdjacencyMatrix(Chem.AddHs(Chem.MolFromSmiles(smiles)))
    np.testing.assert_array_equal(bonded_pairs(molecule.symbols, molecule.positions), drawn)


@pytest.mark.parametrize(
    ("symbols", "side_ang", "diagonal_ang"),
    [("Si Si O O", 1.7, 2.3), ("B B H H", 1.33, 1.77), ("Al Al Cl Cl", 2.25, 3.2), ("Li Li F F", 1.75, 2.2)],
)
def test_bridged_atoms_are_not_bonded_to_each_other(symbols, side_ang, diagonal_ang):
    assert bonds(symbols, rhombus(side_ang, diagonal_ang)) == [[0, 2], [0, 3], [1, 2], [1, 3]]


def test_a_metal_holds_a_carboxylate_by_its_oxygens_and_a_ring_by_every_atom():
    formate = [[0, 0, 0], [1.9, 1.11, 0], [1.9, -1.11, 0], [2.48, 0, 0], [3.59, 0, 0]]
    assert bonds("Na O O C H", formate) == [[0, 1], [0, 2], [1, 3], [2, 3], [3, 4]]
    ring = [[1.21 * np.cos(turn), 1.21 * np.sin(turn), 1.65] for turn in np.arange(5) * 2 * np.pi / 5]
    assert len(bonds("Fe C C C C C", [[0, 0, 0], *ring])) == 10


@given(st.sampled_from(["bicyclobutane", "cyclobutene", "C3H4_C2v", "SiCl4", "ClF3"]), st.integers(0, 10**6))
def test_bonds_do_not_depend_on_the_order_or_the_axes(name, seed):
    atoms, random = g2[name], np.random.default_rng(seed)
    order, positions = random.permutation(len(atoms)), atoms.positions / BOHR_IN_ANG
    moved = bonded_pairs(list(atoms[order].symbols), Rotation.random(rng=random).apply(positions[order]))
    np.testing.assert_array_equal(moved, bonded_pairs(list(atoms.symbols), positions)[np.ix_(order, order)])


@pytest.mark.parametrize(
    "smiles",
    [
        "Nc1ccc(/N=N/c2ccc([N+](=O)[O-])cc2)cc1",
        "C[C@H]([NH3+])C(=O)[O-]",
        "CS(C)=O",
        "CS(=O)(=O)[O-]",
        "C[N+]#[C-]",
        "c1ccsc1",
        "O=[N+]([O-])c1c([N+](=O)[O-])c([N+](=O)[O-])c([N+](=O)[O-])c([N+](=O)[O-])c1[N+](=O)[O-]",
    ],
)
def test_the_lewis_structure_is_the_one_that_a_chemist_draws(smiles):
    mol, has_orders = perceived_mol(from_smiles(smiles))
    assert has_orders and Chem.MolToSmiles(Chem.RemoveHs(mol)) == Chem.CanonSmiles(smiles)


def test_the_g2_set_has_lewis_structures_and_its_radicals_have_none():
    for name in (name for name in g2.names if len(g2[name]) > 2):
        atoms = g2[name]
        found = lewis_structure(Molecule(tuple(atoms.symbols), atoms.positions / BOHR_IN_ANG))
        assert (found is None) == bool(atoms.numbers.sum() % 2), name


@pytest.mark.parametrize(
    ("smiles", "charges"),
    [
        ("[O-]C([O-])=O", [-2]),
        ("[O-]S([O-])(=O)=O", [-2]),
        ("[O-]C(=O)c1ccc(cc1)C([O-])=O", [-2]),
        ("[NH3+]CC[NH3+]", [2]),
        ("CC(=O)[O-]", [-1]),
        ("[cH+]1cccccc1", [-1, 1]),
        ("[NH3+]CC(=O)[O-]", []),
        ("O=[N+]([O-])c1ccccc1", []),
    ],
)
def test_an_ion_taken_as_neutral_shows_its_charge(smiles, charges):
    assert likelier_charges(from_smiles(smiles, charge=0)) == charges
    assert likelier_charges(from_smiles(smiles)) == []
