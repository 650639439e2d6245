"""The one policy for an SCF that fails."""

from dataclasses import replace

import pytest

from aiida_molsiesta.core import pipeline
from aiida_molsiesta.core.ensemble.series import GroundStateSeries
from aiida_molsiesta.core.groundstate.scf import NoGapError, ScfNotConvergedError, ScfSettings
from aiida_molsiesta.core.pipeline import GroundStateSolver
from tests.helpers import WATER, ground_state, system_of

COARSE = ScfSettings(mesh_cutoff_ry=60)


def test_it_gives_up_after_three_attempts():
    notes = []
    with pytest.raises(ScfNotConvergedError, match="in 4 cycles"):
        GroundStateSolver(replace(COARSE, max_cycles=1), notes.append).solve(system_of(*WATER))
    assert [note.split()[-1] for note in notes] == ["0.1.", "0.025."]


def test_a_series_reaches_the_same_energy_by_gentler_mixing():
    state = GroundStateSeries(replace(COARSE, max_cycles=6)).solve(system_of(*WATER))
    assert len(state.scf_residuals) > 6
    assert state.energy == pytest.approx(ground_state(WATER, mesh_cutoff_ry=60).energy, abs=1e-7)


def test_a_closed_gap_is_believed_only_from_free_atoms(monkeypatch):
    guesses = []

    def without_gap(system, settings, guess, *_, **__):
        guesses.append(guess)
        raise NoGapError

    monkeypatch.setattr(pipeline, "solve_ground_state", without_gap)
    with pytest.raises(NoGapError):
        GroundStateSolver(COARSE).solve(system_of(*WATER), guess="earlier")
    assert guesses == ["earlier", None]
