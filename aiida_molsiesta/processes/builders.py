"""A builder's inputs as plain dictionaries."""

from collections.abc import Mapping
from typing import Any


def builder_inputs(builder: Mapping[str, Any]) -> dict[str, Any]:
    """Nested dictionaries, without the namespaces that are empty."""
    inputs = {port: builder_inputs(v) if isinstance(v, Mapping) else v for port, v in builder.items()}
    return {port: value for port, value in inputs.items() if not isinstance(value, dict) or value}
