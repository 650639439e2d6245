"""`python -m aiida_molsiesta.screening.worker PROFILE PK` runs one lane of a screening in the foreground."""

import os
import sys
import threading
from typing import Any

from aiida import load_profile
from plumpy import LoadSaveContext

from aiida_molsiesta.core.machinery.collector import collect_seldom
from aiida_molsiesta.processes.runner import ForegroundRunner
from aiida_molsiesta.processes.shortcuts import quick_commits
from aiida_molsiesta.processes.sqlite import wait_for_other_writers


def main(profile: str, pk: str) -> None:
    threading.Thread(target=_end_with_the_command, daemon=True).start()
    collect_seldom()
    load_profile(profile)
    wait_for_other_writers()
    runner = ForegroundRunner()
    assert runner.persister is not None
    lane: Any = runner.persister.load_checkpoint(int(pk)).unbundle(LoadSaveContext(runner=runner))
    with quick_commits():
        lane.execute()


def _end_with_the_command() -> None:
    """The command holds the other end of stdin open for as long as it lives."""
    os.read(sys.stdin.fileno(), 1)
    os._exit(1)


if __name__ == "__main__":
    main(*sys.argv[1:])
