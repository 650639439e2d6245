"""λmax for a result or a row: its keys, and why it is missing or unsure."""

import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from aiida_molsiesta.core.machinery.units import HARTREE_IN_EV, HARTREE_IN_RY, PHOTON_NM_EV
from aiida_molsiesta.core.spectrum import BRIGHT
from aiida_molsiesta.data.maximum import MAXIMUM_KEYS, REACH_KEY, maximum_attributes
from aiida_molsiesta.results.lines import Band, band_ev, strongest_line, true_lines, window_ev

NOTE_KEY = "lambda_max_note"
# How far a suggested window goes beyond the one that lacked the band.
_WIDER_EV = 1.0
# A maximum this close to an edge, which may be typed to three digits, counts as inside.
_ROUNDING_EV = 1e-6
_TYPED_DIGITS = 4
_FROM_EV: dict[str, tuple[Callable[[float], float], int]] = {
    "nm": (lambda energy: PHOTON_NM_EV / energy if energy else math.inf, 0),
    "eV": (lambda energy: energy, 2),
    "Ry": (lambda energy: energy * HARTREE_IN_RY / HARTREE_IN_EV, 3),
}


class Maximum(NamedTuple):
    keys: dict[str, Any]
    #: What is wrong with the window, if anything.
    warnings: list[str]


def find_maximum(
    spectrum: Mapping[str, Any], ground_state: Mapping[str, Any], within_nm: Band | None = None
) -> Maximum:
    """From the attributes of the two nodes. One from an earlier release has only the lines."""
    window, threshold = window_ev(spectrum), -ground_state["homo_ev"]
    low, high = (0.0, math.inf) if within_nm is None else band_ev(within_nm)
    is_open_below = low < window[0] - _ROUNDING_EV and spectrum.get(
        "bright_below_window", window[0] > ground_state["gap_ev"]
    )
    found = spectrum
    if within_nm is not None or REACH_KEY not in spectrum:
        found = maximum_attributes(true_lines(spectrum, within_nm), is_open_below)
    # No wider window would change what is known up to here.
    needed = min(found[REACH_KEY] or math.inf, threshold, high)
    is_open_above = window[1] < needed - _ROUNDING_EV

    note, warnings = None, []
    is_dark = spectrum["first_bright"] is None and not strongest_line(spectrum)
    if is_dark:
        warnings = [f"There is no bright line (f > {BRIGHT}) in the window {_span(window)}."]
    if is_open_below:
        wider = max(window[0] - _WIDER_EV, window[0] / 2), window[1]
        note = f"There is no λmax, since a bright line lies below the window {_span(window)}."
        note += f" {_advice(wider, window)}"
    elif is_open_above and found[REACH_KEY]:
        note = f"λmax is not sure, since a line just outside the window {_span(window)} could move it."
        note += f" {_advice((window[0], needed), window)}"
    elif is_open_above:
        advice = _advice((window[0], window[1] + _WIDER_EV), window)
        if within_nm is None and is_dark:
            note = f"{warnings.pop()} So there is no λmax. {advice}"
        else:
            note = f"There is no λmax, since the window {_span(window)} ends before the first band. {advice}"
    warnings += [note] if note else []
    if note is None and found[REACH_KEY] is None:
        where = f"below the ionisation threshold, {threshold:z.2f} eV"
        note = f"There is no λmax, since no band lies {where if threshold < high else 'in --within'}."
    return Maximum({**{key: found[key] for key in MAXIMUM_KEYS}, NOTE_KEY: note}, warnings)


def _typed_unit(window: tuple[float, float]) -> str:
    """The window is stored in Ry. It was typed in the unit in which its edges are round."""
    for unit, (convert, _) in _FROM_EV.items():
        edges = map(convert, window)
        if all(
            x < math.inf and math.isclose(x, float(f"{x:.{_TYPED_DIGITS}g}"), rel_tol=1e-9) for x in edges
        ):
            return unit
    return "eV"


def _span(window: tuple[float, float]) -> str:
    convert, digits = _FROM_EV[unit := _typed_unit(window)]
    low, high = sorted(map(convert, window))
    return f"from {low:.{digits}f} to {high:.{digits}f} {unit}"


def _advice(wider: tuple[float, float], window: tuple[float, float]) -> str:
    convert, digits = _FROM_EV[unit := _typed_unit(window)]
    (low, high), step = sorted(map(convert, wider)), 10.0 ** (1 - digits)
    low, high = step * math.floor(low / step + 1e-6), step * math.ceil(high / step - 1e-6)
    return f"Widen the window, as with --window {low:g}:{high:g}{unit}."
