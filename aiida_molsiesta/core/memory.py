"""Refuses work that will not fit in memory, before it starts."""

import os
from pathlib import Path

import psutil

from aiida_molsiesta.core.errors import MolsiestaError

# The interpreter and the libraries.
_BASE_BYTES = 3e8
_CONTAINER_LIMIT = Path("/sys/fs/cgroup/memory.max")


class NotEnoughMemoryError(MolsiestaError):
    pass


def memory_limit_bytes() -> float:
    """`MOLSIESTA_MEMORY_GB` where it is set, and otherwise what the machine or the container has."""
    if stated := os.environ.get("MOLSIESTA_MEMORY_GB"):
        try:
            return float(stated) * 1e9
        except ValueError:
            raise MolsiestaError(f"MOLSIESTA_MEMORY_GB must be a number, not {stated!r}.") from None
    limit = psutil.virtual_memory().total
    if _CONTAINER_LIMIT.is_file() and (text := _CONTAINER_LIMIT.read_text().strip()).isdigit():
        limit = min(limit, int(text))
    return float(limit)


def require_memory(job: str, array_bytes: float) -> None:
    needed, limit = array_bytes + _BASE_BYTES, memory_limit_bytes()
    if needed > limit:
        raise NotEnoughMemoryError(
            f"{job} needs about {needed / 1e9:.1f} GB of memory, and there are {limit / 1e9:.1f} GB. "
            "Use a cheaper protocol or a larger computer."
        )
