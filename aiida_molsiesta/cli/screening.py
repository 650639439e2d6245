"""What `molsiesta screen` does once its input has been read."""

import io
import math
import re
from collections import Counter
from contextlib import redirect_stdout
from dataclasses import replace
from pathlib import Path
from typing import Any

from aiida import engine, orm
from aiida.engine.daemon.client import get_daemon_client
from aiida.manage import get_config_option

from aiida_molsiesta.cli.job_options import JobOptions
from aiida_molsiesta.cli.launch import require_daemon
from aiida_molsiesta.cli.main_job import write_geometries
from aiida_molsiesta.cli.output import say
from aiida_molsiesta.cli.screen_builder import make_species, screen_job
from aiida_molsiesta.cli.screen_foreground import run_lanes
from aiida_molsiesta.cli.show_result import show_result
from aiida_molsiesta.core.errors import InputError
from aiida_molsiesta.formats.molecules import Entry
from aiida_molsiesta.workflows._children import failure_reason
from aiida_molsiesta.workflows._locks import exclusive
from aiida_molsiesta.workflows.group_rows import read_rows, workchain_query
from aiida_molsiesta.workflows.results import get_result
from aiida_molsiesta.workflows.screen_input import update_rows
from aiida_molsiesta.workflows.screen_job import ScreenJob
from aiida_molsiesta.workflows.screen_lane import (
    ScreenLaneWorkChain,
    close_dead_lanes,
    daemon_lanes,
    lane_inputs,
)
from aiida_molsiesta.workflows.screen_queue import waiting_keys

# A lane, its molecule, and at the deepest SIESTA's two WorkChains and their job.
_SLOTS_PER_LANE = 5


def screen(
    path: Path, entries: list[Entry], label: str, options: JobOptions, max_concurrent: int | None
) -> tuple[orm.Group, bool]:
    """The group, and whether the work was done or handed over without an interruption."""
    if options.submit:
        require_daemon()
    symbols = {symbol for entry in entries for symbol in entry.symbols}
    job, lanes = screen_job(options, symbols, max_concurrent)
    close_dead_lanes()
    with exclusive():
        group = orm.Group.collection.get_or_create(label)[0]
        changes = update_rows(group, path, entries, job)
    if changes.replaced:
        say(
            f"The record, the settings or the numerics of {changes.replaced} rows have changed. "
            "Their earlier results leave the group, and stay in the database."
        )
    if changes.with_other_settings:
        say(f"Warning: {changes.with_other_settings} earlier rows have other settings or numerics.")
    molecules = len(waiting_keys(group, job.digest))
    say(f"Records: {len(entries)}. Molecules to compute: {molecules}.")
    if not molecules:
        return group, True
    make_species(job, symbols)
    if options.submit:
        _submit_lanes(group, job, min(lanes, molecules))
        return group, True
    return group, run_lanes(group, job, lanes, molecules)


def summary(group: orm.Group) -> dict[str, Any]:
    """The rows, counted by their state, and those that have failed."""
    project = ["uuid", "attributes.process_state", "attributes.exit_status"]
    rows = read_rows(group)
    states = {uuid: (state, status) for uuid, state, status in workchain_query(group, project=project).all()}
    counts, failures = Counter(dict.fromkeys(("ok", "failed", "running", "waiting"), 0)), []
    for row in rows:
        state, status = states.get(row.workchain, (None, None))
        if row.reason is not None or (state in ("finished", "killed", "excepted") and status != 0):
            run: Any = None if row.reason else orm.load_node(row.workchain)
            failures.append(
                {"name": row.name, "place": row.place, "reason": row.reason or failure_reason(run)}
            )
            counts["failed"] += 1
        else:
            counts["waiting" if state is None else "ok" if status == 0 else "running"] += 1
    return {"group": group.label, "uuid": group.uuid, "rows": len(rows), **counts, "failures": failures}


def write_files(group: orm.Group, out: Path, options: JobOptions) -> None:
    """What `run --out` writes, in a folder for each row that has a result."""
    rows = read_rows(group)
    for number, row in enumerate(rows, 1):
        run: Any = row.workchain and orm.load_node(row.workchain)
        if run and run.is_finished_ok:
            name = re.sub(r"[^A-Za-z0-9+-]+", "_", row.name)[:60]
            folder = out / f"{number:0{len(str(len(rows)))}d}-{name}"
            folder.mkdir(exist_ok=True)
            write_geometries(run, replace(options, out=folder))
            with redirect_stdout(io.StringIO()):
                show_result(
                    get_result(run, options.dark) | {"name": row.name}, replace(options, out=folder), True
                )


def _submit_lanes(group: orm.Group, job: ScreenJob, wanted: int) -> None:
    active = daemon_lanes()
    present = sum((lane["group"], lane["digest"]) == (group.uuid, job.digest) for lane in active)
    if present >= wanted:
        say(f"The daemon is already at work on this group, on {present} molecules at a time.")
        return
    # A process holds its slot while it waits for its children, so too few slots would stop all for good.
    slots = get_config_option("daemon.worker_process_slots")
    needed = math.ceil(_SLOTS_PER_LANE * (len(active) + wanted - present) / slots)
    if (workers := get_daemon_client().get_numprocesses()["numprocesses"]) < needed:
        raise InputError(
            f"So many molecules at a time need {needed} daemon workers, and there are {workers}. "
            f"Run `verdi daemon incr {needed - workers}`, or lower --max-concurrent."
        )
    for _ in range(wanted - present):
        engine.submit(ScreenLaneWorkChain, **lane_inputs(group, job))
    say(f"Submitted, for {wanted} molecules at a time.")
