import logging

import numpy as np
import pytest

from aiida_molsiesta.core.machinery.errors import InputError, MolsiestaError
from aiida_molsiesta.core.machinery.units import BOHR_IN_ANG
from aiida_molsiesta.core.molecule.bonds import BONDED_STRETCH, pair_distances, pair_stretches
from aiida_molsiesta.core.relaxation.search import RelaxSettings, fixed_indices, minimise
from tests.force_field import ForceField


def relax(field, settings=None, **options):
    return minimise(field, field.symbols, field.start, settings or RelaxSettings(), **options)


@pytest.mark.parametrize(
    ("smiles", "fixed"),
    [
        ("N#N", ()),
        ("O=C=O", ()),
        ("CC#N", ()),
        ("C=C=C", ()),
        ("CCO", ()),
        ("c1ccccc1O", ()),
        ("N#N", (0,)),
        ("O=C=O", (0, 2)),
        ("CCO", (0,)),
        ("CCO", (0, 2)),
        ("CCO", (0, 1, 2)),
    ],
)
def test_it_finds_the_minimum_that_rdkit_finds(smiles, fixed):
    field = ForceField(smiles)
    result, expected = relax(field, fixed=fixed), field.own_minimum(fixed)
    found, bonded = result.steps[-1].positions, pair_stretches(field.symbols, expected) < BONDED_STRETCH
    assert result.converged and len(result.steps) <= 20
    assert pair_distances(found)[bonded] == pytest.approx(
        pair_distances(expected)[bonded], abs=1e-3 / BOHR_IN_ANG
    )
    assert result.steps[-1].energy == pytest.approx(field(expected)[0], abs=2e-5)
    assert all(np.array_equal(step.positions[list(fixed)], field.start[list(fixed)]) for step in result.steps)


@pytest.mark.parametrize("done", [1, 4, 100])
def test_going_on_repeats_no_step_and_takes_the_same_path(done):
    whole, field = relax(ForceField("CCO")), ForceField("CCO")
    resumed = relax(field, earlier=whole.steps[:done])
    assert field.calls == max(len(whole.steps) - done, 0)
    assert [step.energy for step in resumed.steps] == pytest.approx([step.energy for step in whole.steps])


def test_the_steps_of_another_search_are_not_used():
    field = ForceField("CCO")
    result = relax(field, earlier=relax(ForceField("CCO", seed=4)).steps)
    assert field.calls == len(result.steps)


def test_running_out_of_steps_is_not_convergence():
    result = relax(ForceField("CCO"), RelaxSettings(max_steps=3))
    assert (len(result.steps), result.converged) == (3, False)


def test_an_atom_is_relaxed_already():
    result = minimise(lambda positions: (-1.0, 0 * positions), ["Ne"], np.zeros((1, 3)), RelaxSettings())
    assert (len(result.steps), result.converged) == (1, True)


def test_the_library_leaves_no_files_and_no_output(tmp_path, monkeypatch, capfd, caplog):
    monkeypatch.chdir(tmp_path)
    with caplog.at_level(logging.DEBUG):
        relax(ForceField("CCO"))
    assert not list(tmp_path.iterdir()) and not caplog.records and capfd.readouterr() == ("", "")


def test_forces_that_are_no_numbers_stop_it_with_a_message():
    field = ForceField("O")
    with pytest.raises(MolsiestaError, match="The optimiser failed"):
        minimise(lambda positions: (0.0, np.nan * positions), field.symbols, field.start, RelaxSettings())


@pytest.mark.parametrize(
    ("numbers", "message"), [([0], "1 to 3"), ([4], "1 to 3"), ([1.0], "1 to 3"), ([1, 2, 3], "All atoms")]
)
def test_wrong_fixed_atoms_are_refused(numbers, message):
    with pytest.raises(InputError, match=message):
        fixed_indices(numbers, 3)
