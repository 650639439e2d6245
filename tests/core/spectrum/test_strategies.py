"""The paper's algorithm: its sampling, its schedules and its lines."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from aiida_molsiesta.core.machinery.errors import InputError
from aiida_molsiesta.core.machinery.settings import settings_from
from aiida_molsiesta.core.machinery.units import HARTREE_IN_EV
from aiida_molsiesta.core.spectrum.refinement import next_frequencies
from aiida_molsiesta.core.spectrum.sampling import gathered
from aiida_molsiesta.core.spectrum.settings import SpectrumSettings
from aiida_molsiesta.workflows.strategies import STRATEGIES
from tests.spectrum_models import dense, solver_for, window


def test_frequencies_gather_at_the_quantiles_of_a_lorentzian():
    values = np.linspace(-1, 1, 20_001)
    expected = 0.01 * np.tan(np.linspace(-1, 1, 21) * np.arctan(100))
    assert gathered(values, 1 / (values**2 + 1e-4), 21) == pytest.approx(expected, abs=1e-5)


@given(st.lists(st.sampled_from([-1, 0, 1e-12, 1, 1e6]), min_size=4, max_size=30), st.integers(4, 60))
def test_gathered_frequencies_rise_from_end_to_end(absorption, count):
    values = gathered(np.linspace(0.1, 0.5, len(absorption)), np.array(absorption, float), count)
    assert len(values) == count and (np.diff(values) > 0).all()
    assert values[[0, -1]] == pytest.approx([0.1, 0.5])


@pytest.mark.parametrize(
    ("strategy", "evaluations", "last_count", "epsilons"),
    [
        ("paper-1", 1142, 571, [1e-3] * 2),
        ("paper-2", 570, 285, [1e-3] * 2),
        ("paper-3", 505, 101, [1e-3] * 5),
        ("paper-4", 583, 198, [1e-3] * 4),
        ("paper-5", 663, 255, [2e-2, 1.05e-2, 1e-3, 1e-3, 1e-3]),
    ],
)
def test_the_schedules_are_those_of_table_1(strategy, evaluations, last_count, epsilons):
    solver = solver_for("water")
    settings = {**STRATEGIES[strategy], "convergence_mu": 1e-9, "max_iterations": len(epsilons)}
    spectrum = solver.solve(window(0.6, 0.98, **settings))
    assert spectrum.frequency_evaluations == evaluations
    assert len(solver.responses[-1].frequencies.values) == last_count
    assert [2 * response.frequencies.broadening for response in solver.responses] == pytest.approx(epsilons)


@pytest.mark.parametrize("strategy", ["paper-1", "paper-5"])
def test_fitted_lines_are_the_bright_states_with_their_character(strategy):
    fitted = solver_for("water").solve(window(0.6, 0.98, **STRATEGIES[strategy]))
    poles = [
        line for line in solver_for("water").solve(window(0.6, 0.98)).transitions if line.strength > 0.01
    ]
    assert fitted.converged and not fitted.warnings and len(poles) == 3
    energies, strengths = dense("water")
    # The second line has a dark state within 2ε of it.
    for line, pole, exact in zip(fitted.transitions, poles, (0, 2, 3), strict=True):
        assert abs(line.energy - energies[exact]) < min(2.5e-5, line.energy_error)
        assert abs(line.strength - strengths[exact]) < min(5e-3 * line.strength, line.strength_error)
        assert line.dipole == pytest.approx(pole.dipole, abs=5e-3)
        assert line.pairs[0].below_homo == pole.pairs[0].below_homo
        assert line.pairs[0].above_lumo == pole.pairs[0].above_lumo


def test_a_degenerate_level_is_one_fitted_line_with_the_summed_strength():
    (line,) = solver_for("methane").solve(window(0.8, 1, **STRATEGIES["paper-2"])).transitions
    assert line.degeneracy == 3 and line.strength == pytest.approx(dense("methane")[1][:3].sum(), rel=5e-3)


def test_a_fit_that_misses_a_bright_state_says_so():
    spectrum = solver_for("water").solve(window(0.5, 1.15, **STRATEGIES["paper-1"], peak_threshold=0.3))
    first_ev = dense("water")[0][0] * HARTREE_IN_EV
    assert spectrum.converged and f"no line for the bright states near {first_ev:.3f}" in spectrum.warnings[0]


@pytest.mark.parametrize("edges", [(0.02, 0.4), (0.65, 0.74)])
def test_a_fit_in_an_empty_window_is_an_empty_result(edges):
    spectrum = solver_for("water").solve(window(*edges, **STRATEGIES["paper-5"]))
    assert spectrum.converged and not spectrum.transitions and spectrum.iteration == 4


def test_a_fit_works_in_the_automatic_window():
    spectrum = solver_for("water").solve(SpectrumSettings(**STRATEGIES["paper-5"]))
    assert spectrum.converged and len(spectrum.transitions) >= 3


def test_other_settings_start_from_an_even_grid_again():
    solver = solver_for("water")
    solver.solve(window(0.5, 1))
    for settings in (
        window(0.4, 1.1),
        window(0.5, 1, **STRATEGIES["paper-5"]),
        window(0.5, 1, redistribute=False),
    ):
        even = np.linspace(settings.window_min_ry, settings.window_max_ry, settings.initial_frequencies)
        assert 2 * next_frequencies(solver.responses[-1], settings).values == pytest.approx(even)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"lines": "guess"}, "'poles' or 'fit'"),
        ({"lines": "fit"}, "epsilon_final_ry"),
        ({"epsilon_initial_ry": 1e-3, "epsilon_final_ry": 1e-2}, "must not be below"),
        ({"initial_frequencies": 10**9}, "between 4 and 20000"),
        ({"window_min_ry": 0.4, "window_max_ry": 0.2}, "empty"),
        ({"peak_treshold": 0.1}, "Did you mean 'peak_threshold'"),
    ],
)
def test_bad_settings_are_refused_by_name(values, message):
    with pytest.raises(InputError, match=message):
        settings_from(SpectrumSettings, values)
