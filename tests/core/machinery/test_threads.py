import subprocess
import sys

import numpy as np
import pytest

from aiida_molsiesta.core.groundstate.scf import ScfSettings, solve_ground_state
from aiida_molsiesta.core.machinery.threads import parallel_map, parallel_slices
from aiida_molsiesta.core.spectrum.iteration import SpectrumSolver
from aiida_molsiesta.core.spectrum.settings import ResponseSettings, SpectrumSettings
from tests.helpers import BENT_FORMALDEHYDE, system_of


def test_nested_work_keeps_its_order_and_its_errors(monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "2")
    pieces = parallel_map(
        lambda count: parallel_slices(lambda part: range(count)[part], count, 3), range(1, 9)
    )
    assert [[number for piece in found for number in piece] for found in pieces] == [
        list(range(count)) for count in range(1, 9)
    ]
    with pytest.raises(ZeroDivisionError):
        parallel_map(lambda number: 1 / number, [2, 1, 0])


def test_the_thread_count_changes_no_result(monkeypatch):
    found = []
    for threads in ("1", "3"):
        monkeypatch.setenv("OMP_NUM_THREADS", threads)
        state = solve_ground_state(system_of(*BENT_FORMALDEHYDE, xc="pbe"), ScfSettings(mesh_cutoff_ry=120))
        lines = (
            SpectrumSolver(state, ResponseSettings(40))
            .solve(SpectrumSettings(window_max_ry=0.65))
            .transitions
        )
        found.append([state.energy, *state.forces.ravel(), *state.dipole, *(line.energy for line in lines)])
    np.testing.assert_allclose(*found, rtol=0, atol=2e-5)


def test_a_job_limits_apples_blas_before_numpy_loads(monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "3")
    monkeypatch.delenv("VECLIB_MAXIMUM_THREADS", raising=False)
    program = (
        "import os, sys, aiida_molsiesta.engine; "
        "print(os.environ['VECLIB_MAXIMUM_THREADS'], 'numpy' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", program], text=True) == "3 False\n"
