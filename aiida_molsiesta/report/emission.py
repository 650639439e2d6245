"""The first absorption band and the emission band of a run, for its page."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from aiida_molsiesta.core.machinery.arrays import Array
from aiida_molsiesta.core.spectrum.maximum import BAND_FWHM_EV
from aiida_molsiesta.report.colour import emitted_colour
from aiida_molsiesta.report.spectrum import molar_absorptivity
from aiida_molsiesta.results.lines import true_lines

# A plot ends where the bands fall below this share of their heights.
_TAIL = 0.005


def plotted_bands(result: Mapping[str, Any]) -> dict[str, list[list[float]]]:
    """Points of energy in eV and height, with a peak of 1. Without vibronic bands the lines are Gaussians."""
    if "vibronic" not in result and not result.get("emission_ev"):
        return {}
    bands = {"Absorption": _absorption(result), "Emission": _emission(result)}
    return {name: _points(*band) for name, band in bands.items() if len(band[0])}


def emission_colour(result: Mapping[str, Any]) -> str | None:
    """None for an emission that is missing, in doubt or invisible."""
    if not result.get("emission_ev") or result["emission_note"]:
        return None
    return emitted_colour(*_emission(result))


def _absorption(result: Mapping[str, Any]) -> tuple[Array, Array]:
    if bands := result.get("vibronic"):
        return np.array(bands["energy_ev"]), np.array(bands["epsilon"])
    centre = result["lambda_max_ev"]
    near = [line for line in true_lines(result) if centre and abs(line["energy_ev"] - centre) < BAND_FWHM_EV]
    return _broadened(near, centre)


def _emission(result: Mapping[str, Any]) -> tuple[Array, Array]:
    if bands := result.get("vibronic"):
        return np.array(bands["emission_energy_ev"]), np.array(bands["emission_intensity"])
    return _broadened([{"energy_ev": result["emission_ev"], "oscillator_strength": 1}], result["emission_ev"])


def _broadened(lines: list[Any], centre_ev: float) -> tuple[Array, Array]:
    energies = centre_ev + np.linspace(-2.5, 2.5, 301) * BAND_FWHM_EV if lines else np.zeros(0)
    return energies, molar_absorptivity(lines, energies, BAND_FWHM_EV)


def _points(energies_ev: Array, values: Array) -> list[list[float]]:
    heights = values / values.max()
    first, last = np.flatnonzero((heights > _TAIL) & (energies_ev > energies_ev[heights.argmax()] / 2))[
        [0, -1]
    ]
    return np.column_stack([energies_ev, heights])[first : last + 1].round(4).tolist()
