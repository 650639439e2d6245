"""A spectrum as molar absorptivity: a plot and tables."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from aiida_molsiesta.core.arrays import Array
from aiida_molsiesta.core.units import HARTREE_IN_EV, HARTREE_IN_INVERSE_CM, HARTREE_IN_RY, PHOTON_NM_HARTREE
from aiida_molsiesta.formats.csv_table import write_csv

# f = 4.319e-9 ∫ ε dν, with ε in L/(mol cm) and ν in 1/cm.
_STRENGTH_PER_AREA = 4.319e-9 * HARTREE_IN_INVERSE_CM / HARTREE_IN_EV
_NM_EV = PHOTON_NM_HARTREE * HARTREE_IN_EV
_LINE_COLUMNS = (
    "energy_ev",
    "energy_ry",
    "wavelength_nm",
    "wavenumber_per_cm",
    "oscillator_strength",
    "leading_pair",
)
_FLAGS = ("above_ionisation_threshold", "artefact")


def molar_absorptivity(lines: Sequence[dict[str, Any]], energies_ev: Array, fwhm_ev: float) -> Array:
    """In L/(mol cm), with a Gaussian for each line."""
    width = fwhm_ev / np.sqrt(8 * np.log(2))
    offsets = np.subtract.outer(energies_ev, [line["energy_ev"] for line in lines]) / width
    shapes = np.exp(-(offsets**2) / 2) / (width * np.sqrt(2 * np.pi))
    return shapes @ [line["oscillator_strength"] for line in lines] / _STRENGTH_PER_AREA


def write_spectrum(result: dict[str, Any], folder: Path, fwhm_ev: float) -> None:
    lines = result["transitions"]
    low, high = np.multiply(result["window_ry"], HARTREE_IN_EV / HARTREE_IN_RY)
    first = min((line["energy_ev"] for line in lines), default=high)
    energies_ev = np.linspace(max(low, first - 4 * fwhm_ev, first / 2), high, 1000)
    absorptivity = molar_absorptivity(lines, energies_ev, fwhm_ev)
    write_csv(
        folder / "spectrum.csv",
        ("energy_ev", "wavelength_nm", "molar_absorptivity_l_per_mol_cm"),
        np.column_stack([energies_ev, _NM_EV / energies_ev, absorptivity]).round(5).tolist(),
    )
    write_csv(
        folder / "transitions.csv",
        (*_LINE_COLUMNS, "f_x", "f_y", "f_z", "degeneracy", *_FLAGS),
        map(_line_cells, lines),
    )
    _plot(result["name"], lines, energies_ev, absorptivity, fwhm_ev).savefig(folder / "spectrum.png", dpi=130)


def _line_cells(line: dict[str, Any]) -> list[Any]:
    flags = (line.get(flag, False) for flag in _FLAGS)
    return [*(line[key] for key in _LINE_COLUMNS), *line["by_axis"], line["degeneracy"], *flags]


def _plot(
    name: str, lines: Sequence[dict[str, Any]], energies_ev: Array, absorptivity: Array, fwhm_ev: float
) -> Figure:
    figure = Figure(figsize=(7, 3.8), layout="constrained")
    curve = figure.subplots()
    curve.fill_between(energies_ev, absorptivity, color="C0", alpha=0.15, linewidth=0)
    curve.plot(energies_ev, absorptivity, color="C0")
    curve.set(xlabel="Energy (eV)", xlim=energies_ev[[0, -1]], ylim=(0, 1.1 * absorptivity.max() or 1))
    curve.set_ylabel(f"ε (L mol⁻¹ cm⁻¹), FWHM {fwhm_ev:g} eV", color="C0")
    curve.set_title(name, loc="left", parse_math=False)

    def convert(values: Any) -> Any:
        return _NM_EV / np.maximum(values, 1e-9)

    wavelengths = curve.secondary_xaxis("top", functions=(convert, convert))
    wavelengths.set_xlabel("Wavelength (nm)")
    evenly_spaced = convert(np.linspace(energies_ev[0], energies_ev[-1], 9)[1:-1])
    wavelengths.set_xticks(np.unique(evenly_spaced.round(-1 if np.ptp(evenly_spaced) > 100 else 0)))

    sticks = curve.twinx()
    strengths = [line["oscillator_strength"] for line in lines]
    sticks.vlines([line["energy_ev"] for line in lines], 0, strengths, color="C3")
    sticks.set_ylim(0, 1.2 * max([*strengths, 1e-3]))
    sticks.set_ylabel("Oscillator strength", color="C3")
    return figure
