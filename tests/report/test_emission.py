"""The emitted colour, and the plots of emission."""

import colorsys

import numpy as np
import pytest

from aiida_molsiesta.report.emission import emission_colour
from aiida_molsiesta.report.group_page import group_page
from tests.results.test_emission import NM_EV, emission_group


def colour_at(wavelength_nm, note=None):
    return emission_colour({"emission_ev": NM_EV / wavelength_nm, "emission_note": note})


@pytest.mark.parametrize(("wavelength_nm", "degrees"), [(450, 240), (520, 135), (580, 45), (680, 0)])
def test_the_hue_is_the_rainbows(wavelength_nm, degrees):
    hue = 360 * colorsys.rgb_to_hsv(*bytes.fromhex(colour_at(wavelength_nm)[1:]))[0]
    assert abs((hue - degrees + 180) % 360 - 180) < 30


def test_an_invisible_or_doubtful_emission_has_no_colour():
    assert colour_at(340) is colour_at(850) is colour_at(520, "Another singlet lies below.") is None


def test_a_groups_page_plots_each_emission_against_its_absorption(aiida_profile, show):
    page = show(group_page(emission_group("emission: page")))
    marks = "[...document.querySelectorAll('#emitters circle')]"
    tips, fills = np.transpose(page.run(f"{marks}.map(e => [e.dataset.tip, e.getAttribute('fill')])"))
    assert len(tips) == 5 and tips[1].startswith("wide: absorbs at 480 nm, emits at 600 nm")
    assert list(fills == "#ffffff") == [False] * 4 + [True] and not page.faults()
