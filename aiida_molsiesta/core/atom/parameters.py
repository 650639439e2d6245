"""Checks for the dictionaries in which users give the settings of a pseudopotential or a basis."""

from collections.abc import Collection, Mapping
from typing import Any

from aiida_molsiesta.core.errors import InputError


def check_keys(parameters: Any, known: Collection[str], kind: str) -> None:
    if not isinstance(parameters, Mapping):
        raise InputError(f"The {kind} parameters must be a dictionary, not {parameters!r}.")
    for key in parameters:
        if key not in known:
            raise InputError(f"{key!r} is not a {kind} parameter. These are: {', '.join(known)}.")


def checked_number(value: Any, key: str, low: float, high: float) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float) or not low <= value <= high:
        raise InputError(f"{key} must be a number from {low:g} to {high:g}, not {value!r}.")
    return float(value)


def checked_count(value: Any, key: str, low: int, high: int) -> int:
    if isinstance(value, bool) or value not in range(low, high + 1):
        raise InputError(f"{key} must be a whole number from {low} to {high}, not {value!r}.")
    return int(value)


def checked_flag(value: Any, key: str) -> bool:
    if not isinstance(value, bool):
        raise InputError(f"{key} must be true or false, not {value!r}.")
    return value
