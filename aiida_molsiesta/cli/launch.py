"""Runs a process in the foreground with its progress on stderr, or hands it to the daemon."""

import asyncio
import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import plumpy
from aiida import engine, orm
from aiida.common.log import LOG_LEVEL_REPORT
from aiida.engine import ProcessBuilder, Runner
from aiida.engine.daemon.client import get_daemon_client
from aiida.engine.persistence import AiiDAPersister
from aiida.manage import get_manager
from aiida.orm.utils.log import DBLogHandler

from aiida_molsiesta.cli.output import say
from aiida_molsiesta.core.errors import InputError
from aiida_molsiesta.workflows._children import abandon

# A runner of our own, since the profile's may wait a minute between steps and its settings are the user's.
_POLL_SECONDS = 0.05
_AIIDA_STEPS = ("prepare_inputs", "run_process", "inspect_process", "results", "on_terminated", "on_except")


def foreground_runner() -> Runner:
    return get_manager().create_runner(
        communicator=None, poll_interval=_POLL_SECONDS, persister=_NoCheckpoints()
    )


def run_in_foreground(builder: ProcessBuilder) -> orm.ProcessNode:
    runner = foreground_runner()
    with _progress():
        process = runner.instantiate_process(builder)
        try:
            with suppress(plumpy.KilledError):
                runner.run(process)
        finally:
            if not process.node.is_finished:
                # Without a broker, AiiDA's kill does not reach the children.
                for task in asyncio.all_tasks(runner.loop):
                    task.cancel()
                abandon(process.node, "The run was interrupted.")
    return process.node


def require_daemon() -> None:
    if get_manager().get_broker() is None:
        raise InputError(
            "This profile has no broker, which --submit needs. Add one with `verdi profile configure-broker`."
        )
    if not get_daemon_client().is_daemon_running:
        raise InputError("--submit needs the AiiDA daemon. Start it with `verdi daemon start`.")


def submit_to_daemon(builder: ProcessBuilder) -> orm.ProcessNode:
    require_daemon()
    return engine.submit(builder)


class _NoCheckpoints(AiiDAPersister):
    """Only the daemon goes on from a checkpoint, and writing them is much of the cost of a step."""

    def save_checkpoint(self, process: plumpy.Process, tag: str | None = None) -> None:
        pass


class _Progress(logging.Handler):
    """Our WorkChains' reports. AiiDA's own, and its tracebacks, are left to `verdi process report`."""

    def __init__(self) -> None:
        super().__init__(LOG_LEVEL_REPORT)
        self._start = time.monotonic()

    def emit(self, record: logging.LogRecord) -> None:
        text = record.getMessage()
        if record.levelno == LOG_LEVEL_REPORT:
            origin, _, text = text.partition("]: ")
            if origin.rpartition("|")[2] in _AIIDA_STEPS:
                return
        say(f"[{time.monotonic() - self._start:4.0f} s] {text.strip().rpartition(chr(10))[2]}")


@contextmanager
def _progress() -> Iterator[None]:
    logger = logging.getLogger("aiida")
    handlers = logger.handlers
    logger.handlers = [*(handler for handler in handlers if isinstance(handler, DBLogHandler)), _Progress()]
    try:
        yield
    finally:
        logger.handlers = handlers
