"""Broken shapes, and changes of the molecule."""

from dataclasses import replace

import numpy as np
import pytest
from ase.collections import g2
from scipy.spatial.transform import Rotation

from aiida_molsiesta.core.geometry.shape import atom_names, shape_faults
from aiida_molsiesta.core.machinery.errors import InputError
from aiida_molsiesta.core.machinery.units import BOHR_IN_ANG
from aiida_molsiesta.core.molecule.atoms import Molecule
from aiida_molsiesta.formats.molecules import read_one
from aiida_molsiesta.formats.molecules.conformers import lowest_conformer
from aiida_molsiesta.formats.molecules.perception import changes_between


def faults(symbols, positions_ang):
    return shape_faults(list(symbols), np.array(positions_ang) / BOHR_IN_ANG, atom_names(list(symbols)))


def molecule_of(smiles):
    found = lowest_conformer(smiles, seed=1, conformers=1)
    return Molecule(found.symbols, found.positions_ang / BOHR_IN_ANG, read_one(smiles).charge)


def test_no_g2_molecule_looks_broken():
    assert [name for name in g2.names if faults(g2[name].symbols, g2[name].positions)] == []


def test_shared_protons_are_no_fault():
    assert faults("FHF", [[-1.14, 0, 0], [0, 0, 0], [1.14, 0, 0]]) == []
    ends = [[x, y, 0] for x in (-1.46, 1.46) for y in (-1.04, 1.04)]
    assert faults("BBHHHHHH", [[-0.88, 0, 0], [0.88, 0, 0], [0, 0, 0.97], [0, 0, -0.97], *ends]) == []


@pytest.mark.parametrize(
    ("scale", "phrase"),
    [
        (0.75, "the bond C1-H2 is only 0.82 Å long"),
        (1.25, "C1-H2 is stretched to 1.36 Å"),
        (1.6, "H2 is 1.74 Å from"),
    ],
)
def test_bonds_of_no_sane_length(scale, phrase):
    positions = g2["CH4"].positions
    positions[1] *= scale
    (found,) = faults("CHHHH", positions)
    assert phrase in found


def test_clashes():
    corners = 1.57 * np.array([[0, 0, 0], *np.eye(3), *-np.eye(3)])
    assert faults("SFFFFFF", corners) == []
    corners[2] = Rotation.from_euler("z", 45, degrees=True).apply(corners[1])
    assert faults("SFFFFFF", corners) == ["F2 and F3 clash at 1.20 Å"]
    methane = g2["CH4"].positions
    pair = np.vstack([methane, 3.1 * methane[1] - methane])
    assert faults("CHHHH" * 2, pair) == ["H2 and H7 clash at 1.20 Å"]


def test_a_turned_molecule_or_another_conformer_is_no_change():
    alanine = molecule_of("C[C@H](N)C(=O)O")
    assert changes_between(alanine, Rotation.random(rng=1).apply(alanine.positions) + 3) == []
    butane, amine = molecule_of("CCCC"), molecule_of("CN(CC)C=O")
    assert changes_between(butane, -butane.positions) == changes_between(amine, -amine.positions) == []


def test_each_kind_of_change_is_named():
    alanine = molecule_of("C[C@H](N)C(=O)O")
    assert changes_between(alanine, -alanine.positions) == ["the stereocentre C2 changed"]
    trans, cis = molecule_of("F/C=C/F"), molecule_of(r"F/C=C\F")
    assert changes_between(trans, cis.positions) == ["the double bond C2=C3 changed between E and Z"]
    cyanide = Molecule(("H", "C", "N"), np.array([[-2.0, 0, 0], [0, 0, 0], [2.2, 0, 0]]))
    moved = replace(cyanide, positions=np.array([[4.1, 0, 0], [0, 0, 0], [2.2, 0, 0]]))
    assert changes_between(cyanide, moved.positions) == ["the bond H1-C2 broke", "a bond H1-N3 formed"]


def test_an_odd_electron_count_names_the_likely_charge(tmp_path):
    acetate = molecule_of("CC(=O)[O-]")
    atoms = [
        f"{s} {x} {y} {z}"
        for s, (x, y, z) in zip(acetate.symbols, acetate.positions * BOHR_IN_ANG, strict=True)
    ]
    (tmp_path / "acetate.xyz").write_text("\n".join(["7", "", *atoms]))
    with pytest.raises(InputError, match=r"odd number of electrons.*looks like an ion.*--charge -1"):
        read_one(tmp_path / "acetate.xyz")
