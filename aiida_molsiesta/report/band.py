"""An ensemble's band and frames, as tables and plots."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from aiida_molsiesta.core.ensemble.follow import POOR_OVERLAP
from aiida_molsiesta.core.machinery.units import PHOTON_NM_EV
from aiida_molsiesta.formats.csv_table import write_csv
from aiida_molsiesta.formats.measured_spectrum import MeasuredSpectrum
from aiida_molsiesta.report.spectrum import Overlay, draw_measured, label_energies, overlay, reciprocal
from aiida_molsiesta.results.lines import window_ev

if TYPE_CHECKING:
    from matplotlib.figure import Figure

#: Each with its heading and its format.
FRAME_COLUMNS = {
    "frame": ("Frame", "d"),
    "conformer": ("Conformer", "d"),
    "weight": ("Weight", ".4f"),
    "gap_ev": ("Gap (eV)", ".3f"),
    "strongest_ev": ("Strongest (eV)", ".3f"),
    "strongest_strength": ("f", ".5f"),
    "first_triplet_ev": ("T1 (eV)", ".3f"),
    "followed_ev": ("Followed (eV)", ".3f"),
    "followed_strength": ("Its f", ".5f"),
    "overlap": ("Overlap", ".3f"),
    "singlet": ("Singlet", "d"),
}
_LINE_COLUMNS = ("energy_ev", "wavelength_nm", "oscillator_strength", "leading_pair")
_FIGURES = (
    ("maximum_ev", "Maximum", "eV", ".3f"),
    ("maximum_epsilon", "ε there", "L mol⁻¹ cm⁻¹", ".1f"),
    ("fwhm_ev", "Width (FWHM)", "eV", ".3f"),
    ("mean_ev", "Mean energy", "eV", ".3f"),
    ("oscillator_strength", "Area", "as f", ".5f"),
)


def band_figures(result: dict[str, Any]) -> list[tuple[str, str, str, str]]:
    """A label, a value, its sampling error and the unit."""
    band, rows = result.get("band", {}), []
    for key, label, unit, form in _FIGURES:
        if band.get(key) is not None:
            error = band["errors"][key]
            unit += f" ({band['maximum_nm']:.1f} nm)" if key == "maximum_ev" else ""
            rows.append((label, format(band[key], form), "" if error is None else f"± {error:{form}}", unit))
    return rows


def frame_rows(result: dict[str, Any]) -> list[dict[str, Any]]:
    """With those keys of `FRAME_COLUMNS` that apply."""
    rows = [{key: frame[key] for key in FRAME_COLUMNS if key in frame} for frame in result["frames"]]
    for row, line in zip(rows, result.get("followed", ()), strict=False):
        row.update(followed_ev=line["energy_ev"], followed_strength=line["oscillator_strength"])
        row.update(overlap=line["overlap"], singlet=line["singlet"])
    if "band" in result and "followed" not in result:
        for row, frame in zip(rows, result["frames"], strict=True):
            lines = [(each["oscillator_strength"], each["energy_ev"]) for each in frame["transitions"]]
            row["strongest_strength"], row["strongest_ev"] = max(lines, default=(None, None))
    # A frame with unstable triplets has none.
    keys = [key for key in FRAME_COLUMNS if any(key in row for row in rows)]
    return [{key: row.get(key) for key in keys} for row in rows]


def plotted_range(result: dict[str, Any]) -> tuple[float, float]:
    """In eV: where the band absorbs, with some room."""
    energies, epsilon = (np.array(result["band"][key]) for key in ("energy_ev", "epsilon"))
    if not epsilon.any():
        return max(window_ev(result)[0], energies[0]), window_ev(result)[1]
    low, high = energies[epsilon > 1e-3 * epsilon.max()][[0, -1]]
    return float(max(low - 0.15, energies[0])), float(min(high + 0.15, energies[-1]))


def write_band(result: dict[str, Any], folder: Path, in_nm: bool, measured: MeasuredSpectrum | None) -> None:
    rows = frame_rows(result)
    write_csv(folder / "frames.csv", list(rows[0]), (list(row.values()) for row in rows))
    if (band := result.get("band")) is None:
        return
    errors = band["epsilon_error"] or [None] * len(band["epsilon"])
    write_csv(
        folder / "band.csv",
        ("energy_ev", "wavelength_nm", "molar_absorptivity_l_per_mol_cm", "standard_error_l_per_mol_cm"),
        (
            (energy, round(PHOTON_NM_EV / energy, 3), round(epsilon, 6), error and round(error, 6))
            for energy, epsilon, error in zip(band["energy_ev"], band["epsilon"], errors, strict=True)
        ),
    )
    write_csv(
        folder / "transitions.csv",
        ("frame", "weight", *_LINE_COLUMNS),
        (
            (frame["frame"], frame["weight"], *(line[key] for key in _LINE_COLUMNS))
            for frame in result["frames"]
            for line in frame["transitions"]
        ),
    )
    _band_plot(result, in_nm, overlay(measured, result) if measured else None).savefig(
        folder / "band.png", dpi=130
    )
    if "followed" in result:
        _followed_plot(result).savefig(folder / "followed.png", dpi=130)


def _band_plot(result: dict[str, Any], in_nm: bool, measured: Overlay | None) -> "Figure":
    from matplotlib.figure import Figure

    band, along = result["band"], reciprocal if in_nm else np.asarray
    places, epsilon = along(band["energy_ev"]), np.array(band["epsilon"])
    figure = Figure(figsize=(7, 4), layout="constrained")
    curve, error = figure.subplots(), np.array(band["epsilon_error"] or 0)
    curve.plot(
        places, epsilon, label=f"{len(result['frames'])} frames, lines {band['line_fwhm_ev']:g} eV wide"
    )
    if error.any():
        lower, upper = (epsilon - error).clip(0), epsilon + error
        curve.fill_between(places, lower, upper, color="C0", alpha=0.25, linewidth=0, label="Standard error")
    edges, (low, high), top = (
        list(plotted_range(result)),
        window_ev(result),
        1.2 * (epsilon + error).max() or 1,
    )
    if measured is not None:
        top, edges = (
            max(top, draw_measured(curve, measured, epsilon.max() or 1, in_nm)),
            [*edges, *measured.range_ev],
        )
    else:
        curve.legend(loc="upper left", frameon=False, fontsize="small")
    # Grey where no line was looked for.
    for outside in () if "followed" in result else ((0, low), (high, 1e3)):
        curve.axvspan(*along(np.clip(outside, min(edges), max(edges))), color="0.93", linewidth=0, zorder=0)
    label_energies(curve, (along(edges).min(), along(edges).max()), in_nm)
    curve.set(ylabel="ε (L mol⁻¹ cm⁻¹)", ylim=(0, 1.1 * top))
    curve.set_title(result["name"], loc="left", parse_math=False)
    return figure


def _followed_plot(result: dict[str, Any]) -> "Figure":
    from matplotlib.figure import Figure

    figure = Figure(figsize=(7, 5), layout="constrained")
    panels, lines = figure.subplots(3, sharex=True, height_ratios=(2, 2, 1)), result["followed"]
    labels = {"energy_ev": "Energy (eV)", "oscillator_strength": "Oscillator strength", "overlap": "Overlap"}
    for panel, (key, label) in zip(panels, labels.items(), strict=True):
        points = np.array([(line["frame"], line[key], line["overlap"]) for line in lines])
        panel.plot(*points.T[:2], ".-", color="C0", linewidth=0.8)
        panel.plot(*points[points[:, 2] < POOR_OVERLAP].T[:2], "o", color="C3")
        panel.set_ylabel(label)
    panels[0].set_title(result["name"], loc="left", parse_math=False)
    panels[2].set(xlabel="Frame", ylim=(0, 1.08))
    panels[2].xaxis.get_major_locator().set_params(integer=True)
    return figure
