"""The paper's own case, against the reference's 26 states."""

import json

import numpy as np
import pytest

from aiida_molsiesta.core.groundstate.scf import ScfSettings, solve_ground_state
from aiida_molsiesta.core.spectrum.iteration import SpectrumSolver
from aiida_molsiesta.workflows.strategies import STRATEGIES
from tests.spectrum_models import reference_system, window


@pytest.mark.slow
def test_the_default_finds_every_state_and_test_5_the_bright_ones(reference):
    expected = json.loads((reference / "molecules" / "indigo.json").read_text())["transitions"]
    solver = SpectrumSolver(solve_ground_state(reference_system(reference, "indigo"), ScfSettings()))
    default = solver.solve(window(0.02, 0.4))
    assert default.converged and default.frequency_evaluations <= 60 and default.kernel_applications <= 250
    lines = np.array([(2 * line.energy, line.strength) for line in default.transitions])
    assert len(lines) == 26 and (lines[:, 1] > 5e-5).sum() == 11
    for (energy, strength), other in zip(lines, expected, strict=True):
        assert energy == pytest.approx(other["energy_ry"], abs=5e-4)
        assert abs(strength - other["oscillator_strength"]) < 0.02 * strength + 1e-4

    paper = solver.solve(window(0.02, 0.4, **STRATEGIES["paper-5"]))
    fitted = np.array([(2 * line.energy, line.strength) for line in paper.transitions])
    bright = lines[lines[:, 1] > 0.01]
    assert paper.converged and not paper.warnings and len(bright) == 8
    assert fitted[:, 0] == pytest.approx(bright[:, 0], abs=5e-5)
    strongest = np.argsort(bright[:, 1])[-2:]
    assert fitted[strongest, 1] == pytest.approx(bright[strongest, 1], rel=5e-3)
