"""What we call of AiiDA beyond its public names. tests/test_aiida_internals.py checks each."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from aiida import orm
from aiida.common.hashing import make_hash
from aiida.engine import ProcessBuilder
from aiida.engine.processes.utils import prune_mapping
from plumpy.processes import PROCESS_STACK


def same_content(node: orm.Data) -> dict[str, str]:
    """A QueryBuilder's filter for the stored nodes that equal this one."""
    return {"extras._aiida_hash": make_hash(node.base.caching.get_objects_to_hash())}


def builder_inputs(builder: ProcessBuilder) -> dict[str, Any]:
    """Nested dictionaries, without the namespaces that are empty."""
    return prune_mapping(dict(builder))


@contextmanager
def without_caller() -> Iterator[None]:
    """Processes made here are not linked to the one that is running."""
    token = PROCESS_STACK.set([])
    try:
        yield
    finally:
        PROCESS_STACK.reset(token)
