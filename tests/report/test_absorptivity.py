import numpy as np
import pytest
from scipy import constants

from aiida_molsiesta.report.spectrum import molar_absorptivity, write_spectrum


def test_a_band_has_its_width_and_the_area_of_a_classical_oscillator():
    energies_ev = np.linspace(2, 6, 4001)
    curve = molar_absorptivity([{"energy_ev": 4, "oscillator_strength": 0.5}], energies_ev, 0.3)
    cross_sections = curve * 0.1 * np.log(10) / constants.N_A
    area = np.trapezoid(cross_sections, energies_ev * constants.e / constants.h)
    per_strength = constants.e**2 / (4 * constants.epsilon_0 * constants.m_e * constants.c)
    assert area / per_strength == pytest.approx(0.5, rel=2e-4)
    assert np.ptp(energies_ev[curve > curve.max() / 2]) == pytest.approx(0.3, abs=3e-3)


@pytest.mark.filterwarnings("error")
def test_an_empty_window_gives_a_flat_curve(tmp_path):
    write_spectrum({"name": "$x", "transitions": [], "window_ry": [0, 0.3]}, tmp_path, 0.3)
    assert not np.loadtxt(tmp_path / "spectrum.csv", delimiter=",", skiprows=1)[:, 2].any()
    assert (tmp_path / "spectrum.png").read_bytes().startswith(b"\x89PNG")
