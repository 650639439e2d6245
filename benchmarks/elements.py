"""The built-in elements beyond argon against PySCF, with LDA: one small molecule for each.

Run: python benchmarks/elements.py [PROTOCOL ...]

The errors are those of the dipole (D), the largest force (eV/Å), the HOMO and the first singlet (eV).
"""

import json
import sys
from pathlib import Path

import numpy as np
from in_process import ground_state, print_header, print_row, spectrum

from aiida_molsiesta.core.machinery.units import BOHR_IN_ANG, E_BOHR_IN_DEBYE, HARTREE_IN_EV, HARTREE_IN_RY
from aiida_molsiesta.core.molecule.atoms import hill_formula


def errors(molecule, protocol):
    state = ground_state(molecule["symbols"], np.array(molecule["positions_ang"]) / BOHR_IN_ANG, protocol)
    first_ev = molecule["transitions"][0]["energy_ev"]
    lines = spectrum(state, 0, (first_ev + 1) / HARTREE_IN_EV * HARTREE_IN_RY, protocol).transitions
    return (
        np.linalg.norm(state.dipole * E_BOHR_IN_DEBYE - molecule["dipole_debye"]),
        np.abs(state.forces * HARTREE_IN_EV / BOHR_IN_ANG - molecule["forces_ev_ang"]).max(),
        state.homo * HARTREE_IN_EV - molecule["homo_ev"],
        lines[0].energy * HARTREE_IN_EV - first_ev,
    )


def main(*protocols):
    protocols = protocols or ("balanced", "precise")
    print_header("Error in D, eV/Å, eV, eV", *(f"`{protocol}`" for protocol in protocols))
    for molecule in json.loads((Path(__file__).parent / "data" / "elements.json").read_text())["molecules"]:
        cells = ("{:.2f}, {:.2f}, {:+.2f}, {:+.2f}".format(*errors(molecule, name)) for name in protocols)
        print_row(hill_formula(molecule["symbols"]), *cells)


if __name__ == "__main__":
    main(*sys.argv[1:])
