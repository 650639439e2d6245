"""Progress on stderr: the reports of a running process, and the count of a screening."""

import logging
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from aiida.common.log import LOG_LEVEL_REPORT
from aiida.orm.utils.log import DBLogHandler

from aiida_molsiesta.cli.output import say
from aiida_molsiesta.processes.failures import last_line

_AIIDA_STEPS = ("prepare_inputs", "run_process", "inspect_process", "results", "on_terminated", "on_except")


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
        say(f"[{time.monotonic() - self._start:4.0f} s] {last_line(text)}")


@contextmanager
def reports() -> Iterator[None]:
    logger = logging.getLogger("aiida")
    handlers = logger.handlers
    logger.handlers = [*(handler for handler in handlers if isinstance(handler, DBLogHandler)), _Progress()]
    try:
        yield
    finally:
        logger.handlers = handlers


@contextmanager
def molecule_count(total: int) -> Iterator[Callable[[int], None]]:
    """A bar on a terminal, and in a log a line for each change."""
    from rich import progress
    from rich.console import Console

    columns = (
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TimeElapsedColumn(),
        progress.TimeRemainingColumn(),
    )
    console = Console(stderr=True)
    bar = progress.Progress(
        *columns,
        console=console,
        disable=not console.is_terminal,
        # Its thread would be in the way of the forks.
        auto_refresh=False,
        speed_estimate_period=3600,
    )
    task = bar.add_task("", total=total)

    def show(finished: int) -> None:
        if finished != bar.tasks[task].completed:
            bar.update(task, completed=finished)
            if bar.disable:
                say(f"[{bar.tasks[task].elapsed:4.0f} s] {finished} of {total} molecules")
        bar.refresh()

    with bar:
        yield show
