from dataclasses import replace

import numpy as np
import pytest

from aiida_molsiesta.core.groundstate.scf import ScfSettings
from aiida_molsiesta.core.machinery.units import BOHR_IN_ANG
from aiida_molsiesta.core.molecule.bonds import BONDED_STRETCH, pair_distances, pair_stretches
from aiida_molsiesta.core.relaxation.search import RelaxSettings, minimise
from aiida_molsiesta.core.relaxation.surface import EnergySurface
from aiida_molsiesta.engine import files, relaxation
from aiida_molsiesta.formats.molecules.conformers import lowest_conformer
from tests.helpers import BENT_FORMALDEHYDE, WATER, system_of

COARSE = ScfSettings(mesh_cutoff_ry=100)


def relax(system, settings):
    return minimise(EnergySurface(system, settings), system.symbols, system.positions, RelaxSettings())


def test_each_scf_starts_from_the_last():
    system = system_of(*WATER)
    surface = EnergySurface(system, COARSE)
    surface(system.positions)
    first = surface.last.scf_residuals
    surface(1.002 * system.positions)
    assert surface.last.scf_residuals[0] < first[0] / 20


def test_a_failed_scf_is_tried_again_more_gently():
    system, notes = system_of(*WATER), []
    energy, _ = EnergySurface(system, replace(COARSE, max_cycles=10), report=notes.append)(system.positions)
    assert "mixing weight of 0.1" in notes[0]
    assert energy == pytest.approx(EnergySurface(system, COARSE)(system.positions)[0], abs=1e-7)


def test_a_job_goes_on_from_its_own_checkpoint_only(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def computed_steps(problem, max_steps):
        log = []
        task = relaxation.Task(problem, system_of(*WATER), COARSE, RelaxSettings(1e-4, 1e-7, max_steps), ())
        assert len(relaxation.run(task, log.append).steps) == max_steps
        (tmp_path / files.CHECKPOINT).replace(files.EARLIER_CHECKPOINT)
        return [int(line.split()[1]) for line in log if line.startswith("step")]

    assert computed_steps("one", 2) == [1, 2]
    assert computed_steps("one", 3) == [3]
    assert computed_steps("another", 1) == [1]


@pytest.mark.slow
def test_bond_lengths_do_not_depend_on_the_mesh():
    system = system_of(*BENT_FORMALDEHYDE)
    usual, fine = (relax(system, ScfSettings(mesh_cutoff_ry=cutoff)) for cutoff in (400, 900))
    bonded = pair_stretches(system.symbols, system.positions) < BONDED_STRETCH
    lengths = [pair_distances(result.steps[-1].positions)[bonded] * BOHR_IN_ANG for result in (usual, fine)]
    assert usual.converged and fine.converged
    assert np.abs(lengths[0] - lengths[1]).max() < 0.003


@pytest.mark.slow
def test_indigo_relaxes_in_15_steps_from_a_force_field():
    start = lowest_conformer("O=C1c2ccccc2N/C1=C1/Nc2ccccc2C1=O", seed=1)
    result = relax(system_of(start.symbols, start.positions_ang), ScfSettings())
    assert result.converged and len(result.steps) <= 15
