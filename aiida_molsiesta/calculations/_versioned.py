"""Calcfunctions whose cache hash covers the numerics that they import."""

from collections.abc import Callable
from typing import Any

from aiida.engine import calcfunction

from aiida_molsiesta.core.numerics import numerics_version

NUMERICS_ATTRIBUTE = "numerics_version"


def versioned_calcfunction(function: Callable[..., Any]) -> Any:
    """Like `calcfunction`, whose hash covers only the function's own file."""
    decorated = calcfunction(function)
    process_class: Any = decorated.process_class
    set_up_node = process_class._setup_db_record

    def set_up_versioned_node(process: Any) -> None:
        set_up_node(process)
        process.node.base.attributes.set(NUMERICS_ATTRIBUTE, numerics_version())

    process_class._setup_db_record = set_up_versioned_node
    return decorated
