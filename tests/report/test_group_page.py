"""The page of a group, in Chromium."""

import base64

import numpy as np
import pytest
from aiida import orm
from defusedxml import ElementTree

from aiida_molsiesta.core.machinery.units import BOHR_IN_ANG
from aiida_molsiesta.report.drawing import drawing
from aiida_molsiesta.report.group_page import group_page
from aiida_molsiesta.report.spectrum import molar_absorptivity
from benchmarks.synthetic_group import insert_group, outputs
from tests.force_field import molecule_of

HOSTILE = (
    "</script><script>alert(1)</script>",
    '"><img src=x onerror=alert(2)>',
    "<!--<script> {{ 7 * 7 }} ${1} &amp; α\u2028",
)
NAMES = [*HOSTILE, "frame 10", "frame 9"]
MARKS = "[...document.querySelectorAll('#trend circle')].map(c => [c.cx, c.cy].map(x => x.baseVal.value))"


@pytest.fixture(scope="module")
def page(aiida_profile):
    rows = [
        {"name": NAMES[0], "outputs": outputs(10.5, 1, [(11, 0.1)], (0, 12))},
        {"name": NAMES[1], "reason": HOSTILE[0]},
        {"name": NAMES[2], "outputs": outputs(2, 1, [(2.5, 0.3), (2.7, 0.2)], (0, 4))},
        {"name": NAMES[3], "outputs": outputs(9, 1, [(9.5, 0.1)], (0, 12))},
        {"name": NAMES[4], "outputs": outputs(3, 1)},
    ]
    return group_page(insert_group(f"</title>{HOSTILE[1]}", rows))


def test_names_stay_text_and_nothing_is_fetched(page, show):
    browser = show(page)
    assert browser.texts(".name") == NAMES
    assert browser.texts("h1") == [f"</title>{HOSTILE[1]}"]
    assert browser.texts(".reason") == [HOSTILE[0]]
    assert browser.texts("#legend span") == [NAMES[0], NAMES[2], NAMES[3]]
    assert browser.run("[document.scripts.length, document.images.length]") == [2, 4]
    browser.run("Promise.all([...document.images].map(image => (image.loading = 'eager', image.decode())))")
    assert not browser.faults()


def test_sorting_and_searching_leave_the_frames_in_order(page, show):
    browser = show(page)
    browser.enter("quantity", "first_bright_ev")
    frames = browser.run("byId('trend').innerHTML")
    for expected in ([2, 4, 3, 0, 1], [0, 3, 4, 2, 1]):
        browser.click("th[data-key=gap_ev] button")
        assert browser.texts(".name") == [NAMES[index] for index in expected]
    browser.click("th[data-key=name] button")
    browser.enter("search", "FRAME")
    assert browser.texts(".name") == ["frame 9", "frame 10"]
    browser.enter("quantity", "first_bright_ev")
    assert browser.run("byId('trend').innerHTML") == frames

    x, y = np.array(browser.run(MARKS)).T
    assert np.corrcoef(x, [1, 3, 4])[0, 1] == pytest.approx(1)
    assert np.corrcoef(y, [11, 2.5, 9.5])[0, 1] == pytest.approx(-1)
    # The bad second frame breaks the line.
    assert browser.run("[...document.querySelectorAll('#trend polyline')].map(p => p.points.length)") == [2]
    browser.enter("quantity", "lines")
    assert len(browser.texts("#trend circle")) == 4
    assert not browser.faults()


def test_ticked_spectra_are_those_of_the_csv(page, show):
    browser = show(page)
    assert len(browser.texts("#spectrum polyline")) == 3
    browser.click("#plot-none")
    assert not browser.texts("#spectrum polyline")
    browser.click("#rows tbody tr:nth-child(3) input")
    browser.enter("unit", "nm")
    assert browser.texts("#legend span") == [NAMES[2]] and "Wavelength (nm)" in browser.texts(
        "#spectrum text"
    )
    lines = [{"energy_ev": 2.5, "oscillator_strength": 0.3}, {"energy_ev": 2.7, "oscillator_strength": 0.2}]
    found = browser.run("[2.3, 2.6].map(energy => absorptivity(DATA.rows[2].lines, energy, 0.24))")
    assert found == pytest.approx(molar_absorptivity(lines, np.array([2.3, 2.6]), 0.24))
    assert not browser.faults()


def test_the_parity_plot_and_the_lists_own_columns(aiida_profile, show):
    energies, measured = [2, 3, 4, 2.5], ["1000", "400", "300", ""]
    rows = [
        {
            "name": f"dye {number}",
            "smiles": "c1ccccc1" + "C" * number,
            "notes": [HOSTILE[1]] * (number == 1),
            "outputs": outputs(2, 1, [(energy, 0.5)]),
            "columns": {"nm": text, HOSTILE[0]: HOSTILE[1], "__proto__": "x"},
        }
        for number, (energy, text) in enumerate(zip(energies, measured, strict=True))
    ]
    browser = show(group_page(insert_group("page: measured", rows), against="nm", in_nm=True))
    x, y = np.array(browser.run(MARKS.replace("#trend", "#parity"))).T
    assert np.corrcoef(x, [1000, 400, 300])[0, 1] == pytest.approx(1)
    assert np.corrcoef(y, 1 / np.array(energies[:3]))[0, 1] == pytest.approx(-1)
    assert "Rank correlation 1.00." in browser.texts("#comparison p")
    assert "Wavelength (nm)" in browser.texts("#spectrum text") and browser.texts(".warning") == [HOSTILE[1]]
    browser.click("th[data-key=nm] button")
    assert browser.texts(".name") == ["dye 2", "dye 1", "dye 0", "dye 3"]
    browser.enter("shortest", "400")
    browser.enter("search", "ccccc1CC")
    assert browser.texts(".name") == ["dye 3"] and not browser.faults()


def test_a_large_group_is_sorted_as_a_whole(aiida_profile, show):
    rows = [{"name": f"m{number}", "outputs": outputs(1 + number / 100, 1)} for number in range(230)]
    browser = show(group_page(insert_group("page: large", rows)))
    browser.click("th[data-key=energy_ev]")
    assert browser.texts(".name") == [f"m{number}" for number in range(229, 29, -1)]
    browser.click("#more")
    assert browser.texts("#count") == ["Showing 230 of 230"]
    assert not browser.faults()


def test_a_group_without_results_has_a_page(aiida_profile, show):
    assert not show(group_page(orm.Group("page: empty").store())).faults()
    browser = show(group_page(insert_group("page: waiting", [{"name": "queued"}])))
    assert browser.texts("#rows .badge") == ["waiting"] and not browser.faults()


def labels(symbols, positions_ang, charge, design_atoms=()):
    svg = base64.b64decode(drawing(symbols, positions_ang, charge, design_atoms).partition(",")[2])
    return "".join(sorted(element.text for element in ElementTree.fromstring(svg) if element.text))


def test_drawings_show_all_atoms_where_no_bond_orders_fit():
    phenol = molecule_of("Oc1ccccc1")
    symbols, positions = list(phenol.symbols), phenol.positions * BOHR_IN_ANG
    assert labels(symbols, positions, 0) == "HO"
    del symbols[7]
    phenoxy = symbols, np.delete(positions, 7, axis=0)
    assert labels(*phenoxy, -1) == "-O"
    assert labels(*phenoxy, 0, design_atoms=[0]) == "*O"
    assert labels(*phenoxy, 0) == "HHHHHO"
    assert labels(["Ne"], [[0, 0, 0]], 0) == "Ne"
