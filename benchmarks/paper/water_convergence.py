"""The paper's first study: water's energy and dipole against the box and the mesh step, for both stencils.

Run: python benchmarks/paper/water_convergence.py [PLOT_FILE]
"""

import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from aiida_molsiesta.core.atom.basis import BasisSettings
from aiida_molsiesta.core.atom.defaults import default_pseudo
from aiida_molsiesta.core.atom.species import make_species
from aiida_molsiesta.core.basis.system import System
from aiida_molsiesta.core.groundstate.scf import ScfSettings, scf_mesh, solve_ground_state
from aiida_molsiesta.core.machinery.units import BOHR_IN_ANG, E_BOHR_IN_DEBYE, HARTREE_IN_EV
from aiida_molsiesta.formats.molecules.sources import read_one

MARGINS_ANG = (0.1, 0.5, 1.0, 2.0, 3.5)
CUTOFFS_RY = (100, 200, 400, 800, 1600)

molecule = read_one(Path(__file__).parents[2] / "examples/water.xyz").molecule
species = tuple(make_species(default_pseudo(symbol, "lda"), BasisSettings()) for symbol in ("O", "H"))
system = System(species, tuple("OH".index(symbol) for symbol in molecule.symbols), molecule.positions, 0)


def solve(guess=None, **settings):
    """The box's longest edge and the step in Å, the energy in meV and the dipole in mD; and the state."""
    settings = ScfSettings(tolerance_ev=1e-5, **settings)
    state, mesh = solve_ground_state(system, settings, guess), scf_mesh(system, settings)
    step = mesh.steps[0] * BOHR_IN_ANG
    energy, dipole = state.energy * HARTREE_IN_EV, np.linalg.norm(state.dipole) * E_BOHR_IN_DEBYE
    return np.array([(max(mesh.shape) - 1) * step, step, 1000 * energy, 1000 * dipole]), state


figure = Figure(figsize=(8, 5.5), layout="constrained")
panels = figure.subplots(2, 2, sharex="col")
start = solve()[1]
for column, (key, values, label) in enumerate(
    [
        ("box_margin_ang", MARGINS_ANG, "Longest edge of the box (Å)"),
        ("mesh_cutoff_ry", CUTOFFS_RY, "Mesh step (Å)"),
    ]
):
    rows = {
        order: np.array([solve(start, stencil_order=order, **{key: v})[0] for v in values])
        for order in (2, 4)
    }
    best = rows[4][-1]
    print(f"\n{label}, against {best[2] / 1000:.4f} eV and {best[3] / 1000:.4f} D")
    for order, style in ((2, "s-"), (4, "^-")):
        x, energies, dipoles = (
            rows[order][:, column],
            rows[order][:, 2] - best[2],
            rows[order][:, 3] - best[3],
        )
        for row in zip(x, energies, dipoles, strict=True):
            print(f"  order {order}: {{:6.3f}} Å {{:+8.3f}} meV {{:+8.3f}} mD".format(*row))
        panels[0, column].plot(x, energies, style, label=f"order {order}")
        panels[1, column].plot(x, dipoles, style)
    panels[1, column].set_xlabel(label)
panels[0, 0].set(ylabel="Energy difference (meV)", title="At 400 Ry, against the largest box")
panels[0, 1].set_title("In the tight box, against the finest mesh")
panels[1, 0].set_ylabel("Dipole difference (mD)")
panels[0, 0].legend()
figure.savefig(sys.argv[1] if sys.argv[1:] else "water_convergence.png", dpi=90)
