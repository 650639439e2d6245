"""The folders that a computer kept while it was out of reach.

The group notes them, since the lane that met the fault may end before the computer is back.
"""

from collections.abc import Iterable
from typing import Any

from aiida import orm

from aiida_molsiesta.processes.cleanup import has_folder, remove_folders
from aiida_molsiesta.screening.locks import exclusive

_JOBS_WITH_FOLDERS = "molsiesta_jobs_with_folders"
_MOST_TRIED_AGAIN = 50


def remove_with_leftovers(group: orm.Group | None, jobs: Iterable[orm.CalcJobNode]) -> None:
    """Removes these jobs' folders, and those that have waited longest. The group may have been deleted."""
    earlier = group.base.extras.get(_JOBS_WITH_FOLDERS, [])[:_MOST_TRIED_AGAIN] if group else []
    found: list[Any] = orm.CalcJobNode.collection.find({"uuid": {"in": earlier}}) if earlier else []
    by_uuid = {job.uuid: job for job in (*jobs, *found) if has_folder(job)}
    remove_folders(by_uuid.values())
    left = [uuid for uuid, job in by_uuid.items() if has_folder(job)]
    if group and (earlier or left):
        with exclusive():
            noted = group.base.extras.get(_JOBS_WITH_FOLDERS, [])
            others = [uuid for uuid in noted if uuid not in (*earlier, *left)]
            group.base.extras.set(_JOBS_WITH_FOLDERS, others + left)
