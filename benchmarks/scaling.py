"""Time and memory against size, for polyene chains in the paper's model.

Run: python benchmarks/scaling.py [ATOMS ...]

"Mesh" is one fine cycle's density, potential and matrix elements. "First line" has a window that ends at the
lowest transition. Each size runs in a process of its own, so that its peak memory is its own.
"""

import multiprocessing
import resource
import sys

import numpy as np
from in_process import ground_state, print_header, print_row, scf_settings, spectrum, timed

from aiida_molsiesta.core.groundstate.scf import scf_memory_bytes, scf_model
from aiida_molsiesta.core.machinery.units import BOHR_IN_ANG, HARTREE_IN_RY


def polyene(atom_count):
    """All-trans H-(CH=CH)n-H, with bonds of 1.34 and 1.46 Å."""
    carbon_count = 2 * ((atom_count - 2) // 4)
    sides = (-1) ** np.arange(carbon_count + 2)
    lengths = [0, 1.09, *np.resize([1.34, 1.46], carbon_count - 1), 1.09]
    chain = np.cumsum(
        np.column_stack([np.full(len(sides), np.sqrt(0.75)), sides / 2, 0 * sides]) * np.c_[lengths], axis=0
    )
    hydrogens = chain[1:-1] + np.outer(sides[1:-1], [0, 1.09, 0])
    return ["H", *"C" * carbon_count, *"H" * (carbon_count + 1)], np.vstack([chain, hydrogens]) / BOHR_IN_ANG


def measure(atom_count):
    spectrum(ground_state(*polyene(6), "paper"), 0.4, 0.5, "paper")
    state, state_seconds = timed(ground_state, *polyene(atom_count), "paper")
    settings, density_matrix = scf_settings("paper"), state.density_matrix
    model = scf_model(state.system, settings)
    mesh_seconds = min(timed(model.evaluate, density_matrix)[1] for _ in range(2))
    del model
    # The kernel lifts the lowest pair by about 12 eV divided by the number of carbons.
    top_ry = state.gap * HARTREE_IN_RY + 2.2 / atom_count
    found, line_seconds = timed(spectrum, state, 0, top_ry, "paper")
    return (
        len(state.system.kinds),
        f"{mesh_seconds:.2f}",
        f"{state_seconds:.1f}",
        f"{line_seconds:.1f}",
        len(found.transitions),
        found.kernel_applications,
        f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6:.2f}",
        f"{scf_memory_bytes(state.system, settings) / 1e9:.2f}",
    )


if __name__ == "__main__":
    print_header(
        "Atoms",
        "Mesh (s)",
        "Ground state (s)",
        "First line (s)",
        "States",
        "Kernel applications",
        "Peak (GB)",
        "Estimated arrays (GB)",
    )
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        for row in pool.imap(measure, map(int, sys.argv[1:] or (30, 74, 150, 302))):
            print_row(*row)
