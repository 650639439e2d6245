"""Threads for the compiled kernels and the large array operations, which release the GIL."""

import os
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from functools import cache
from itertools import pairwise
from typing import Any, TypeVar

import scipy.linalg  # noqa: F401  (loads the BLAS that numba calls, so that the controller finds it)
from threadpoolctl import ThreadpoolController

Item = TypeVar("Item")
Result = TypeVar("Result")

_SMALLEST_THREADED_BASIS = 1000
_THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
_this_thread = threading.local()


def thread_count() -> int:
    """`OMP_NUM_THREADS` where it is set, and otherwise the cores that this process may use."""
    if getattr(_this_thread, "is_worker", False):
        return 1
    requested = os.environ.get("OMP_NUM_THREADS", "").split(",")[0]
    if requested.isdigit() and int(requested) > 0:
        return int(requested)
    return core_count()


@contextmanager
def on_this_thread() -> Iterator[None]:
    """Nothing inside uses the pool."""
    before, _this_thread.is_worker = getattr(_this_thread, "is_worker", False), True
    try:
        yield
    finally:
        _this_thread.is_worker = before


def core_count() -> int:
    """The cores that this process may use. SLURM need not bind a job to those that it has allotted."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    allotted = os.environ.get("SLURM_CPUS_ON_NODE", "")
    return min(cores, int(allotted) or cores) if allotted.isdecimal() else cores


def threads_per_lane(lanes: int) -> int:
    stated = os.environ.get("OMP_NUM_THREADS", "")
    return max(1, min(core_count() // lanes, int(stated) if stated.isdecimal() else core_count()))


def thread_variables(threads: int) -> dict[str, str]:
    return dict.fromkeys(_THREAD_VARIABLES, str(threads))


def blas_threads_for(orbital_count: int) -> AbstractContextManager[Any]:
    """After each call BLAS's threads spin for a while, which costs ours more than a small basis gains."""
    return _blas().limit(limits=1) if orbital_count < _SMALLEST_THREADED_BASIS else nullcontext()


def parallel_map(function: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """`function` of each item, in order, on all threads. BLAS keeps to one thread meanwhile."""
    work, threads = list(items), thread_count()
    if min(threads, len(work)) <= 1:
        return [function(item) for item in work]
    with _blas().limit(limits=1):
        return list(_pool(threads, os.getpid()).map(function, work))


def parallel_slices(function: Callable[[slice], Result], count: int, pieces: int) -> list[Result]:
    """`function` of each of the equal pieces of `range(count)`."""
    pieces = min(pieces, count)
    ends = (count * piece // pieces for piece in range(pieces + 1))
    return parallel_map(function, (slice(*pair) for pair in pairwise(ends)))


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


@cache
def _pool(threads: int, _process: int) -> ThreadPoolExecutor:
    """One for each process, since a fork has none of its parent's threads."""
    cores = sorted(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else []
    has_all_cores = len(cores) == threads

    def start() -> None:
        _this_thread.is_worker = True
        # Left alone, a virtual machine wakes all threads on one core, and short tasks gain nothing.
        if has_all_cores:
            with suppress(OSError):
                os.sched_setaffinity(0, [cores.pop()])

    return ThreadPoolExecutor(threads, initializer=start)
