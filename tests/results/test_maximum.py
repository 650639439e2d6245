"""λmax in results and rows, on made-up lines."""

import json
import re
from dataclasses import replace

import numpy as np
import pytest
from aiida import orm
from aiida.common.links import LinkType
from aiida.tools.archive import import_archive

from aiida_molsiesta.calculations import artefacts
from aiida_molsiesta.cli.option_values import parse_window
from aiida_molsiesta.core.spectrum.maximum import BAND_FWHM_EV
from aiida_molsiesta.data.maximum import MAXIMUM_KEYS, REACH_KEY, maximum_attributes
from aiida_molsiesta.data.spectrum import TransitionsData
from aiida_molsiesta.formats.molecules import read_many
from aiida_molsiesta.report.group_page import group_page
from aiida_molsiesta.report.spectrum import molar_absorptivity
from aiida_molsiesta.report.table import cells
from aiida_molsiesta.results.keys import result_from_attributes
from aiida_molsiesta.results.listing import full_results, list_results
from aiida_molsiesta.results.rows import PROCESS_TYPE, read_rows
from aiida_molsiesta.screening import queue
from aiida_molsiesta.screening.update import update_rows
from benchmarks.synthetic_group import insert_group, outputs
from tests.conftest import ROOT
from tests.screening.test_rows import new_group, new_job

NM_EV, RY_EV = 1239.841984, 13.605693122994
# A visible band of two lines, and a stronger line in the ultraviolet.
DYE = [(2.4, 0.2), (2.55, 0.3), (4.4, 0.9)]


def run(lines, window="1:6eV", **attributes):
    found = outputs(2, 1, lines, [edge * RY_EV for edge in parse_window(window)])
    found["ground_state"]["homo_ev"] = -6.8
    found["transitions"] |= attributes
    return found


def test_it_is_the_top_of_the_visible_band_and_not_the_strongest_line():
    result = result_from_attributes(run(DYE), dark=False)
    energies = np.linspace(2, 3, 2001)
    curve = molar_absorptivity(result["transitions"], energies, BAND_FWHM_EV)
    top = energies[curve.argmax()]
    assert [result[key] for key in MAXIMUM_KEYS] == pytest.approx([NM_EV / top, top, curve.max()], rel=1e-3)
    assert result["strongest_ev"] == pytest.approx(4.4)
    assert result["lambda_max_note"] is None and not result["warnings"]


def test_an_earlier_releases_node_gives_the_same():
    new, old = run(DYE), run(DYE)
    for key in (*MAXIMUM_KEYS, REACH_KEY, "bright_below_window"):
        del old["transitions"][key]
    stored, read = (result_from_attributes(each, dark=False) for each in (new, old))
    assert [read[key] for key in MAXIMUM_KEYS] == pytest.approx([stored[key] for key in MAXIMUM_KEYS])


def test_artefacts_and_lines_above_the_threshold_do_not_count():
    first, second, third = run(DYE)["transitions"]["transitions"]
    lines = [first | {"artefact": True}, second | {"artefact": True}, third]
    assert maximum_attributes(lines, False)["lambda_max_ev"] == pytest.approx(4.4)
    result = result_from_attributes(run([(4, 0), (7.5, 0.5)], "1:9eV"), dark=False)
    assert result["lambda_max_nm"] is None and "ionisation threshold, 6.80 eV" in result["lambda_max_note"]


@pytest.mark.parametrize(
    ("window", "span"),
    [("290:700nm", "290 to 700 nm"), ("2:4.2eV", "2.00 to 4.20 eV"), ("0.1:0.31Ry", "0.100 to 0.310 Ry")],
)
@pytest.mark.parametrize(
    ("lines", "is_below", "has_value"),
    [([], False, False), ([(4.15, 0.5)], False, True), (DYE[:2], True, False)],
)
def test_a_narrow_window_gets_a_wider_one_in_the_users_unit(window, span, lines, is_below, has_value):
    found = run(lines, window, bright_below_window=is_below)
    found["transitions"] |= maximum_attributes(found["transitions"]["transitions"], is_below)
    result = result_from_attributes(found, dark=False)
    (warning,) = result["warnings"]
    assert span in warning and (result["lambda_max_nm"] is not None) == has_value
    wider = re.search(r"--window (\S+)\.", warning)[1]
    (low, high), (new_low, new_high) = parse_window(window), parse_window(wider)
    assert wider.endswith(window[-2:]) and new_low <= low and new_high >= high
    assert new_low < low if is_below else new_high > high


def screening(label, protocol):
    rows = []
    for number, shift in enumerate((0, 0.2, 0.5)):
        found = run([(energy + shift, strength) for energy, strength in DYE[1:]])
        found["ground_state"] |= {"protocol": protocol, "solvent": "ethanol", "omega": 0.2}
        found["ground_state"] |= {"permittivity": 25, "optical_permittivity": 1.9, "solvation_energy_ev": -1}
        columns = {"lambda_max_nm": f"{NM_EV / (2.45 + shift):.3f}", "omega": "mine", "Medium": "EtOH"}
        rows.append({"name": f"dye {number}", "outputs": found, "columns": columns})
    return insert_group(label, rows)


@pytest.mark.parametrize(
    ("protocol", "subject", "error"), [("dye", "λmax", 0.1), ("fast", "The strongest", 1.95)]
)
def test_a_dye_screening_compares_its_maxima_and_any_other_its_strongest_lines(
    aiida_profile, protocol, subject, error
):
    group = screening(f"maxima: {protocol}", protocol)
    comparison = list_results(group, against="lambda_max_nm").comparison
    assert comparison.sentences()[0].startswith(subject)
    assert comparison.mean_absolute_error_ev == pytest.approx(error, abs=1e-4)
    assert f"Protocol: <b>{protocol}</b>" in group_page(group)


def test_a_lists_column_keeps_its_title_beside_a_new_one_of_ours(aiida_profile):
    group = screening("maxima: titles", "dye")
    listing = list_results(group, {"lambda_max_nm": (500, 510)})
    for row in (*listing.rows, *full_results(listing.rows)):
        assert (row["name"], row["lambda_max_nm"], row["omega"]) == ("dye 0", "506.058", "mine")
        assert row["lambda_max_nm (computed)"] == pytest.approx(NM_EV / 2.55)
    assert row["omega (computed)"] == 0.2
    assert not list_results(group, {"lambda_max_nm (computed)": (500, 510)}).rows
    shown = [column.key for column in cells(listing)]
    assert "solvent" in shown and "Medium" not in shown


def test_the_documented_query_finds_runs_by_their_maxima_with_the_measured_numbers(aiida_profile, tmp_path):
    path, group, job = tmp_path / "dyes.csv", new_group(), new_job()
    path.write_text("name,smiles,measured_nm\nblue,O,612\nred,N,505.5\nnew,C,\n")
    update_rows(group, path, list(read_many(path)), job)
    for energy in (2.0, 2.5, 2.6):
        job_node, lines = orm.WorkChainNode(), TransitionsData()
        job_node.process_type = PROCESS_TYPE
        job_node.store()
        lines.base.attributes.set_many(run([(energy, 0.5)])["transitions"])
        lines.store().base.links.add_incoming(job_node, LinkType.RETURN, "transitions")
        queue.link(queue.next_waiting(group, job.digest, ())[1], job_node)
    page, names = (ROOT / "docs" / "howto/provenance.md").read_text(), {}
    exec("\n".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL)), names)
    found = names["runs_absorbing"](group.label, 450, 550, "measured_nm")
    uuids = [row.workchain for row in read_rows(group)]
    assert found == [
        [uuids[2], pytest.approx(NM_EV / 2.6), None],
        [uuids[1], pytest.approx(NM_EV / 2.5), 505.5],
    ]


def test_a_comparison_of_rows_with_other_settings_says_so(aiida_profile):
    rows = [{"name": "a", "outputs": run(DYE), "columns": {"nm": "500"}} for _ in range(2)]
    for row, protocol, omega in zip(rows, ("dye", "fast"), (0.2, 0.3), strict=True):
        row["outputs"]["ground_state"] |= {"protocol": protocol, "omega": omega}
    text = " ".join(list_results(insert_group("maxima: mixed", rows), against="nm").comparison.sentences())
    assert text.startswith("The strongest line") and "ω: 0.2, 0.3" in text and "protocol=dye" in text


def test_flagging_artefacts_stores_the_maximum_of_the_other_lines(aiida_profile, monkeypatch):
    import_archive(ROOT / "tests/archives/mixed-0.1.aiida")
    printed = json.loads((ROOT / "tests/archives/mixed-0.1.runs.json").read_text(encoding="utf-8"))
    inputs = orm.load_node(printed["truncate"]["uuid"]).outputs.transitions.creator.inputs
    spectrum = inputs.transitions._unwrap()
    first, second, *_ = spectrum.transitions
    # Two bright lines far apart, of which the lower starts from a lone pair.
    lines = tuple(
        replace(line, energy=energy, by_axis=np.full(3, 0.1), pole=pole)
        for pole, (line, energy) in enumerate(((first, 0.1), (second, 0.16)))
    )
    before = TransitionsData._wrap(replace(spectrum, transitions=lines, has_bright_below=False))
    monkeypatch.setattr(artefacts, "_shares", lambda *_: [1.0, 0.0])
    after = artefacts.flag_artefacts(before, inputs.response, inputs.ground_state)
    found = [node.get_dict()["lambda_max_ev"] / (2 * RY_EV) for node in (before, after)]
    assert found == pytest.approx([0.1, 0.16])
