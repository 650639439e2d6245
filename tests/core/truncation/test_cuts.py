import numpy as np
import pytest
from rdkit import Chem

from aiida_molsiesta.core.machinery.errors import InputError
from aiida_molsiesta.core.molecule.atoms import Molecule, hill_formula
from aiida_molsiesta.core.truncation.cuts import Cut, check_cuts, cuts_from, fragment_charge, kept_atoms
from tests.force_field import molecule_of


def cuts_in(molecule, pairs):
    return cuts_from(pairs, len(molecule.symbols))


@pytest.mark.parametrize(
    "smiles",
    [
        "c1ccccc1COC(N)=O",
        "c1ccccc1-c1ccccc1",
        "C=CC=CC=O",
        "CC#CC#CC",
        "C=C=CC#N",
        "c1ccccc1/N=N/C",
        "CC(=O)N(C)C",
        "CC=[N+](C)C",
        "C[N+](=O)[O-]",
        "CS(=O)(=O)NC",
        "CC(=S)OP(=O)(O)O",
        "CN(C)/C=C/C(=O)C=NO",
        "O=C1c2ccccc2N/C1=C1/Nc2ccccc2C1=O",
    ],
)
def test_it_takes_the_bonds_that_rdkit_calls_single_and_acyclic(smiles):
    molecule = molecule_of(smiles)
    for bond in Chem.AddHs(Chem.MolFromSmiles(smiles)).GetBonds():
        ends = bond.GetBeginAtom(), bond.GetEndAtom()
        for kept, dropped in (ends, ends[::-1]):
            cuts = [Cut(kept.GetIdx(), dropped.GetIdx())]
            if bond.IsInRing():
                message = "through a ring"
            # The two bonds of a nitro group are alike.
            elif bond.GetBondTypeAsDouble() > 1 or kept.GetFormalCharge() * dropped.GetFormalCharge():
                message = "multiple bond"
            elif kept.GetSymbol() not in "CNO":
                message = "exist only for C, N, O"
            else:
                check_cuts(molecule, cuts)
                continue
            with pytest.raises(InputError, match=message):
                check_cuts(molecule, cuts)


@pytest.mark.parametrize(
    ("pairs", "formula"),
    [([[2, 3]], "C2H5"), ([[3, 2]], "C2H6NO"), ([[3, 2], [4, 5]], "CH2O"), ([[3, 4], [3, 4]], "C2H5O")],
)
def test_the_dropped_sides_go(pairs, formula):
    molecule = molecule_of("CCOCNC")
    kept = kept_atoms(molecule, cuts_in(molecule, pairs))
    assert hill_formula(np.array(molecule.symbols)[kept]) == formula


def test_a_separate_molecule_stays():
    ether, water = molecule_of("COC"), molecule_of("O")
    both = Molecule(ether.symbols + water.symbols, np.vstack([ether.positions, water.positions + 8]))
    assert kept_atoms(both, [Cut(1, 2)]).tolist() == [0, 1, 3, 4, 5, 9, 10, 11]


@pytest.mark.parametrize(
    ("pairs", "message"),
    [
        ([], "at least one"),
        ([3, 4], "pair of atom numbers"),
        ([[3, 4.0]], "pair of atom numbers"),
        ([[0, 1]], "numbered 1 to 17"),
        ([[3, 18]], "numbered 1 to 17"),
        ([[3, 3]], "one atom twice"),
        ([[1, 3]], "not bonded"),
        ([[2, 3], [4, 5]], "which another cut drops"),
        ([[3, 4], [4, 3]], "which another cut drops"),
        ([[4, 3], [4, 5]], "cut twice"),
    ],
)
def test_wrong_cuts_are_refused(pairs, message):
    molecule = molecule_of("CCOCNC")
    with pytest.raises(InputError, match=message):
        check_cuts(molecule, cuts_in(molecule, pairs))


@pytest.mark.parametrize(
    ("smiles", "given", "charge"),
    [("CCC", None, 0), ("[NH3+]CC", None, 1), ("CC[NH3+]", 0, 0), ("[O-]CC[NH3+]", -1, -1)],
)
def test_the_fragments_charge(smiles, given, charge):
    assert fragment_charge(molecule_of(smiles), [Cut(1, 2)], given) == charge


@pytest.mark.parametrize(
    ("smiles", "given", "message"),
    [
        ("CC[NH3+]", None, "--fragment-charge"),
        ("[O-]CC[NH3+]", None, "--fragment-charge"),
        ("CCOP(=O)([O-])[O-]", None, "either side"),
        ("CCC", 1, "odd number"),
    ],
)
def test_a_charge_that_may_be_dropped_is_not_guessed(smiles, given, message):
    with pytest.raises(InputError, match=message):
        fragment_charge(molecule_of(smiles), [Cut(1, 2)], given)
