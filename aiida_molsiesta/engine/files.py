"""The files in a job's folder."""

from dataclasses import dataclass

INPUT = "input.npz"
OUTPUT = "output.npz"
FAILURE = "failure.npz"
LOG = "engine.log"
SUBSPACE = "subspace.npz"
EARLIER_SUBSPACE = "earlier_subspace.npz"


@dataclass(frozen=True)
class Failure:
    """`error` is the name of the exception's class."""

    error: str
    message: str
