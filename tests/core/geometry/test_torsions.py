"""The flat forms of conjugated bonds.

Energies are PySCF's B3LYP-D3(BJ)/def2-mTZVP and shifts are LRC-ωPBE's, from benchmarks/conformers.py.
"""

import re
import subprocess
import sys

import numpy as np
import pytest
from rdkit import Chem

from aiida_molsiesta.core.geometry.torsions import Torsions
from aiida_molsiesta.core.machinery.units import HARTREE_IN_KCAL_MOL
from tests.core.geometry.test_geometry import shape


@pytest.mark.parametrize(
    ("smiles", "torsion", "syn_kcal_mol"),
    [
        ("C=CC=O", "C=CC=O", 2.13),
        ("C/C=C/C=O", "C=CC=O", 1.98),
        ("C=C(C)C=O", "C=CC=O", 3.25),
        ("C=CC(N)=O", "C=CC=O", -1.30),
        ("C=CC(=O)O", "C=CC=O", -0.25),
        ("O=Cc1cccs1", "scC=O", -1.31),
        ("O=Cc1ccoc1", "[$([cH]o)]cC=O", 0.91),
    ],
)
def test_the_two_forms_are_ranked_as_by_b3lyp(smiles, torsion, syn_kcal_mol):
    both = shape(smiles, keep=2)
    is_syn = both.torsions(torsion)[0] < 90
    assert is_syn == (syn_kcal_mol < 0)
    assert np.ptp(both.found.energies) * HARTREE_IN_KCAL_MOL == pytest.approx(abs(syn_kcal_mol), abs=0.5)


@pytest.mark.parametrize("smiles", ["O=C/C=C/c1ccccc1", "C/C=C/C=C/C=O", "CC=CC=CC=CC=O"])
def test_an_enal_is_all_trans_even_from_one_start(smiles):
    enal = shape(smiles, conformers=1)
    assert enal.torsions("[#6][CX3]~[CX3]~[#6,#8]").min() > 170 and not enal.found.warnings


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_a_hydrogen_bond_is_found_from_any_start(seed):
    oxazole = shape("Oc1ccccc1-c1ncco1", conformers=1, seed=seed)
    ((proton, *_, nitrogen),) = oxazole.atoms("[#1]Occcn")
    assert np.linalg.norm(oxazole.positions[proton] - oxazole.positions[nitrogen]) < 1.9


def test_a_tie_that_moves_the_band_is_named():
    """The s-cis form of aminoacrolein lies 0.75 kcal/mol higher, and absorbs 0.46 eV lower."""
    (warning,) = shape("N/C=C/C=O").found.warnings
    assert re.search(
        r"within 0\.[5-9] kcal/mol: its torsion (C2-C3-C4-O5|O5-C4-C3-C2) is \d°, not 1[78]\d°", warning
    )
    assert 0.2 < float(re.search(r"(\S+) eV lower", warning)[1]) < 0.6


@pytest.mark.parametrize("smiles", ["C=CC=O", "c1csc(-c2cccs2)c1", "COc1cccc(C=O)c1"])
def test_no_warning_for_a_clear_winner_or_a_tie_of_one_colour(smiles):
    assert not shape(smiles).found.warnings


@pytest.mark.parametrize(
    ("smiles", "count"),
    [
        ("c1ccccc1/C=C/c1ccccc1", 0),
        ("c1ccccc1C=Cc1ccccc1", 1),
        ("n1ccccc1[N+](=O)[O-]", 0),
        ("n1ccccc1C#CC=O", 0),
    ],
)
def test_only_bonds_with_two_forms_are_flipped(smiles, count):
    assert len(Torsions(Chem.AddHs(Chem.MolFromSmiles(smiles))).conjugated) == count


def test_openblas_gives_tblite_the_same_energy():
    code = (
        "import {}; from aiida_molsiesta.core.geometry.xtb import *; x = np.array([[0, 0, 0], [0, 0, 2.1]]);"
        "print(TightBinding(Molecule(('C', 'O'), x), accuracy=0.1)(x)[0])"
    )
    # A tblite that is loaded first keeps its own LAPACK.
    own, offered = (
        float(
            subprocess.run([sys.executable, "-c", code.format(first)], capture_output=True, check=True).stdout
        )
        for first in ("tblite.interface", "sys")
    )
    assert offered == pytest.approx(own, abs=1e-9)
