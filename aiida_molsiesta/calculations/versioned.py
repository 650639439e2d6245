"""Calcfunctions whose cache hash covers the numerics that they import."""

from collections.abc import Callable
from typing import Any

from aiida import orm
from aiida.engine import FunctionProcess, calcfunction

from aiida_molsiesta.core.machinery.numerics import numerics_version

NUMERICS_ATTRIBUTE = "numerics_version"


class _VersionedFunction(FunctionProcess):
    @classmethod
    def get_or_create_db_record(cls) -> orm.ProcessNode:
        node = super().get_or_create_db_record()
        node.base.attributes.set(NUMERICS_ATTRIBUTE, numerics_version())
        return node


def versioned_calcfunction(function: Callable[..., Any]) -> Any:
    """Like `calcfunction`, whose hash covers only the function's own file."""
    decorated = calcfunction(function)
    # The class is made for this function alone, and the decorator takes no base for it.
    decorated.process_class.__bases__ = (_VersionedFunction,)
    return decorated
