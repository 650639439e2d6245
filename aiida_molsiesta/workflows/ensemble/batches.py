"""Which frames are still to do, and which jobs do them next."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from aiida import orm

from aiida_molsiesta.core.ensemble.settings import EnsembleSettings
from aiida_molsiesta.core.machinery.threads import core_count, thread_variables, threads_per_lane
from aiida_molsiesta.processes.cleanup import is_here

JOBS_ON_A_CLUSTER = 20
# A job starts cold, so fewer frames than this are not worth another.
_FEWEST_FRAMES = 3


def concurrency(settings: EnsembleSettings, code: orm.AbstractCode) -> int:
    return settings.max_concurrent or (core_count() if is_here(code.computer) else JOBS_ON_A_CLUSTER)  # type: ignore[arg-type]


def next_batches(pending: Sequence[int], jobs: int, frames_per_job: int) -> list[list[int]]:
    """Runs of neighbouring frames, for one round. All rounds are about equally long."""
    jobs = min(jobs, -(-len(pending) // min(_FEWEST_FRAMES, frames_per_job)))
    rounds = -(-len(pending) // (jobs * frames_per_job))
    return [batch.tolist() for batch in np.array_split(pending, jobs * rounds)[:jobs]]


def job_ports(job: Mapping[str, Any], label: str, side_by_side: int = 1) -> dict[str, Any]:
    """The code and the options of `job`. Jobs that run side by side on this machine share its cores."""
    options = dict(job["metadata"]["options"])
    if side_by_side > 1 and is_here(job["code"].computer):
        threads = thread_variables(threads_per_lane(side_by_side))
        options["environment_variables"] = threads | dict(options.get("environment_variables", {}))
    # The ground state's own would name the wrong parser.
    options.pop("parser_name", None)
    return {"code": job["code"], "metadata": {"options": options, "call_link_label": label}}
