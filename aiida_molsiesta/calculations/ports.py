"""Ports that refuse bad input with the message of an `InputError`."""

from collections.abc import Callable
from typing import Any

from aiida import orm

from aiida_molsiesta.core.machinery.errors import InputError
from aiida_molsiesta.core.machinery.settings import settings_from


def validator(check: Callable[[Any], object]) -> Callable[[Any, Any], str | None]:
    """A port's validator, from a function that raises `InputError`."""

    def validate(value: Any, _port: Any) -> str | None:
        try:
            if value is not None:
                check(value)
        except InputError as error:
            return str(error)
        return None

    return validate


def settings_port(settings_type: type, help_text: str) -> dict[str, Any]:
    """The arguments of `spec.input` for a Dict that holds these settings."""
    check = validator(lambda node: settings_from(settings_type, node.get_dict()))
    return {"valid_type": orm.Dict, "default": lambda: orm.Dict(), "validator": check, "help": help_text}
