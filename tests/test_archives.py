"""What a release stored must open in every later one. Beside each archive is what that release read."""

import json

import numpy as np
import pytest
from aiida import orm
from aiida.plugins import CalculationFactory
from aiida.tools.archive import import_archive

from aiida_molsiesta import full_results, get_result, list_results
from aiida_molsiesta.core.basis.dipole import dipole_moment
from aiida_molsiesta.data.record import RecordData
from aiida_molsiesta.report.ensemble_page import ensemble_page
from aiida_molsiesta.report.group_page import group_page
from aiida_molsiesta.report.run_page import run_page
from aiida_molsiesta.results.truncation import get_truncation_result
from tests.conftest import ROOT
from tests.test_packaging import ENTRY_POINTS

ARCHIVES = sorted((ROOT / "tests" / "archives").glob("*.aiida"))


@pytest.fixture(scope="module", params=ARCHIVES, ids=lambda path: path.stem)
def stored(request, aiida_profile):
    import_archive(request.param)
    return orm.load_group(request.param.stem), json.loads(
        request.param.with_suffix(".json").read_text(encoding="utf-8")
    )


@pytest.fixture(scope="module")
def run(stored):
    return orm.load_node(stored[1][0]["uuid"])


def assert_holds(found, expected):
    """A later release may have more keys."""
    if isinstance(expected, dict):
        for key, value in expected.items():
            assert_holds(found[key], value)
    elif isinstance(expected, list):
        for pair in zip(found, expected, strict=True):
            assert_holds(*pair)
    elif isinstance(expected, str) and "serves for charges" in expected:
        # That was untrue, and the warning now says so.
        assert found.startswith(expected.replace("charges and lines", "lines"))
    else:
        assert found == pytest.approx(expected)


def test_the_rows_and_pages_are_as_they_were(stored, run):
    group, results = stored
    assert_holds(list(full_results(list_results(group).rows)), results)
    assert results[1]["name"] in group_page(group)
    assert (results[0]["transitions"] or results[0]["triplets"])[0]["leading_pair"].split()[0] in run_page(
        run
    )


def test_every_node_type_is_in_an_archive_and_opens(aiida_profile):
    # Other tests leave made-up nodes in the same profile.
    groups = [orm.load_group(import_archive(path)) for path in ARCHIVES]
    nodes = [node for group in groups for node in group.nodes if isinstance(node, RecordData)]
    assert all(isinstance(node._unwrap(), node._record_type) for node in nodes)
    assert set(map(type, nodes)) == {point.load() for point in ENTRY_POINTS if point.group == "aiida.data"}


def test_the_stored_arrays_still_give_the_stored_numbers(run):
    state = run.outputs.ground_state._unwrap()
    np.testing.assert_allclose(dipole_moment(state.system, state.density_matrix), state.dipole, atol=1e-4)
    for port, key in (("charges", "esp_charges"), ("transitions", "static_polarisability_bohr3")):
        node = run.outputs[port]
        step = node.creator
        again = CalculationFactory(f"molsiesta.{step.process_label}")(
            **{name: step.inputs[name] for name in step.inputs}
        )
        np.testing.assert_allclose(again.get_dict()[key], node.get_dict()[key], atol=1e-3)


@pytest.mark.parametrize(
    ("archive", "command", "read"),
    [
        ("mixed-0.1", "truncate", get_truncation_result),
        ("mixed-0.1", "import", get_result),
        ("surroundings-0.2", "run", get_result),
        ("surroundings-0.2", "ensemble", get_result),
    ],
)
def test_each_commands_run_opens_whole(aiida_profile, archive, command, read):
    import_archive(ROOT / f"tests/archives/{archive}.aiida")
    printed = json.loads((ROOT / f"tests/archives/{archive}.runs.json").read_text(encoding="utf-8"))[command]
    top = orm.load_node(printed.get("truncation", printed)["uuid"])
    assert_holds(read(top), printed)
    assert printed["uuid"] in (ensemble_page if command == "ensemble" else run_page)(top)
    for step in (top, *top.called_descendants):
        assert step.process_class.__name__ == step.process_label
        for link in step.base.links.get_outgoing():
            if isinstance(link.node, RecordData):
                assert isinstance(link.node._unwrap(), link.node._record_type)
