"""Whether the search ranks the two flat forms of a conjugated bond rightly, and foresees their colours.

Run: python benchmarks/conformers.py ranking      against PySCF's energies in data/conformers.json
     python benchmarks/conformers.py reference    computes those that it lacks, in about a minute each
     python benchmarks/conformers.py shifts       the estimated shift against λmax with the protocol `dye`

Both forms are minima of GFN1-xTB in vacuum. Every figure is the syn form's less the anti form's, by the
torsion of the atoms that are numbered 1 to 4. Those marked `fitted` gave the weights of the s-cis correction.
"""

import json
import sys
from pathlib import Path

import numpy as np
from in_process import ground_state, print_header, print_row, spectrum
from rdkit import Chem
from rdkit.Chem import AllChem
from rdkit.Chem.rdMolTransforms import SetDihedralDeg

from aiida_molsiesta.core.geometry.band import first_band
from aiida_molsiesta.core.geometry.changes import drawn_bonds, symbols_of
from aiida_molsiesta.core.geometry.descent import Descent
from aiida_molsiesta.core.geometry.torsions import Torsions
from aiida_molsiesta.core.geometry.xtb import TightBinding
from aiida_molsiesta.core.machinery.units import (
    BOHR_IN_ANG,
    HARTREE_IN_EV,
    HARTREE_IN_KCAL_MOL,
    HARTREE_IN_RY,
)
from aiida_molsiesta.core.molecule.atoms import Molecule
from aiida_molsiesta.core.spectrum.maximum import band_maximum

DATA = Path(__file__).parent / "data" / "conformers.json"
# With the top of a window in eV that holds the first band.
COLOURED = {
    "C/[CH:1]=[CH:2]/[CH:3]=[O:4]": 7.0,
    "N/[CH:1]=[CH:2]/[CH:3]=[O:4]": 6.3,
    "C=C/[CH:1]=[CH:2]/[CH:3]=[CH2:4]": 5.7,
    "[o:1]1ccc[c:2]1[CH:3]=[O:4]": 5.6,
    "[s:1]1ccc[c:2]1[c:3]1ccc[s:4]1": 4.9,
    "c1ccccc1/[CH:1]=[CH:2]/[CH:3]=[O:4]": 5.2,
    "Nc1ccc(cc1)/[CH:1]=[CH:2]/[C:3](C)=[O:4]": 4.7,
    "[o:1]1ccc[c:2]1/[CH:3]=[CH:4]/C#N": 5.0,
    "[nH:1]1ccc[c:2]1/[N:3]=[N:4]/c1ccccc1": 4.3,
    "N[c:1]1cccc[c:2]1[CH:3]=[O:4]": 4.7,
    # The estimate's form was chosen with those above, and without these.
    "Nc1ccc(cc1)/C=C/[CH:1]=[CH:2]/[C:3](C)=[O:4]": 4.2,
    "CN(C)/[CH:1]=[CH:2]/[C:3](C)=[O:4]": 5.8,
    "Nc1ccc(cc1)/[CH:4]=[CH:3]/[c:2]1[n:1]c(C=O)cs1": 4.3,
    "[n:1]1cccc[c:2]1[c:3]1ccc[nH:4]1": 5.0,
}


def forms(smiles):
    """The molecule, and for its syn and anti form the descent and the estimated band."""
    mol, found = Chem.AddHs(Chem.MolFromSmiles(smiles)), []
    numbered = {atom.GetAtomMapNum(): atom.GetIdx() for atom in mol.GetAtoms()}
    AllChem.EmbedMolecule(mol, randomSeed=1)
    for ester in mol.GetSubstructMatches(Chem.MolFromSmarts("O=CO[#1,C]")):
        SetDihedralDeg(mol.GetConformer(), *ester, 0)
    for angle in (15, 170):
        turned = Chem.Conformer(mol.GetConformer())
        SetDihedralDeg(turned, *(numbered[number] for number in (1, 2, 3, 4)), angle)
        start = Molecule(symbols_of(mol), turned.GetPositions() / BOHR_IN_ANG)
        descent = Descent(start, drawn_bonds(mol), surface := TightBinding(start, accuracy=1))
        for _ in range(80):
            if not descent.is_converged:
                descent.advance()
        found.append((descent, first_band(surface.orbitals(), descent.positions)))
    return mol, found


def b3lyp_energy(mol, positions):
    from dftd3.interface import DispersionModel, RationalDampingParam
    from pyscf import dft, gto

    atoms = list(zip(symbols_of(mol), positions, strict=True))
    molecule = gto.M(atom=atoms, unit="bohr", basis="def2-mtzvp", verbose=0)
    solver = dft.RKS(molecule, xc="b3lyp").density_fit("def2-universal-jkfit")
    solver.grids.level, solver.conv_tol = 2, 1e-6
    dispersion = DispersionModel(np.array([atom.GetAtomicNum() for atom in mol.GetAtoms()]), positions)
    return solver.kernel() + dispersion.get_dispersion(RationalDampingParam(method="b3lyp"), False)["energy"]


def reference():
    rows = json.loads(DATA.read_text())
    for row in (row for row in rows if "b3lyp_kcal_mol" not in row):
        mol, found = forms(row["smiles"])
        syn, anti = (b3lyp_energy(mol, descent.positions) for descent, _ in found)
        row["b3lyp_kcal_mol"] = round(float(syn - anti) * HARTREE_IN_KCAL_MOL, 2)
        DATA.write_text("[\n" + ",\n".join(map(json.dumps, rows)) + "\n]\n")


def ranking():
    print_header("Molecule", "Fitted", "B3LYP-D3(BJ) (kcal/mol)", "GFN1-xTB", "Corrected")
    errors = {True: [], False: []}
    for row in json.loads(DATA.read_text()):
        mol, found = forms(row["smiles"])
        syn, anti = ([one.energy, Torsions(mol).correction(one.positions)] for one, _ in found)
        ours = np.cumsum(np.subtract(syn, anti)) * HARTREE_IN_KCAL_MOL
        errors[row["fitted"]].append(np.abs(ours - row["b3lyp_kcal_mol"]))
        print_row(row["smiles"], row["fitted"], row["b3lyp_kcal_mol"], *ours.round(2))
    print_header("Fitted", "Molecules", "Mean error, GFN1-xTB", "Corrected", "Largest, GFN1-xTB", "Corrected")
    for is_fitted, table in errors.items():
        print_row(is_fitted, len(table), *np.round([*np.mean(table, axis=0), *np.max(table, axis=0)], 2))


def lambda_max_ev(mol, positions, top_ev):
    state = ground_state(symbols_of(mol), positions, "dye", "lrc-wpbe")
    lines = spectrum(state, 0, top_ev / HARTREE_IN_EV * HARTREE_IN_RY, "dye").transitions
    band = band_maximum([line.energy * HARTREE_IN_EV for line in lines], [line.strength for line in lines])
    return band.energy_ev if band else np.nan


def shifts():
    print_header("Molecule", "LRC-ωPBE (eV)", "Estimate (eV)")
    errors = []
    for smiles, top_ev in COLOURED.items():
        mol, found = forms(smiles)
        syn, anti = ([lambda_max_ev(mol, one.positions, top_ev), band * HARTREE_IN_EV] for one, band in found)
        computed, estimated = np.subtract(syn, anti)
        errors.append(abs(estimated - computed))
        print_row(smiles, f"{computed:+.2f}", f"{estimated:+.2f}")
    print(f"\nThe estimate is off by {np.mean(errors):.2f} eV in the mean, and {max(errors):.2f} eV at most.")


if __name__ == "__main__":
    {"ranking": ranking, "reference": reference, "shifts": shifts}[sys.argv[1]]()
