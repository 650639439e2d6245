"""Protocols: named sets of inputs, which overrides of the same shape may change."""

import copy
from collections.abc import Mapping
from functools import cache
from importlib.resources import files
from typing import TYPE_CHECKING, Any

import yaml

from aiida_molsiesta.core.machinery.errors import InputError

if TYPE_CHECKING:
    from aiida.engine import PortNamespace

DEFAULT_PROTOCOL = "balanced"
DEFAULT_XC = "lda"


@cache
def _protocols() -> dict[str, Any]:
    return yaml.safe_load(files(__package__).joinpath("protocols.yaml").read_text(encoding="utf-8"))


def protocol_inputs(name: str) -> dict[str, Any]:
    if name not in _protocols():
        raise InputError(f"{name!r} is not a protocol. Choose one of: {', '.join(_protocols())}.")
    return copy.deepcopy(_protocols()[name])


def protocol_method(name: str, chosen: Mapping[str, Any]) -> dict[str, Any]:
    """The options of a `Method`. Those that are chosen win over the protocol's.

    What a protocol has under `method` is tuned for its functional, and so goes where another is chosen.
    """
    inputs = protocol_inputs(name)
    own = inputs.get("method", {})
    if "xc" in own and chosen.get("xc", own["xc"]) != own["xc"]:
        own = {}
    if chosen.get("protocol", name) != name:
        raise InputError(f"The protocol is {name!r}. An override cannot make it {chosen['protocol']!r}.")
    return {"xc": DEFAULT_XC, "protocol": name} | merged({"basis": inputs["basis"], **own}, chosen)


def merged(inputs: Mapping[str, Any], overrides: Mapping[str, Any]) -> dict[str, Any]:
    """Dictionaries are merged key by key, and None removes a key."""
    result = copy.copy(dict(inputs))
    for key, value in overrides.items():
        if value is None:
            result.pop(key, None)
        elif isinstance(value, dict):
            result[key] = merged(result[key] if isinstance(result.get(key), dict) else {}, value)
        else:
            result[key] = value
    return result


def fill(builder: Any, ports: "PortNamespace", inputs: Mapping[str, Any], path: str = "") -> None:
    """Sets the inputs on a builder, and refuses by name a key that is no port or a value that will not do."""
    # The ASE calculator reads the protocols too, and loads no AiiDA.
    from aiida.engine import PortNamespace

    for key, value in inputs.items():
        # Only a namespace without ports, such as `pseudos`, takes any name.
        if len(ports) and key not in ports:
            raise InputError(
                f"'{path}{key}' is not an input. The inputs there are: {', '.join(sorted(ports))}."
            )
        if isinstance(port := ports.get(key), PortNamespace) and isinstance(value, Mapping):
            fill(builder[key], port, value, f"{path}{key}.")
            continue
        try:
            builder[key] = value
        except (ValueError, TypeError) as error:
            reason = str(error).removeprefix("invalid attribute value ")
            raise InputError(reason if key == "structure" else f"{path}{key}: {reason}") from None


def called_as(label: str, inputs: Mapping[str, Any]) -> dict[str, Any]:
    """A child's inputs, with this label on the link from its caller."""
    return {**inputs, "metadata": {**inputs.get("metadata", {}), "call_link_label": label}}
