"""Where the refinement starts: different conformers, the likeliest first."""

from collections.abc import Iterator
from itertools import cycle, product
from typing import Any

import numpy as np
from rdkit import Chem
from rdkit.Chem.rdMolTransforms import GetDihedralDeg, SetDihedralDeg

from aiida_molsiesta.core.geometry.embedding import Mol, embed, flexibility, force_field
from aiida_molsiesta.core.geometry.likeness import Likeness
from aiida_molsiesta.core.geometry.torsions import CONJUGATED, DOUBLE
from aiida_molsiesta.core.machinery.arrays import Array
from aiida_molsiesta.core.machinery.units import BOHR_IN_ANG
from aiida_molsiesta.core.molecule.elements import METALS

_BATCH = 4
# Sampling ends after this many tries for each conformer that it has found, and for each that it expects.
_TRIES_PER_FIND = 4
_MOST_POLYHEDRA = 15
# In kcal/mol above the lowest. A force field errs by less in the order of conformers.
_WINDOW, _SAME_ENERGY = 8.0, 0.5
_ACID = Chem.MolFromSmarts("[OX2H]-&!@[CX3;$(*=*)]")
# A bond outside rings with more than a methyl group or one atom at each end, or a ring that is not aromatic.
_FLEXIBLE = Chem.MolFromSmarts("[$([!D1;!H3]!@[!D1;!H3]),$([R;!a])]")
# Restraints towards a flat torsion: the degrees that are free, and kcal/mol for a degree squared beyond.
_FLATTEN, _FLATTEN_AZO, _HOLD = (35, 0.003), (0, 0.005), (15, 0.1)
# The permittivity between a force field's charges in a solvent.
_SCREENING = 10.0
#: By the number of neighbours: RDKit's tag for the regular shape, and how many arrangements it has.
_POLYHEDRA = {
    4: (Chem.ChiralType.CHI_SQUAREPLANAR, 3),
    5: (Chem.ChiralType.CHI_TRIGONALBIPYRAMIDAL, 20),
    6: (Chem.ChiralType.CHI_OCTAHEDRAL, 30),
}


def starting_positions(
    mol: Mol, random: np.random.Generator, tries: int, solvated: bool = False
) -> list[Array]:
    """In bohr, from at most `tries` embeddings of a molecule that has its hydrogens. It may be empty."""
    centres = [atom.GetIdx() for atom in mol.GetAtoms() if _is_beyond_force_fields(atom)]
    samples = _polyhedra(mol, centres, random) if centres else _minimised(mol, random, solvated)
    if centres or not _is_flexible(mol):
        tries = min(tries, _MOST_POLYHEDRA if centres else 2)
    likeness, unseen = Likeness(mol), 1 + flexibility(mol)
    found: list[tuple[float, Array, Array]] = []
    for tried, sample in enumerate(samples, start=1):
        if sample is not None:
            energy, positions = sample[0], sample[1] / BOHR_IN_ANG
            key = likeness.key(positions)
            if not any(
                abs(energy - old) < _SAME_ENERGY and likeness.match(key, other) for old, _, other in found
            ):
                found = sorted([*found, (energy, positions, key)], key=lambda start: round(start[0], 3))
                found = [start for start in found if start[0] < found[0][0] + _WINDOW]
        if tried >= min(tries, _TRIES_PER_FIND * (len(found) + unseen)):
            break
    return [positions for _, positions, _ in found]


def _minimised(mol: Mol, random: np.random.Generator, solvated: bool) -> Iterator[tuple[float, Array]]:
    """Force-field minima in Å, with their energies."""
    mol = Chem.Mol(mol)
    conjugated, acids, doubles = (_torsions(mol, bond) for bond in (CONJUGATED, _ACID, DOUBLE))
    batch = _BATCH if _is_flexible(mol) and mol.GetNumAtoms() < 100 else 1
    ring_rules = cycle([True, False, True])
    while embed(mol, _seed(random), batch, ring_rules=next(ring_rules)):
        for conformer in mol.GetConformers():
            # RDKit rarely or never offers the other flat form, which a hydrogen bond may favour.
            for atoms in conjugated + acids if conformer.GetId() % 2 else ():
                if random.random() < 0.5:
                    SetDihedralDeg(conformer, *atoms, GetDihedralDeg(conformer, *atoms) + 180)
            # MMFF marks its own aromatic rings in the molecule that it is given.
            single = Chem.Mol(mol, confId=conformer.GetId())
            field = force_field(single, _SCREENING if solvated else 1.0)[1]
            if field is not None:
                for atoms in conjugated + doubles:
                    leeway, stiffness = _HOLD if atoms in doubles else _flattening(mol, atoms)
                    offset = (GetDihedralDeg(conformer, *atoms) + 90) % 180 - 90
                    field.MMFFAddTorsionConstraint(*atoms, True, -offset - leeway, leeway - offset, stiffness)
                field.Minimize(maxIts=500, forceTol=1e-3)
            yield field.CalcEnergy() if field else 0.0, single.GetConformer().GetPositions()


def _flattening(mol: Mol, torsion: tuple[int, ...]) -> tuple[float, float]:
    """Left free, MMFF94s turns the rings of an azo dye by 60° to 90°, which is a saddle point."""
    is_azo = any(mol.GetAtomWithIdx(atom).GetDegree() == 2 for atom in torsion[1:3])
    return _FLATTEN_AZO if is_azo else _FLATTEN


def _torsions(mol: Mol, pattern: Mol) -> list[tuple[int, ...]]:
    """One about each bond that matches."""
    torsions = []
    for bond in mol.GetSubstructMatches(pattern):
        atoms = [mol.GetAtomWithIdx(index) for index in bond]
        if all(atom.GetHybridization() != Chem.HybridizationType.SP for atom in atoms):
            ends = [
                [end.GetIdx() for end in atom.GetNeighbors() if end.GetIdx() not in bond] for atom in atoms
            ]
            torsions += [(first, *bond, last) for first, last in product(*ends)][:1]
    return torsions


def _is_flexible(mol: Mol) -> bool:
    return bool(mol.HasSubstructMatch(_FLEXIBLE))


def _is_beyond_force_fields(atom: Any) -> bool:
    return bool(atom.GetDegree() > (2 if atom.GetSymbol() in METALS else 4))


def _polyhedra(
    mol: Mol, centres: list[int], random: np.random.Generator
) -> Iterator[tuple[float, Array] | None]:
    """Bare embeddings, with the ligands of each centre on the corners of a square, bipyramid or octahedron.

    A chelate fits few arrangements, and the others give None. Every third leaves the shape to RDKit.
    """
    mol = Chem.Mol(mol)
    if metals := [atom for atom in mol.GetAtoms() if atom.GetSymbol() in METALS]:
        Chem.Kekulize(mol, clearAromaticFlags=True)
    # RDKit then takes no ring through a metal, whose angles it could not meet.
    for bond in [bond for atom in metals for bond in atom.GetBonds()]:
        bond.SetBondType(Chem.BondType.DATIVE)
    mol.ClearComputedProps()
    Chem.GetSymmSSSR(mol)
    for turn in range(1, 10**6):
        shaped, is_free = Chem.Mol(mol), turn % 3 == 0
        for atom in map(shaped.GetAtomWithIdx, () if is_free else centres):
            if atom.GetDegree() in _POLYHEDRA and atom.GetChiralTag() == Chem.ChiralType.CHI_UNSPECIFIED:
                tag, arrangements = _POLYHEDRA[atom.GetDegree()]
                atom.SetChiralTag(tag)
                atom.SetUnsignedProp("_chiralPermutation", int(random.integers(arrangements)) + 1)
        is_embedded = embed(shaped, _seed(random), 1, persist=is_free)
        yield (float(is_free), shaped.GetConformer().GetPositions()) if is_embedded else None


def _seed(random: np.random.Generator) -> int:
    return int(random.integers(1, 2**20))
