"""How good the geometries from SMILES are, and what they cost.

Run: python benchmarks/geometry.py quest FOLDER    a clone of https://github.com/pfloos/QUESTDB
     python benchmarks/geometry.py cost LIST [LOW_NM HIGH_NM]

`quest` takes every neutral ground-state geometry of QUEST (Loos et al., JCTC 21, 8010) that has a Lewis
structure with a multiple bond, and only the elements H to Cl. It writes that as SMILES, makes conformers from
the string, and compares the one that is most like QUEST's. Lines are PBE's with the protocol `fast`.
`cost` compares the CPU time of the geometry with that of the `fast` ground state and spectrum.
"""

import sys
import time
from pathlib import Path

import numpy as np
from in_process import ground_state, print_header, print_row, spectrum
from rdkit import Chem

from aiida_molsiesta.core.geometry.settings import SearchSettings
from aiida_molsiesta.core.machinery.errors import InputError
from aiida_molsiesta.core.machinery.units import BOHR_IN_ANG, HARTREE_IN_EV, HARTREE_IN_RY, PHOTON_NM_HARTREE
from aiida_molsiesta.core.molecule.bonds import bond_list, bonded_pairs, pair_distances
from aiida_molsiesta.core.spectrum.settings import SpectrumSettings
from aiida_molsiesta.formats.molecules import read_many, read_one
from aiida_molsiesta.formats.molecules.conformers import refined_conformers
from aiida_molsiesta.formats.molecules.perception import perceived_mol

ELEMENTS = {"H", "B", "C", "N", "O", "F", "Si", "P", "S", "Cl"}
# QUEST numbers a molecule's ground state 1, and its excited or twisted forms from 2. A + marks a cation,
# and no SMILES string describes C2 or C3.
LEFT_OUT = ("_2", "_3", "+", "carbon_dimer", "carbon_trimer")
BOND_LIMIT_ANG = 0.06
STRONG, HIGHEST_STRONG_EV = 0.1, 7.0


def quest_molecules(folder):
    for path in sorted(Path(folder, "geometries", "xyz").glob("*.xyz"), key=lambda path: path.stem.lower()):
        try:
            molecule = read_one(path).molecule
            mol, has_orders = perceived_mol(molecule)
            smiles = read_one(Chem.MolToSmiles(Chem.RemoveHs(mol))).smiles if has_orders else None
        except InputError:
            continue
        if molecule.charge:
            continue
        is_unsaturated = any(bond.GetBondTypeAsDouble() > 1 for bond in mol.GetBonds())
        if (
            smiles
            and is_unsaturated
            and set(molecule.symbols) <= ELEMENTS
            and not path.stem.endswith(LEFT_OUT)
        ):
            yield path.stem.removesuffix("_1"), molecule, mol, smiles


def same_conformer(molecule, mol, smiles):
    """Ours, with its atoms in QUEST's order."""
    found = refined_conformers(smiles, SearchSettings(keep=4))
    orders = Chem.AddHs(Chem.MolFromSmiles(smiles)).GetSubstructMatches(mol, uniquify=False)
    wanted = 1 / pair_distances(molecule.positions)
    candidates = [positions[list(order)] for positions in found.positions for order in orders]
    return min(candidates, key=lambda positions: np.linalg.norm(1 / pair_distances(positions) - wanted))


def lines(symbols, positions):
    """Rows of the energy in eV and the strength, dark states included."""
    state = ground_state(symbols, positions, "fast", "pbe")
    top = np.clip(HIGHEST_STRONG_EV / HARTREE_IN_EV, *(state.gap + np.array([2.5, 3.5]) / HARTREE_IN_EV))
    found = spectrum(state, 0, top * HARTREE_IN_RY, "fast").transitions
    return np.array([(line.energy * HARTREE_IN_EV, line.strength) for line in found]).reshape(-1, 2)


def line_shifts(theirs, ours):
    """Of the lowest singlet, and of the first strong line, whose partner is the most like it nearby."""
    first = ours[0, 0] - theirs[0, 0] if len(theirs) and len(ours) else np.nan
    strong = theirs[(theirs[:, 1] > STRONG) & (theirs[:, 0] < HIGHEST_STRONG_EV)]
    near = ours[np.abs(ours[:, 0] - strong[0, 0]) < 0.7] if len(strong) else []
    if not len(near):
        return first, np.nan
    return first, near[np.abs(near - strong[0]).sum(axis=1).argmin(), 0] - strong[0, 0]


def quest(folder):
    print_header("Molecule", "Worst bond", "Its error (Å)", "Lowest singlet (eV)", "First strong line (eV)")
    all_errors, shifts, exceptions = [], [], []
    for name, molecule, mol, smiles in quest_molecules(folder):
        ours, symbols = same_conformer(molecule, mol, smiles), molecule.symbols
        bonds = tuple(bond_list(bonded_pairs(symbols, molecule.positions)).T)
        errors = (pair_distances(ours)[bonds] - pair_distances(molecule.positions)[bonds]) * BOHR_IN_ANG
        worst = np.abs(errors).argmax()
        bond = "-".join(sorted(symbols[atoms[worst]] for atoms in bonds))
        all_errors += np.abs(errors).tolist()
        shifts.append(line_shifts(lines(symbols, molecule.positions), lines(symbols, ours)))
        if abs(errors[worst]) > BOND_LIMIT_ANG:
            exceptions.append(f"{name} ({bond} {errors[worst]:+.3f} Å)")
        print_row(name, bond, f"{errors[worst]:+.3f}", *(f"{shift:+.2f}" for shift in shifts[-1]))
    print(f"\n{len(shifts)} molecules. Bonds differ by {np.mean(all_errors):.3f} Å in the mean.")
    print(f"By more than {BOND_LIMIT_ANG} Å: {', '.join(exceptions) or 'none'}.")
    for title, column in zip(("Lowest singlet", "First strong line"), np.abs(shifts).T, strict=True):
        known = column[np.isfinite(column)]
        print(
            f"{title}: {known.mean():.3f} eV in the mean of {len(known)}, and {known.max():.2f} eV at most."
        )


def cpu_timed(function, *arguments):
    start = time.process_time()
    return function(*arguments), time.process_time() - start


def cost(path, *window_nm):
    window_ry = sorted(HARTREE_IN_RY * PHOTON_NM_HARTREE / float(nm) for nm in window_nm)
    low_ry, high_ry = window_ry or (SpectrumSettings().window_min_ry, SpectrumSettings().window_max_ry)

    def physics(found):
        return spectrum(ground_state(found.symbols, found.positions[0], "fast"), low_ry, high_ry, "fast")

    # Species and compiled kernels are made once.
    physics(refined_conformers("NC(F)(Cl)C(=O)S", SearchSettings()))
    times = []
    for entry in read_many(Path(path)):
        found, geometry_s = cpu_timed(refined_conformers, entry.smiles, SearchSettings())
        times.append((geometry_s, cpu_timed(physics, found)[1]))
    geometry_s, physics_s = np.transpose(times)
    print_header("Molecules", "Geometry (s)", "Ground state and spectrum (s)", "Ratio", "Largest ratio")
    ratios = geometry_s.sum() / physics_s.sum(), (geometry_s / physics_s).max()
    print_row(len(times), *(f"{value:.2f}" for value in (geometry_s.mean(), physics_s.mean(), *ratios)))


if __name__ == "__main__":
    {"quest": quest, "cost": cost}[sys.argv[1]](*sys.argv[2:])
