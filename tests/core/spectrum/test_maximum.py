"""The rule for λmax, and the window that ends where λmax is sure."""

import numpy as np
import pytest
from ase.build import molecule
from hypothesis import given
from hypothesis import strategies as st

from aiida_molsiesta.core.machinery.units import HARTREE_IN_EV, HARTREE_IN_RY
from aiida_molsiesta.core.spectrum.iteration import SpectrumSolver
from aiida_molsiesta.core.spectrum.maximum import BAND_FWHM_EV, band_maximum
from aiida_molsiesta.core.spectrum.settings import ResponseSettings, SpectrumSettings
from tests.helpers import protocol_state

LINES = st.lists(st.tuples(st.floats(1.5, 7), st.floats(0, 1.5)), min_size=1, max_size=12)


def test_one_line_has_the_height_of_its_gaussian():
    band = band_maximum([2.503], [0.3])
    # f = 4.319e-9 ∫ ε dν, and a Gaussian's area is 1.0645 times its height times its width.
    assert band.energy_ev == pytest.approx(2.503, abs=1e-6)
    assert 4.319e-9 * 1.0645 * band.epsilon * BAND_FWHM_EV * 8065.54 == pytest.approx(0.3, rel=1e-4)


@pytest.mark.parametrize(
    ("lines", "expected"),
    [
        pytest.param({2.1: 0.25, 4.2: 0.9}, 2.1, id="a visible band below a stronger one"),
        pytest.param({2.7: 0.001, 3.8: 0.9}, 3.8, id="a forbidden line"),
        pytest.param({2.5: 0.03, 4.3: 1.0}, 2.5, id="a weak band far from the next"),
        pytest.param({2.9: 0.03, 3.5: 1.0}, 3.5, id="a weak foot"),
        pytest.param({3.0: 0.3, 3.1: 0.3}, 3.05, id="two lines in one band"),
    ],
)
def test_the_reddest_real_maximum(lines, expected):
    assert band_maximum(list(lines), list(lines.values())).energy_ev == pytest.approx(expected, abs=0.002)


def test_dark_lines_make_no_band():
    assert band_maximum([], []) is None and band_maximum([3.0, 4.0, 5.0], [0.004] * 3) is None


@given(LINES)
def test_lines_beyond_its_reach_hardly_move_a_strong_band(lines):
    energies, strengths = np.array([(1.4, 0.8), *lines]).T
    band = band_maximum(energies, strengths)
    near = energies <= band.reach_ev
    assert band_maximum(energies[near], strengths[near]).energy_ev == pytest.approx(band.energy_ev, abs=0.03)


def test_the_first_bands_window_gives_what_a_wide_one_does_with_less_work():
    """Acetaldehyde's first line is dark, so the window must grow past it."""
    atoms = molecule("CH3CHO")
    state = protocol_state((tuple(atoms.symbols), tuple(map(tuple, atoms.positions))), "dye", "lrc-wpbe")
    narrow, wide = (
        SpectrumSolver(state, ResponseSettings(22, 2e-4, 0.02, 0.05)).solve(SpectrumSettings(**window))
        for window in ({"first_band": True}, {"window_max_ry": 11.5 * HARTREE_IN_RY / HARTREE_IN_EV})
    )
    found, expected = (
        band_maximum(*np.array([(line.energy * HARTREE_IN_EV, line.strength) for line in each.transitions]).T)
        for each in (narrow, wide)
    )
    assert narrow.converged and narrow.transitions[0].strength < 0.001
    assert found.energy_ev == pytest.approx(expected.energy_ev, abs=0.01)
    needed_ev = min(found.reach_ev, narrow.ionisation_threshold * HARTREE_IN_EV)
    assert 0 <= narrow.window[1] * HARTREE_IN_EV - needed_ev < 0.5
    assert narrow.kernel_applications < wide.kernel_applications
