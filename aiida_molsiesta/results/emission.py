"""The emission of a result or a row. `outputs` has each output's attributes, by port."""

from collections.abc import Mapping
from typing import Any

from aiida_molsiesta.data.maximum import stokes_shift_ev

_VALUES = ("emission_nm", "emission_ev", "zero_zero_ev", "emission_strength", "radiative_lifetime_ns")


def emission_keys(outputs: Mapping[str, Mapping[str, Any]], maximum: Mapping[str, Any]) -> dict[str, Any]:
    """None of them unless it was asked for. `maximum` has the λmax that the Stokes shift starts from."""
    if not (found := outputs.get("emission") or outputs.get("emission_failure")):
        return {}
    return {
        **{key: found.get(key) for key in _VALUES},
        "stokes_shift_ev": stokes_shift_ev(maximum, found),
        "emission_outcome": found.get("outcome", "failed"),
        "emission_note": " ".join(found["warnings"]) or None,
    }
