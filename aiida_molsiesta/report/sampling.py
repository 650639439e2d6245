"""How the frequencies gathered from one iteration to the next."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from aiida_molsiesta.core.machinery.units import HARTREE_IN_EV, HARTREE_IN_RY
from aiida_molsiesta.core.spectrum.response import Response

_MOST_PANELS = 8
_CURVE_POINTS = 4000


def sampling_plot(responses: Sequence[Response]) -> Figure:
    """A panel for each of the last iterations: its frequencies, on the curve of its projected problem."""
    shown = list(enumerate(responses, 1))[-_MOST_PANELS:]
    figure = Figure(figsize=(7, 0.8 + 1.5 * len(shown)), layout="constrained")
    panels = figure.subplots(len(shown), sharex=True, squeeze=False)[:, 0]
    for panel, (number, response) in zip(panels, shown, strict=True):
        values, broadening = response.frequencies.values, response.frequencies.broadening
        fine = np.linspace(*response.frequencies.window, _CURVE_POINTS)
        curve = response.projection.polarisability(fine + 1j * broadening).imag.mean(axis=1)
        panel.plot(fine * HARTREE_IN_EV, curve, color="0.6", linewidth=0.8)
        panel.plot(values * HARTREE_IN_EV, response.polarisability.imag.mean(axis=1), ".", markersize=4)
        panel.vlines(values * HARTREE_IN_EV, 0, 0.07, transform=panel.get_xaxis_transform(), linewidth=0.5)
        # Im α vanishes at ω = 0, which a logarithmic axis cannot show.
        panel.set(yscale="log", ylim=(max(curve.min(), 1e-4 * curve.max()) / 3, 3 * curve.max()))
        title = f"Iteration {number}: {len(values)} frequencies, ε = {broadening * HARTREE_IN_RY:.3g} Ry"
        panel.set_title(title, loc="left", fontsize="medium")
    panels[-1].set_xlabel("Energy (eV)")
    figure.supylabel("Im α (bohr³)", fontsize="medium")
    return figure
