"""The errors of a truncation, as a plot."""

from pathlib import Path
from typing import Any

import numpy as np

_FRAGMENTS = (("design", "Design atom", "#0072b2", "o"), ("hydrogen_cap", "Hydrogen cap", "#d55e00", "x"))
_INTERNAL = (
    ("bonds_ang", "Bond error (Å)"),
    ("angles_deg", "Angle error (°)"),
    ("dihedrals_deg", "Dihedral error (°)"),
)
# The relaxations' own precision, below which the logarithmic axis would show noise.
_SMALLEST_SHOWN_ANG = 1e-4


def plot_comparison(comparison: dict[str, Any], path: Path) -> None:
    """Displacements, and the errors of the internal coordinates, against the distance from the cut."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(10, 7), layout="constrained")
    moves, *panels = figure.subplots(2, 2, sharex=True).flat
    atoms = comparison["atoms"]
    distances = {atom["atom"]: atom["distance_from_cut_ang"] for atom in atoms}
    for key, label, colour, marker in _FRAGMENTS:
        style = {"color": colour, "marker": marker, "markerfacecolor": "none", "linestyle": "none"}
        lengths = np.maximum([atom[f"{key}_displacement_ang"] for atom in atoms], _SMALLEST_SHOWN_ANG)
        moves.semilogy(list(distances.values()), lengths, label=label, **style)
        for panel, (name, _) in zip(panels, _INTERNAL, strict=True):
            mean_distances = [np.mean([distances[atom] for atom in row["atoms"]]) for row in comparison[name]]
            panel.plot(mean_distances, [row[f"{key}_error"] for row in comparison[name]], **style)
    for atom in atoms:
        if atom["symbol"] != "H":
            point = atom["distance_from_cut_ang"], max(atom["design_displacement_ang"], _SMALLEST_SHOWN_ANG)
            name = f"{atom['symbol']}{atom['atom']}"
            moves.annotate(name, point, xytext=(4, 3), textcoords="offset points", fontsize=8)
    moves.set_ylabel("Displacement (Å)")
    moves.legend(frameon=False)
    for panel, (_, label) in zip(panels, _INTERNAL, strict=True):
        panel.axhline(0, color="grey", linewidth=0.6)
        panel.set_ylabel(label)
    for panel in panels[1:]:
        panel.set_xlabel("Distance from the cut (Å)")
    figure.suptitle("The relaxed fragment against the relaxed full molecule")
    figure.savefig(path, dpi=120)
