"""Finding a stored run by what a user typed."""

import re
from typing import Any

from aiida import orm
from aiida.common.exceptions import MultipleObjectsError, NotExistent

from aiida_molsiesta.core.machinery.errors import InputError
from aiida_molsiesta.results.keys import ENSEMBLE_PROCESS_TYPE
from aiida_molsiesta.results.rows import PROCESS_TYPE

TRUNCATION_PROCESS_TYPE = "aiida.workflows:molsiesta.truncation"
_PK, _UUID = re.compile(r"[0-9]{1,9}"), re.compile(r"[0-9a-f]{8}[0-9a-f-]{0,28}", re.IGNORECASE)


def is_identifier(text: str) -> bool:
    return bool(_PK.fullmatch(text) or _UUID.fullmatch(text))


def is_run(node: orm.Node) -> bool:
    return node.process_type in (PROCESS_TYPE, ENSEMBLE_PROCESS_TYPE, TRUNCATION_PROCESS_TYPE)


def find_node(identifier: str) -> Any:
    """By its PK, or its UUID or the first eight or more characters of that."""
    for pattern in (_PK, _UUID):
        try:
            if pattern.fullmatch(identifier):
                is_pk = pattern is _PK
                return orm.load_node(pk=int(identifier)) if is_pk else orm.load_node(uuid=identifier.lower())
        except (NotExistent, ValueError):
            continue
        except MultipleObjectsError:
            raise InputError(f"Several UUIDs start with {identifier}. Give more of it.") from None
    return None


def not_a_run(node: Any) -> InputError:
    """It names the run that the node belongs to, if any."""
    caller = node.creator if hasattr(node, "creator") else node
    while caller is not None and not is_run(caller):
        caller = caller.caller
    advice = (
        "Give the UUID that `molsiesta run` printed."
        if caller is None
        else f"It belongs to the run {caller.pk}."
    )
    return InputError(f"Node {node.pk} is not a run: its type is {type(node).__name__}. {advice}")
