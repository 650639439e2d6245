"""Each protocol against PySCF with the same functional (LDA) and def2-TZVPD.

Run: python benchmarks/accuracy.py [tune|test] [PROTOCOL ...]

The protocols were chosen on the half `tune`, and are reported on the half `test`. The dipole's error is the
length of the difference vector. Our line is the level within 1 eV of PySCF's first bright valence line that
is most like it in strength and polarisation, so its energy plays no part in the choice.
"""

import json
import sys
from pathlib import Path

import numpy as np
from in_process import ground_state, print_header, print_row, spectrum

from aiida_molsiesta.core.machinery.units import BOHR_IN_ANG, E_BOHR_IN_DEBYE, HARTREE_IN_EV, HARTREE_IN_RY

PROTOCOLS = ("paper", "fast", "balanced", "precise")
SAME_LEVEL_EV = 0.01


def errors(molecule, protocol):
    state = ground_state(molecule["symbols"], np.array(molecule["positions_ang"]) / BOHR_IN_ANG, protocol)
    target = molecule["first_bright_valence"]
    window_ry = (target["energy_ev"] + np.array([-1, 1])) / HARTREE_IN_EV * HARTREE_IN_RY
    lines = spectrum(state, *window_ry, protocol).transitions
    energies_ev = np.array([line.energy for line in lines]) * HARTREE_IN_EV
    levels = (abs(energies_ev[:, None] - energies_ev) < SAME_LEVEL_EV) @ np.array(
        [line.by_axis for line in lines]
    )
    match = np.linalg.norm(np.sqrt(levels) - np.sqrt(target["by_axis"]), axis=1).argmin()
    dipole_error = np.linalg.norm(state.dipole * E_BOHR_IN_DEBYE - molecule["dipole_debye"])
    return dipole_error, energies_ev[match] - target["energy_ev"]


def main(half="test", *protocols):
    protocols = protocols or PROTOCOLS
    molecules = json.loads((Path(__file__).parent / "data" / "accuracy.json").read_text())["molecules"]
    print_header("Error in D, eV", *(f"`{protocol}`" for protocol in protocols))
    table = []
    for molecule in molecules:
        if molecule["half"] == half:
            table.append([errors(molecule, protocol) for protocol in protocols])
            print_row(molecule["name"], *(f"{dipole:.2f}, {line:+.2f}" for dipole, line in table[-1]))
    print_row("Mean absolute", *(f"{dipole:.3f}, {line:.3f}" for dipole, line in np.abs(table).mean(axis=0)))


if __name__ == "__main__":
    main(*sys.argv[1:])
