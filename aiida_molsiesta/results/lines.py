"""What a table says about a spectrum, from the attributes of its node. It loads no numerics."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from aiida_molsiesta.core.machinery.units import HARTREE_IN_EV, HARTREE_IN_RY, PHOTON_NM_EV
from aiida_molsiesta.core.spectrum import BRIGHT

Line = Mapping[str, Any]
#: Two wavelengths in nm, in either order.
Band = tuple[float, float]

# A band that was typed like the window must count as covered after the trip through Ry.
_ROUNDING_EV = 1e-9
# A coarse mesh splits a level by less than this.
_SPLITTING_EV = 0.1


def window_ev(spectrum: Mapping[str, Any]) -> tuple[float, float]:
    low, high = spectrum["window_ry"]
    return low * HARTREE_IN_EV / HARTREE_IN_RY, high * HARTREE_IN_EV / HARTREE_IN_RY


def covers(spectrum: Mapping[str, Any], band_nm: Band) -> bool:
    (bottom, top), (low, high) = window_ev(spectrum), band_ev(band_nm)
    return bottom - _ROUNDING_EV <= low and high <= top + _ROUNDING_EV


def true_lines(spectrum: Mapping[str, Any], band_nm: Band | None = None) -> list[Line]:
    """Without the artefacts of a cut."""
    lines = [line for line in spectrum["transitions"] if not line.get("artefact")]
    if band_nm is None:
        return lines
    low, high = band_ev(band_nm)
    return [line for line in lines if low <= line["energy_ev"] <= high]


def spectrum_columns(
    spectrum: Mapping[str, Any], gap_ev: float, band_nm: Band | None = None, within_nm: Band | None = None
) -> dict[str, float]:
    """Those that are known."""
    (bottom, top), first = window_ev(spectrum), spectrum["first_bright"]
    values = {"window_min_ev": bottom, "window_max_ev": top, **strongest_line(spectrum, within_nm)}
    # Below a window that starts above the gap there may be lines that nobody looked for. A hybrid's
    # lines start far below its gap, so there the solver must say.
    if first is not None and bottom <= gap_ev and not spectrum.get("bright_below_window"):
        values["first_bright_ev"], values["first_bright_nm"] = first["energy_ev"], first["wavelength_nm"]
        values["first_bright_strength"] = first["oscillator_strength"]
    if band_nm is not None and covers(spectrum, band_nm):
        values["band_strength"] = math.fsum(map(_strength, true_lines(spectrum, band_nm)))
    return values


def strongest_line(spectrum: Mapping[str, Any], within_nm: Band | None = None) -> dict[str, float]:
    """The level with the largest summed f, at its centre. Nothing, if no level is bright."""
    lines = true_lines(spectrum, within_nm)
    level = [max(lines, key=_strength)] if lines else []
    # A fitted line already stands for its whole level.
    if spectrum.get("fit_residual") is None:
        levels = [level, *_degenerate_levels(lines)]
        level = max(levels, key=lambda members: sum(map(_strength, members)))
    if (strength := sum(map(_strength, level))) <= BRIGHT:
        return {}
    first = level[0]["energy_ev"]
    energy = first + sum(_strength(line) * (line["energy_ev"] - first) for line in level) / strength
    return {"strongest_ev": energy, "strongest_nm": PHOTON_NM_EV / energy, "strongest_strength": strength}


def _degenerate_levels(lines: Sequence[Line]) -> Iterator[list[Line]]:
    """A line knows only how many partners it has, and two split levels may interleave.

    Partners lie close together and, where symmetry makes them so, are equally strong.
    """
    left = sorted((line for line in lines if line["degeneracy"] > 1), key=_strength, reverse=True)
    while left and _strength(left[0]) > 0:
        first = left.pop(0)
        unlikeness = {
            index: abs(line["energy_ev"] - first["energy_ev"]) / _SPLITTING_EV
            - _strength(line) / _strength(first)
            for index, line in enumerate(left)
            if line["degeneracy"] == first["degeneracy"]
        }
        partners = sorted(unlikeness, key=unlikeness.__getitem__)[: first["degeneracy"] - 1]
        yield [first, *(left.pop(index) for index in sorted(partners, reverse=True))]


def _strength(line: Line) -> float:
    return line["oscillator_strength"]


def band_ev(band_nm: Band) -> list[float]:
    return sorted(PHOTON_NM_EV / wavelength for wavelength in band_nm)


def line_notes(line: Mapping[str, Any]) -> str:
    notes = {
        f"{line['degeneracy']}-fold": line["degeneracy"] > 1,
        "above ionisation threshold": line["above_ionisation_threshold"],
        "artefact of the cut": line.get("artefact"),
        "charge transfer: use --xc cam-b3lyp": line.get("charge_transfer_too_low"),
    }
    return ", ".join(note for note, holds in notes.items() if holds)
