"""The runner of a command. It is told when a process or a local job ends, where AiiDA's own would poll."""

import asyncio
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Any
from weakref import WeakValueDictionary

import plumpy
from aiida import orm
from aiida.engine import AiiDAPersister, JobManager, Process, Runner

from aiida_molsiesta.processes.cleanup import is_here

# For processes that another runner has. The profile's own setting may be a minute.
_POLL_SECONDS = 0.1
_PAUSE_SECONDS = 60


class ForegroundRunner(Runner):
    def __init__(self) -> None:
        super().__init__(poll_interval=_POLL_SECONDS, persister=_NoCheckpoints())
        self._processes: WeakValueDictionary[Any, Process] = WeakValueDictionary()
        self._resumer = _Resumer()

    @cached_property
    def job_manager(self) -> JobManager:
        return _JobManager(self.transport)

    def instantiate_process(self, process: Any, **inputs: Any) -> Any:
        instance = super().instantiate_process(process, **inputs)
        self._processes[instance.pid] = instance
        instance.add_process_listener(self._resumer)
        return instance

    def call_on_process_finish(self, pk: int, callback: Callable[[], Any]) -> None:
        process = self._processes.get(pk)
        if process is None or process.has_terminated():
            super().call_on_process_finish(pk, callback)
        else:
            process.add_cleanup(lambda: self.loop.call_soon(callback))


class _JobManager(JobManager):
    @contextmanager
    def request_job_info_update(self, authinfo: orm.AuthInfo, job_id: Any) -> Iterator[Any]:
        """The future's result is None once the job has ended."""
        try:
            handle = os.pidfd_open(int(job_id)) if is_here(authinfo.computer) else None
        except (AttributeError, OSError):
            # The job has ended already, or this is not Linux.
            handle = None
        if handle is None:
            with super().request_job_info_update(authinfo, job_id) as request:
                yield request
            return
        loop = asyncio.get_running_loop()
        ended = loop.create_future()
        loop.add_reader(handle, lambda: None if ended.done() else ended.set_result(None))
        try:
            yield ended
        finally:
            loop.remove_reader(handle)
            os.close(handle)


class _Resumer(plumpy.ProcessListener):
    """AiiDA pauses a job whose computer stays out of reach, and `verdi process play` cannot reach ours."""

    def on_process_paused(self, process: Any) -> None:
        process.report(f"The computer cannot be reached. Trying again in {_PAUSE_SECONDS} s.")
        process.loop.call_later(_PAUSE_SECONDS, process.play)


class _NoCheckpoints(AiiDAPersister):
    """Only the daemon goes on from a checkpoint, and writing them is much of the cost of a step."""

    def save_checkpoint(self, process: plumpy.Process, tag: str | None = None) -> None:
        pass
