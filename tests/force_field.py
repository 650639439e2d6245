"""RDKit's universal force field, as a cheap energy surface with an optimiser of its own."""

import numpy as np
from rdkit import Chem
from rdkit.Chem import AllChem

from aiida_molsiesta.core.machinery.units import BOHR_IN_ANG
from aiida_molsiesta.core.molecule.atoms import Molecule

HARTREE_IN_KCAL_MOL = 627.5095


class ForceField:
    """`start` is an unrefined conformer. Heavy atoms have the order of the SMILES string."""

    def __init__(self, smiles, seed=3):
        self.molecule = Chem.AddHs(Chem.MolFromSmiles(smiles))
        AllChem.EmbedMolecule(self.molecule, randomSeed=seed)
        self.symbols = tuple(atom.GetSymbol() for atom in self.molecule.GetAtoms())
        self.start = self.molecule.GetConformer().GetPositions() / BOHR_IN_ANG
        self.field = AllChem.UFFGetMoleculeForceField(self.molecule)
        self.calls = 0

    def __call__(self, positions):
        self.calls += 1
        flat = (positions * BOHR_IN_ANG).ravel().tolist()
        energy, gradient = self.field.CalcEnergy(flat), np.reshape(self.field.CalcGrad(flat), (-1, 3))
        return energy / HARTREE_IN_KCAL_MOL, -gradient * BOHR_IN_ANG / HARTREE_IN_KCAL_MOL

    def own_minimum(self, fixed=()):
        copy = Chem.Mol(self.molecule)
        field = AllChem.UFFGetMoleculeForceField(copy)
        for atom in fixed:
            field.AddFixedPoint(atom)
        assert field.Minimize(maxIts=10_000, forceTol=1e-6, energyTol=1e-12) == 0
        return copy.GetConformer().GetPositions() / BOHR_IN_ANG


def molecule_of(smiles):
    """With MMFF's geometry, whose bond lengths are more lifelike."""
    made = ForceField(smiles)
    AllChem.MMFFOptimizeMolecule(made.molecule, maxIters=2000)
    positions = made.molecule.GetConformer().GetPositions() / BOHR_IN_ANG
    return Molecule(made.symbols, positions, Chem.GetFormalCharge(made.molecule))
