"""A geometry as an RDKit molecule, for the files and drawings that need bond orders."""

from rdkit import Chem, rdBase

from aiida_molsiesta.core.geometry.changes import changes
from aiida_molsiesta.core.geometry.shape import atom_names
from aiida_molsiesta.core.machinery.arrays import Array
from aiida_molsiesta.core.machinery.units import BOHR_IN_ANG
from aiida_molsiesta.core.molecule.atoms import Molecule
from aiida_molsiesta.core.molecule.bonds import bond_list, bonded_pairs
from aiida_molsiesta.core.molecule.elements import METALS
from aiida_molsiesta.core.molecule.lewis import lewis_structure
from aiida_molsiesta.formats.molecules.smiles import Mol

_TYPES = (Chem.BondType.DATIVE, Chem.BondType.SINGLE, Chem.BondType.DOUBLE, Chem.BondType.TRIPLE)
_TETRAHEDRAL = (Chem.ChiralType.CHI_TETRAHEDRAL_CW, Chem.ChiralType.CHI_TETRAHEDRAL_CCW)
# The Lewis structure has valences that RDKit's table lacks, such as ClF3's.
_SANITISE = Chem.SANITIZE_ALL ^ Chem.SANITIZE_PROPERTIES ^ Chem.SANITIZE_CLEANUP ^ Chem.SANITIZE_FINDRADICALS


def perceived_mol(molecule: Molecule, bonded: Array | None = None) -> tuple[Mol, bool]:
    """The molecule with every atom in order and its coordinates, and whether bond orders were found.

    With them it has formal charges, aromaticity and stereochemistry, and dative bonds to metals. Without,
    its bonds are `UNSPECIFIED`.
    """
    bonded = bonded_pairs(molecule.symbols, molecule.positions) if bonded is None else bonded
    lewis, mol = lewis_structure(molecule, bonded), Chem.RWMol()
    for index, symbol in enumerate(molecule.symbols):
        atom = Chem.Atom(symbol)
        atom.SetNoImplicit(True)
        atom.SetFormalCharge(int(lewis.formal_charges[index]) if lewis else 0)
        mol.AddAtom(atom)
    for index, ends in enumerate(bond_list(bonded).tolist()):
        donor, acceptor = sorted(ends, key=lambda end: molecule.symbols[end] in METALS)
        mol.AddBond(donor, acceptor, _TYPES[lewis.orders[index]] if lewis else Chem.BondType.UNSPECIFIED)
    conformer = Chem.Conformer(len(molecule.symbols))
    for index, position in enumerate((molecule.positions * BOHR_IN_ANG).tolist()):
        conformer.SetAtomPosition(index, position)
    mol.AddConformer(conformer)
    mol.UpdatePropertyCache(strict=False)
    if lewis:
        with rdBase.BlockLogs():
            Chem.SanitizeMol(mol, _SANITISE)
            Chem.AssignStereochemistryFrom3D(mol)
    return mol.GetMol(), lewis is not None


def changes_between(before: Molecule, positions: Array) -> list[str]:
    """Phrases for the bonds, stereocentres and E/Z bonds that differ at the new positions."""
    mol = perceived_mol(before)[0]
    for atom in mol.GetAtoms():
        # RDKit numbers the corners of every polyhedron, even SF6's, and an amine inverts freely.
        if atom.GetChiralTag() not in _TETRAHEDRAL or (atom.GetSymbol(), atom.GetDegree()) == ("N", 3):
            atom.SetChiralTag(Chem.ChiralType.CHI_UNSPECIFIED)
    return changes(mol, positions, atom_names(before.symbols))
