"""The paper's validation figure: seven substituted benzenes against PySCF's Casida solution (LDA, 6-31G*).

Run: python benchmarks/paper/substituted_benzenes.py [PLOT_FILE]

Each of PySCF's states up to 7 eV gets one of ours, the nearest in energy and in transition dipole. That
choice favours agreement in f where states crowd. A state is called diffuse if it adds over 10 bohr² to <r²>
in PySCF.
"""

import json
import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from paper_model import ground_state
from scipy.optimize import linear_sum_assignment

from aiida_molsiesta.core.machinery.units import BOHR_IN_ANG, HARTREE_IN_EV
from aiida_molsiesta.core.spectrum.iteration import SpectrumSolver
from aiida_molsiesta.core.spectrum.settings import SpectrumSettings

HIGHEST_EV, DIFFUSE_BOHR2, OUR_TOP_RY = 7, 10, 0.62


def directions(by_axis):
    return np.array(by_axis) / (np.sum(by_axis, axis=1, keepdims=True) + 1e-6)


def matched(molecule):
    """Rows of PySCF's energy, ours, PySCF's f, ours, and whether the state is diffuse."""
    state = ground_state(molecule["symbols"], np.array(molecule["positions_ang"]) / BOHR_IN_ANG)
    ours = SpectrumSolver(state).solve(SpectrumSettings(window_max_ry=OUR_TOP_RY)).transitions
    theirs = [line for line in molecule["transitions"] if line["energy_ev"] < HIGHEST_EV]
    apart_ev = np.subtract.outer([t["energy_ev"] for t in theirs], [o.energy * HARTREE_IN_EV for o in ours])
    turned = directions([t["by_axis"] for t in theirs])[:, None] - directions([o.by_axis for o in ours])
    grown = np.sqrt([t["by_axis"] for t in theirs])[:, None] - np.sqrt([o.by_axis for o in ours])
    partners = linear_sum_assignment(apart_ev**2 + (turned**2 / 4 + 4 * grown**2).sum(axis=2))[1]
    return np.array(
        [
            (
                t["energy_ev"],
                o.energy * HARTREE_IN_EV,
                t["oscillator_strength"],
                o.strength,
                t["r2_change_bohr2"] > DIFFUSE_BOHR2,
            )
            for t, o in zip(theirs, (ours[index] for index in partners), strict=True)
        ]
    )


def print_deviations(label, rows):
    energy, strength = rows[:, 1] - rows[:, 0], np.abs(rows[:, 3] - rows[:, 2])
    print(
        f"| {label} | {len(rows)} | {energy.mean():+.2f} | {np.abs(energy).mean():.2f} | "
        f"{np.abs(energy).max():.2f} | {strength.mean():.3f} | {strength.max():.3f} |",
        flush=True,
    )


figure = Figure(figsize=(8.5, 4.2), layout="constrained")
energies, strengths = figure.subplots(1, 2)
molecules = json.loads((Path(__file__).parents[1] / "data/benzenes.json").read_text())["molecules"]
print("| States | Count | Mean ΔE (eV) | Mean abs. ΔE | Largest | Mean abs. Δf | Largest |\n|" + " --- |" * 7)
tables = []
for number, (molecule, marker) in enumerate(zip(molecules, "vsPXoD^", strict=True)):
    tables.append(rows := matched(molecule))
    print_deviations(f"{molecule['name']}, valence", rows[rows[:, 4] == 0])
    for diffuse in (0, 1):
        shown = rows[rows[:, 4] == diffuse]
        style = {
            "marker": marker,
            "color": f"C{number}",
            "linestyle": "",
            "fillstyle": "none" if diffuse else "full",
        }
        energies.plot(shown[:, 0], shown[:, 1], label=None if diffuse else molecule["name"], **style)
        strengths.plot(*np.maximum(shown[:, 2:4], 1e-4).T, **style)
rows = np.concatenate(tables)
print_deviations("the two lowest of each", np.concatenate([table[:2] for table in tables]))
print_deviations("all valence", rows[rows[:, 4] == 0])
print_deviations("all diffuse", rows[rows[:, 4] == 1])

energies.plot([4, 8], [4, 8], color="0.7", zorder=0)
energies.set(title="Energy (eV)", xlabel="PySCF, 6-31G*", ylabel="This program, DZP")
energies.legend(title="Open symbols: diffuse states", fontsize="small", title_fontsize="small")
strengths.loglog([1e-4, 1], [1e-4, 1], color="0.7", zorder=0)
strengths.set(title="Oscillator strength (from 10⁻⁴)", xlabel="PySCF, 6-31G*")
if len(sys.argv) > 1:
    figure.savefig(sys.argv[1], dpi=100)
