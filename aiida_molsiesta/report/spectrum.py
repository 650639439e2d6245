"""A spectrum as molar absorptivity: a plot and tables."""

import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from aiida_molsiesta.core.machinery.arrays import Array
from aiida_molsiesta.core.machinery.units import PHOTON_NM_EV, STRENGTH_PER_ABSORPTIVITY_EV
from aiida_molsiesta.formats.csv_table import write_csv
from aiida_molsiesta.formats.measured_spectrum import MeasuredSpectrum
from aiida_molsiesta.report.colour import VISIBLE_NM, solution_colours
from aiida_molsiesta.results.lines import Line, covers, true_lines, window_ev
from aiida_molsiesta.results.surroundings import surroundings_text

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LINE_COLUMNS = (
    "energy_ev",
    "energy_ry",
    "wavelength_nm",
    "wavenumber_per_cm",
    "oscillator_strength",
    "leading_pair",
)
_FLAGS = ("above_ionisation_threshold", "artefact", "charge_transfer_too_low")
_DISTANCE = "hole_electron_distance_ang"
# A measured curve below this share of its height is baseline, which need not widen a plot.
_BASELINE = 0.02


@dataclass(frozen=True, eq=False)
class Overlay:
    """A measured curve. Unless `is_molar`, its peak in the window is 1, and it takes the computed height."""

    label: str
    energies_ev: Array
    values: Array
    is_molar: bool
    #: Where it absorbs, and how much at most inside the window.
    range_ev: tuple[float, float]
    peak: float
    #: What was taken from the file, and what was converted.
    reading: str


def overlay(measured: MeasuredSpectrum, result: Mapping[str, Any]) -> Overlay:
    (low, high), energies, values = window_ev(result), measured.energies_ev, measured.values
    peak = values[(energies >= low) & (energies <= high)].max(initial=0)
    peak = peak if peak > _BASELINE * values.max() else values.max()
    absorbing = energies[values > _BASELINE * peak]
    scale, label = (1, "") if measured.is_molar else (peak, ", scaled to the same height")
    span = float(absorbing[0]), float(absorbing[-1])
    label = f"Measured ({measured.name}){label}"
    return Overlay(label, energies, values / scale, measured.is_molar, span, peak / scale, measured.reading)


def molar_absorptivity(lines: Sequence[Line], energies_ev: Array, fwhm_ev: float) -> Array:
    """In L/(mol cm), with a Gaussian for each line."""
    width = fwhm_ev / np.sqrt(8 * np.log(2))
    offsets = np.subtract.outer(energies_ev, [line["energy_ev"] for line in lines]) / width
    shapes = np.exp(-(offsets**2) / 2) / (width * np.sqrt(2 * np.pi))
    return shapes @ [line["oscillator_strength"] for line in lines] / STRENGTH_PER_ABSORPTIVITY_EV


def colours(result: Mapping[str, Any], fwhm_ev: float) -> dict[str, str]:
    """The solution's, by concentration. There are none if the window lacks a part of the visible range."""
    if not covers(result, VISIBLE_NM):
        return {}
    return solution_colours(partial(molar_absorptivity, true_lines(result), fwhm_ev=fwhm_ev))


def write_spectrum(
    result: dict[str, Any],
    folder: Path,
    fwhm_ev: float,
    in_nm: bool = False,
    measured: MeasuredSpectrum | None = None,
) -> None:
    lines, (low, high) = result["transitions"], window_ev(result)
    first = min((line["energy_ev"] for line in lines), default=high)
    energies_ev = np.linspace(max(low, first - 4 * fwhm_ev, first / 2), high, 1000)
    absorptivity = molar_absorptivity(lines, energies_ev, fwhm_ev)
    write_csv(
        folder / "spectrum.csv",
        ("energy_ev", "wavelength_nm", "molar_absorptivity_l_per_mol_cm"),
        np.column_stack([energies_ev, PHOTON_NM_EV / energies_ev, absorptivity]).round(5).tolist(),
    )
    more = {"surroundings": text} if (text := surroundings_text(result)) else {}
    write_csv(
        folder / "transitions.csv",
        (*_LINE_COLUMNS, "f_x", "f_y", "f_z", "degeneracy", *_FLAGS, _DISTANCE, *more),
        ([*_line_cells(line), *more.values()] for line in lines),
    )
    beside = None if measured is None else overlay(measured, result)
    _plot(result, energies_ev, absorptivity, fwhm_ev, in_nm, beside).savefig(folder / "spectrum.png", dpi=130)


def _line_cells(line: dict[str, Any]) -> list[Any]:
    flags = (line.get(flag, False) for flag in _FLAGS)
    return [
        *(line[key] for key in _LINE_COLUMNS),
        *line["by_axis"],
        line["degeneracy"],
        *flags,
        line.get(_DISTANCE),
    ]


def reciprocal(values: Any) -> Any:
    """From eV to nm, or back."""
    return PHOTON_NM_EV / np.maximum(values, 1e-9)


def label_energies(curve: Any, limits: tuple[float, float], in_nm: bool) -> None:
    """The x axis, and the other of energy and wavelength above it."""
    titles = ["Energy (eV)", "Wavelength (nm)"][:: -1 if in_nm else 1]
    curve.set(xlabel=titles[0], xlim=limits)
    other = curve.secondary_xaxis("top", functions=(reciprocal, reciprocal))
    other.set_xlabel(titles[1])
    evenly_spaced = reciprocal(np.linspace(*limits, 9)[1:-1])
    other.set_xticks(np.unique(evenly_spaced.round(1 - int(np.floor(np.log10(np.ptp(evenly_spaced)))))))


def draw_measured(curve: Any, measured: Overlay, top: float, in_nm: bool) -> float:
    """With the legend. `top` is the computed curve's height; it returns the height that both need."""
    scale, places = 1 if measured.is_molar else top, measured.energies_ev
    curve.plot(
        reciprocal(places) if in_nm else places,
        scale * measured.values,
        "k--",
        linewidth=1.2,
        label=measured.label,
    )
    for text in curve.legend(loc="upper left", frameon=False, fontsize="small").get_texts():
        text.set_parse_math(False)
    return 1.2 * max(top, scale * measured.peak)


def _plot(
    result: Mapping[str, Any],
    energies_ev: Array,
    absorptivity: Array,
    fwhm_ev: float,
    in_nm: bool,
    measured: Overlay | None,
) -> "Figure":
    from matplotlib.figure import Figure
    from matplotlib.patches import Patch

    along = reciprocal if in_nm else np.asarray
    figure = Figure(figsize=(7, 4.1), layout="constrained")
    curve = figure.subplots()
    curve.fill_between(along(energies_ev), absorptivity, color="C0", alpha=0.15, linewidth=0)
    curve.plot(along(energies_ev), absorptivity, color="C0", label="Computed")
    edges, top = [energies_ev[0], energies_ev[-1]], absorptivity.max() or 1
    if measured is not None:
        top = draw_measured(curve, measured, top, in_nm)
        edges += measured.range_ev
    limits = along(edges).min(), along(edges).max()
    label_energies(curve, limits, in_nm)
    curve.set(ylim=(0, 1.1 * top))
    curve.set_ylabel(f"ε (L mol⁻¹ cm⁻¹), FWHM {fwhm_ev:g} eV", color="C0")
    title = " in ".join(filter(None, (result["name"], surroundings_text(result))))
    curve.set_title(textwrap.fill(title, 70), loc="left", parse_math=False)

    sticks, lines = curve.twinx(), result["transitions"]
    strengths = [line["oscillator_strength"] for line in lines]
    styles: Any = [":" if line.get("artefact") else "-" for line in lines] or "-"
    sticks.vlines(along([line["energy_ev"] for line in lines]), 0, strengths, color="C3", linestyles=styles)
    sticks.set_ylim(0, (1.2 if measured is None else 1.5) * max([*strengths, 1e-3]))
    sticks.set_ylabel(
        "Oscillator strength" + "\n(dotted: artefacts of the cut)" * (":" in styles), color="C3"
    )
    if seen := colours(result, fwhm_ev):
        swatches = [Patch(facecolor=colour, edgecolor="grey", label=name) for name, colour in seen.items()]
        heading = Patch(visible=False, label="Colour of 1 cm of solution:")
        figure.legend(handles=[heading, *swatches], loc="outside lower center", ncols=4, frameon=False)
    return figure
