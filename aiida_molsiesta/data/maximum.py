"""λmax, from the attributes of a transitions node. It loads only NumPy, so that listings stay quick."""

from collections.abc import Iterable, Mapping
from typing import Any

from aiida_molsiesta.core.machinery.units import PHOTON_NM_EV
from aiida_molsiesta.core.spectrum.maximum import band_maximum

MAXIMUM_KEYS = ("lambda_max_nm", "lambda_max_ev", "lambda_max_epsilon")
#: Lines up to this energy could move λmax or overrule it.
REACH_KEY = "lambda_max_reach_ev"


def maximum_attributes(lines: Iterable[Mapping[str, Any]], has_bright_below: bool) -> dict[str, Any]:
    """All are None if the lines make no band, or if a redder one may lie below them."""
    real = [line for line in lines if not (line["above_ionisation_threshold"] or line.get("artefact"))]
    energies, strengths = ([line[key] for line in real] for key in ("energy_ev", "oscillator_strength"))
    if has_bright_below or (found := band_maximum(energies, strengths)) is None:
        return dict.fromkeys((*MAXIMUM_KEYS, REACH_KEY))
    values = PHOTON_NM_EV / found.energy_ev, found.energy_ev, found.epsilon, found.reach_ev
    return dict(zip((*MAXIMUM_KEYS, REACH_KEY), values, strict=True))


def stokes_shift_ev(absorption: Mapping[str, Any], emission: Mapping[str, Any]) -> float | None:
    """λmax's energy less the emission's, if both are known."""
    absorbed, emitted = absorption.get("lambda_max_ev"), emission.get("emission_ev")
    return absorbed - emitted if absorbed and emitted else None
