"""Runs `molsiesta` and `verdi` in a fork of one Python that has imported their libraries.

The imports are most of a short command's time. The package's own modules are still imported by each command.
"""

import multiprocessing
import os
import subprocess
import sys
import tempfile
from importlib.metadata import entry_points
from pathlib import Path

_LIBRARIES = (
    "pytest", "aiida.engine", "aiida.cmdline.commands.cmd_verdi", "aiida_pseudo.data.pseudo", "numba",
    "scipy.integrate", "scipy.interpolate", "scipy.ndimage", "rdkit.Chem", "rich.table", "matplotlib.figure",
)  # fmt: skip


def run_command(program, arguments, home, cwd):
    """The first command in a home is the installed program itself, since AiiDA's import makes its folder."""
    command = [str(Path(sys.executable).parent / program), *map(str, arguments)]
    environment = {**os.environ, "AIIDA_PATH": str(home)}
    if sys.platform != "linux" or not Path(home, ".aiida").exists():
        return subprocess.run(command, env=environment, cwd=cwd, capture_output=True, text=True)
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload([*_LIBRARIES])
    with tempfile.TemporaryDirectory() as scratch:
        streams = [Path(scratch, name) for name in ("stdout", "stderr")]
        fork = context.Process(target=_run, args=(command, environment, cwd, streams))
        fork.start()
        fork.join()
        return subprocess.CompletedProcess(command, fork.exitcode, *(path.read_text() for path in streams))


def _run(command, environment, cwd, streams):
    from aiida.manage.configuration import reset_config
    from aiida.manage.configuration.settings import AiiDAConfigDir

    for number, path in enumerate(streams, 1):
        os.dup2(os.open(path, os.O_WRONLY | os.O_CREAT), number)
    os.environ.clear()
    os.environ.update(environment)
    os.chdir(cwd)
    AiiDAConfigDir.set()
    reset_config()
    sys.argv = command
    entry_points(group="console_scripts")[Path(command[0]).name].load()()
