"""Fixtures for all tests. None touches the user's AiiDA configuration."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest
from hypothesis import settings

# Importing AiiDA makes its configuration folder.
_SCRATCH = tempfile.TemporaryDirectory(prefix="molsiesta-tests-")
os.environ["AIIDA_PATH"] = _SCRATCH.name
if "PYTEST_XDIST_WORKER" in os.environ:
    # The workers already fill the cores.
    os.environ["OMP_NUM_THREADS"] = "1"

pytest_plugins = ["aiida.tools.pytest_fixtures"]

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("seeded")

ROOT = Path(__file__).parent.parent


@pytest.fixture(scope="session", autouse=True)
def aiida_profile(aiida_profile):
    """AiiDA's own, but its commits do not wait for the disk, as in our commands."""
    from aiida_molsiesta.processes.shortcuts import quick_commits

    with quick_commits():
        yield aiida_profile


@pytest.fixture(scope="session")
def reference():
    """The folder of real SIESTA results, which is no part of the repository."""
    folder = ROOT.parent / "shared" / "reference"
    if not folder.is_dir():
        pytest.skip("the reference data are not on this machine")
    return folder


@pytest.fixture(scope="session")
def shell(tmp_path_factory):
    """Runs `molsiesta ...` or `verdi ...` as a user would, in a home folder of the test session's own."""
    default_home = tmp_path_factory.mktemp("home")

    def run(program, *arguments, home=default_home, check=True, cwd=None):
        done = subprocess.run(
            [str(Path(sys.executable).parent / program), *map(str, arguments)],
            env={**os.environ, "AIIDA_PATH": str(home)},
            cwd=cwd or home,
            capture_output=True,
            text=True,
        )
        assert "Traceback" not in done.stderr, done.stderr
        assert done.returncode == 0 or not check, done.stderr
        return done

    return run
