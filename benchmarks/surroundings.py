"""The shifts by water and by point charges against PySCF's, with LDA.

Run: python benchmarks/surroundings.py [PROTOCOL]

A cell has PySCF's shift and our error. For the dipole, these are the lengths of vectors.
"""

import json
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
from in_process import print_header, print_row, scf_settings, spectrum, system

from aiida_molsiesta.core.groundstate.scf import solve_ground_state
from aiida_molsiesta.core.machinery.units import BOHR_IN_ANG, E_BOHR_IN_DEBYE, HARTREE_IN_EV, HARTREE_IN_RY
from aiida_molsiesta.core.method.solvents import solvent_from
from aiida_molsiesta.core.method.surroundings import PointCharges, Surroundings


def figures(state, top_ev, protocol):
    first = spectrum(state, 0.02, top_ev / HARTREE_IN_EV * HARTREE_IN_RY, protocol).transitions[0]
    energies = np.array([state.energy, first.energy]) * HARTREE_IN_EV
    return np.concatenate([energies, state.dipole * E_BOHR_IN_DEBYE])


def errors(molecule, protocol):
    """For each kind of surroundings: its name, PySCF's shifts of energy, line and dipole, and our errors."""
    positions = np.array(molecule["positions_ang"])
    bare = replace(system(molecule["symbols"], positions / BOHR_IN_ANG, protocol), charge=molecule["charge"])
    kinds = {"water": Surroundings(solvent_from("water"))}
    for kind, rows in molecule["point_charges"].items():
        table = np.array(rows)
        kinds[kind] = Surroundings(point_charges=PointCharges(table[:, :3] / BOHR_IN_ANG, table[:, 3]))
    vacuum = solve_ground_state(bare, scf_settings(protocol))
    before = figures(vacuum, molecule["first_line_ev"] + 0.3, protocol)
    for kind, surroundings in kinds.items():
        theirs = molecule["shifts"][kind]
        state = solve_ground_state(
            bare.with_method(surroundings=surroundings), scf_settings(protocol), vacuum
        )
        top_ev = molecule["first_line_ev"] + max(theirs["first_line_ev"], 0) + 0.3
        energy, line, *dipole = figures(state, top_ev, protocol) - before
        length, apart = np.linalg.norm(
            [theirs["dipole_debye"], np.subtract(dipole, theirs["dipole_debye"])], axis=1
        )
        sizes = np.array([theirs["energy_ev"], theirs["first_line_ev"], length])
        yield kind, sizes, np.array([energy - sizes[0], line - sizes[1], apart])


def main(protocol="precise"):
    print_header("Molecule", "In", "Energy (eV)", "First line (eV)", "Dipole (D)", "Worst / (10 % + 0.03)")
    for molecule in json.loads((Path(__file__).parent / "data/surroundings.json").read_text())["molecules"]:
        for kind, sizes, misses in errors(molecule, protocol):
            cells = (f"{size:.3f}, {miss:+.3f}" for size, miss in zip(sizes, misses, strict=True))
            print_row(molecule["name"], kind, *cells, f"{max(abs(misses) / (0.1 * abs(sizes) + 0.03)):.2f}")


if __name__ == "__main__":
    main(*sys.argv[1:])
