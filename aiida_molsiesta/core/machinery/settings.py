"""Settings as users give them: a dictionary with the fields of a frozen dataclass."""

import dataclasses
import difflib
import math
import typing
from collections.abc import Collection, Iterable, Mapping
from typing import Any, TypeVar

from aiida_molsiesta.core.machinery.errors import InputError

Settings = TypeVar("Settings")


def settings_from(settings_type: type[Settings], values: Mapping[str, Any]) -> Settings:
    """Refuses unknown keys and values of the wrong type by name."""
    hints = typing.get_type_hints(settings_type)
    check_names(values, hints)
    for key, value in values.items():
        allowed = typing.get_args(hints[key]) or (hints[key],)
        if type(value) not in allowed and not (type(value) is int and float in allowed):
            raise InputError(f"The setting {key!r} must be of type {allowed[0].__name__}, not {value!r}.")
    return settings_type(**values)


def check_names(given: Iterable[str], known: Collection[str]) -> None:
    for key in given:
        if key not in known:
            close = difflib.get_close_matches(key, known, n=1)
            advice = f"Did you mean {close[0]!r}?" if close else f"The settings are: {', '.join(known)}."
            raise InputError(f"{key!r} is not a setting. {advice}")


def require_between(settings: Any, **bounds: tuple[float, float]) -> None:
    """For `__post_init__`. A field that is None passes."""
    values = dataclasses.asdict(settings)
    for name, (lowest, highest) in bounds.items():
        if values[name] is not None and not lowest <= values[name] <= highest:
            expected = (
                f"at least {lowest:g}" if math.isinf(highest) else f"between {lowest:g} and {highest:g}"
            )
            raise InputError(f"The setting {name!r} must be {expected}, not {values[name]:g}.")
