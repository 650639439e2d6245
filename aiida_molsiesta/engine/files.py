"""The files in a job's folder."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from aiida_molsiesta.formats.record import read_record, write_record

INPUT = "input.npz"
OUTPUT = "output.npz"
FAILURE = "failure.npz"
LOG = "engine.log"
SUBSPACE = "subspace.npz"
EARLIER_SUBSPACE = "earlier_subspace.npz"
CHECKPOINT = "checkpoint.npz"
EARLIER_CHECKPOINT = "earlier_checkpoint.npz"


@dataclass(frozen=True)
class Failure:
    """`error` is the name of the exception's class."""

    error: str
    message: str


def taken_over(empty: Any) -> Any:
    """An earlier job's checkpoint, if it has the `problem` of this empty one, and else the empty one."""
    path = Path(EARLIER_CHECKPOINT)
    found = read_record(type(empty), path) if path.exists() else None
    if found is None or found.problem != empty.problem:
        return empty
    # This job too may be stopped before its first step.
    write_record(found, Path(CHECKPOINT))
    return found
