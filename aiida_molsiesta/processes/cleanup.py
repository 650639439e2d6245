"""Removing scratch folders, and ending processes that nothing runs any more.

Nothing here raises for a computer's fault. A remote one is reached through the runner's queue of transports,
which keeps its safe interval and shares one connection among all who wait.
"""

import asyncio
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import psutil
from aiida import orm
from aiida.engine import Process, ProcessState, Runner
from aiida.orm.utils.remote import clean_remote

#: A job with this attribute leaves a checkpoint, from which a job on the same problem goes on.
CHECKPOINT_ATTRIBUTE = "leaves_checkpoint"

Chore = tuple[Callable[[orm.CalcJobNode, Any], None], orm.CalcJobNode]
_background: set[asyncio.Task[None]] = set()


def is_here(computer: orm.Computer) -> bool:
    """Whether its jobs are plain processes of this machine."""
    return (computer.transport_type, computer.scheduler_type) == ("core.local", "core.direct")


def jobs_of(workchain: orm.ProcessNode) -> list[orm.CalcJobNode]:
    """Those that it called itself."""
    return workchain.base.links.get_outgoing(orm.CalcJobNode).all_nodes()  # type: ignore[return-value]


def remove_folders(jobs: Iterable[orm.CalcJobNode], *, wait: bool = True) -> None:
    """Outside a WorkChain's step, a process must not `wait` for a remote computer."""
    _do([(_remove_folder, job) for job in jobs if has_folder(job)], wait)


def has_folder(job: orm.CalcJobNode) -> bool:
    if (node := _folder_node(job)) is not None:
        return not node.is_cleaned
    return job.get_remote_workdir() is not None


async def removals_done() -> None:
    """Those that nobody waited for."""
    await asyncio.gather(*_background)


def tidy_up(workchain: orm.ProcessNode) -> list[orm.CalcJobNode]:
    """After it has ended: closes the steps that a killed worker left open, and gives its jobs."""
    jobs = []
    for step in _descendants(workchain):
        is_function = isinstance(step, orm.CalcFunctionNode)
        if step.process_state is ProcessState.CREATED or (is_function and not step.is_terminated):
            _mark_killed(step, "Its worker stopped, so the step was done again.")
        if isinstance(step, orm.CalcJobNode) and step.is_terminated:
            jobs.append(step)
            if (
                _leaves_checkpoint(step)
                and "parent_folder" in step.inputs
                and (earlier := step.inputs.parent_folder.creator)
            ):
                jobs.append(earlier)
    return jobs


def abandon(processes: Sequence[orm.ProcessNode], message: str) -> None:
    """Ends processes that nothing runs any more, with their jobs. Only a relaxation keeps its checkpoint."""
    steps = [step for process in processes for step in (*_descendants(process), process)]
    jobs = [step for step in steps if isinstance(step, orm.CalcJobNode)]
    chores: list[Chore] = [(_kill_job, job) for job in jobs if not job.is_terminated and job.get_job_id()]
    for job in filter(has_folder, jobs):
        if job.is_finished_ok or not _leaves_checkpoint(job):
            chores.append((_remove_folder, job))
    _do(chores, wait=True)
    for step in steps:
        if not step.is_terminated:
            _mark_killed(step, message)
        step.seal()


def _leaves_checkpoint(job: orm.CalcJobNode) -> bool:
    return job.base.attributes.get(CHECKPOINT_ATTRIBUTE, False)


def _descendants(process: orm.ProcessNode) -> list[orm.ProcessNode]:
    """Unlike `called_descendants`, it does not ask each calculation whom it has called."""
    called = process.called if isinstance(process, orm.WorkflowNode) else []
    return [step for child in called for step in (child, *_descendants(child))]


def _mark_killed(process: orm.ProcessNode, message: str) -> None:
    process.set_process_state(ProcessState.KILLED)
    process.set_process_status(message)
    process.delete_checkpoint()
    process.seal()


def _do(chores: list[Chore], wait: bool) -> None:
    by_computer = defaultdict(list)
    for chore in chores:
        by_computer[chore[1].computer.pk].append(chore)  # type: ignore[union-attr]
    for batch in by_computer.values():
        job: Any = batch[0][1]
        if job.computer.transport_type == "core.local":
            try:
                with job.get_transport() as transport:
                    _do_each(batch, transport)
            except Exception as error:
                _warn(job, error)
            continue
        current = Process.current()
        runner = current.runner if isinstance(current, Process) else Runner()
        if wait:
            runner.run_until_complete(_do_remotely(batch, runner))  # type: ignore[arg-type]
        else:
            _background.add(task := runner.loop.create_task(_do_remotely(batch, runner)))
            task.add_done_callback(_background.discard)


async def _do_remotely(chores: list[Chore], runner: Runner) -> None:
    try:
        async with runner.transport.request_transport(chores[0][1].get_authinfo()) as request:
            _do_each(chores, await asyncio.shield(request))
    except Exception as error:
        _warn(chores[0][1], error)


def _do_each(chores: list[Chore], transport: Any) -> None:
    for chore, job in chores:
        try:
            chore(job, transport)
        except Exception as error:
            # Each transport has errors of its own, and paramiko's are no OSError.
            _warn(job, error)


def _warn(job: orm.CalcJobNode, error: Exception) -> None:
    job.logger.warning(f"Job {job.pk} was not cleaned up: {type(error).__name__}: {error}")


def _kill_job(job: orm.CalcJobNode, transport: Any) -> None:
    job_id, computer = job.get_job_id(), job.computer
    assert job_id is not None and computer is not None
    if computer.scheduler_type != "core.direct":
        scheduler = computer.get_scheduler()
        scheduler.set_transport(transport)
        scheduler.kill_job(job_id)
    elif is_here(computer):
        with suppress(psutil.Error):
            script = psutil.Process(int(job_id))
            # By now the number may belong to another program.
            if Path(script.cwd()) == Path(job.get_remote_workdir() or "").resolve():
                for program in (*script.children(recursive=True), script):
                    with suppress(psutil.Error):
                        program.kill()


def _remove_folder(job: orm.CalcJobNode, transport: Any) -> None:
    clean_remote(transport, job.get_remote_workdir())  # type: ignore[arg-type]
    if (node := _folder_node(job)) is not None:
        node.base.extras.set(node.KEY_EXTRA_CLEANED, True)


def _folder_node(job: orm.CalcJobNode) -> Any:
    links = job.base.links.get_outgoing(orm.RemoteData, link_label_filter="remote_folder").all_nodes()
    return links[0] if links else None
