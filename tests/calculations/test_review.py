"""What the main job says about a geometry."""

import numpy as np
import pytest
from aiida.plugins import WorkflowFactory

from aiida_molsiesta.calculations.structure import made_structure, new_structure
from aiida_molsiesta.inputs.structures import load_molecule
from aiida_molsiesta.processes.launch import run_in_foreground
from aiida_molsiesta.results.result import get_result
from tests.helpers import WATER

pytestmark = pytest.mark.usefixtures("aiida_profile")
SQUEEZED_WATER = ("O", "H", "H"), np.array([[0, 0, 0], [0.72, 0, 0], [-0.24, 0.93, 0]])


def run(structure, **options):
    builder = WorkflowFactory("molsiesta.molecule").get_builder_from_protocol(
        structure, "fast", overrides={"charge_fit": None, "spectrum": None}, **options
    )
    return run_in_foreground(builder)


def planar(symbols, length_ang):
    turns = np.arange(len(symbols) - 1) * 2 * np.pi / (len(symbols) - 1)
    corners = length_ang * np.array([np.cos(turns), np.sin(turns), 0 * turns]).T
    return new_structure(symbols, np.vstack([np.zeros(3), corners]))


def test_a_sound_geometry_costs_no_step():
    assert "review" not in run(new_structure(WATER[0], np.array(WATER[1], float))).outputs


def test_a_broken_shape_is_a_warning_if_it_is_the_users_and_a_failure_if_it_is_ours():
    given = run(new_structure(*SQUEEZED_WATER))
    warning = get_result(given)["warnings"][0]
    assert "the bond O1-H2 is only 0.72 Å long; the force on" in warning
    assert given.outputs.review.creator.process_label == "review_geometry"
    made = run(made_structure(*SQUEEZED_WATER, "O", "By a test.", []))
    assert made.exit_status == 440 and "the force on" in made.exit_message


def test_an_ion_without_its_charge_gets_a_hint_in_the_result_or_the_refusal():
    assert "--charge -2" in run(planar("COOO", 1.29)).outputs.review["warnings"][0]
    corners = 0.86 * np.array([[0, 0, 0], [1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]])
    sulfate = run(new_structure("SOOOO", corners))
    assert "open shell" in sulfate.exit_message and "--charge -2" in sulfate.exit_message


@pytest.mark.slow
def test_a_relaxation_that_moves_a_proton_names_the_bonds():
    zwitterion = load_molecule("[NH3+]CC(=O)[O-]").structure
    assert "review" not in run(zwitterion).outputs
    (warning,) = run(zwitterion, relax=True).outputs.review["warnings"]
    assert "the bond N1-H" in warning and "broke; a bond O" in warning
