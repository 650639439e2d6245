"""From one iteration to the next: the window, the frequencies, and the paper's test of convergence."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from aiida_molsiesta.core.arrays import Array
from aiida_molsiesta.core.groundstate.system import GroundState
from aiida_molsiesta.core.spectrum.pairs import Pairs
from aiida_molsiesta.core.spectrum.response import Response
from aiida_molsiesta.core.spectrum.sampling import Frequencies, gathered
from aiida_molsiesta.core.spectrum.settings import SpectrumSettings
from aiida_molsiesta.core.spectrum.transitions import BRIGHT, Transition, transitions_from_poles
from aiida_molsiesta.core.units import HARTREE_IN_EV, HARTREE_IN_RY

# The automatic window grows until it has this many bright states, or some and too many states in all.
_WANTED_BRIGHT, _ENOUGH_STATES, _MOST_STATES = 3, 30, 100
# The kernel lifts a bright pair by about this much, and it takes strength away from it.
_TYPICAL_SHIFT, _BRIGHT_PAIR = 0.8 / HARTREE_IN_EV, 3 * BRIGHT
_EDGE_ROOM = 0.1 / HARTREE_IN_EV
_LARGEST_GROWTH = 3 / HARTREE_IN_EV


@dataclass(frozen=True, eq=False)
class Spectrum:
    """One iteration's estimate. The counts include the iterations before it.

    `change` is the paper's measure, the largest change of any energy in Ry and of any f. It is None where
    there is no earlier estimate with the same states.
    """

    window: tuple[float, float]
    transitions: tuple[Transition, ...]
    static_polarisability: Array
    ionisation_threshold: float
    converged: bool
    change: float | None
    iteration: int
    frequency_evaluations: int
    kernel_applications: int


def first_frequencies(ground_state: GroundState, settings: SpectrumSettings) -> Frequencies:
    top = (
        _estimated_top(ground_state)
        if settings.window_max_ry is None
        else settings.window_max_ry / HARTREE_IN_RY
    )
    return _even((settings.window_min_ry / HARTREE_IN_RY, top), settings.initial_frequencies)


def next_frequencies(previous: Response, settings: SpectrumSettings) -> Frequencies:
    last = previous.frequencies
    if (top := _wider_top(previous, settings)) is not None:
        return _even((last.window[0], top), settings.initial_frequencies)
    values = gathered(last.values, previous.polarisability.imag.sum(axis=1), len(last.values))
    return Frequencies(last.window, values, last.broadening / 2)


def estimate_spectrum(response: Response, previous: Spectrum | None, settings: SpectrumSettings) -> Spectrum:
    transitions, window = transitions_from_poles(response), response.frequencies.window
    change = _change(transitions, previous.transitions) if previous and previous.window == window else None
    settled = change is not None and change < settings.convergence_mu
    return Spectrum(
        window=window,
        transitions=transitions,
        static_polarisability=response.projection.static_polarisability,
        ionisation_threshold=response.ionisation_threshold,
        converged=settled and _wider_top(response, settings) is None,
        change=change,
        iteration=1 + (previous.iteration if previous else 0),
        frequency_evaluations=len(response.frequencies.values)
        + (previous.frequency_evaluations if previous else 0),
        kernel_applications=response.kernel_applications + (previous.kernel_applications if previous else 0),
    )


def _change(current: Sequence[Transition], previous: Sequence[Transition]) -> float | None:
    if len(current) != len(previous):
        return None
    change, strength_change, left_in_level = 0.0, 0.0, 0
    for new, old in zip(current, previous, strict=True):
        change = max(change, abs(new.energy - old.energy) * HARTREE_IN_RY)
        # Degenerate states may share out their strength in any way, so only its sum counts.
        strength_change += new.strength - old.strength
        left_in_level = (left_in_level or new.degeneracy) - 1
        if not left_in_level:
            change, strength_change = max(change, abs(strength_change)), 0.0
    return change


def _even(window: tuple[float, float], count: int) -> Frequencies:
    """Broad enough that no line falls between two frequencies."""
    values, step = np.linspace(*window, count, retstep=True)
    return Frequencies(window, values, float(step))


def _estimated_top(ground_state: GroundState) -> float:
    pairs = Pairs(ground_state)
    order = np.argsort(pairs.energies)[:_ENOUGH_STATES]
    bright = order[(pairs.sources[:, order] ** 2).sum(axis=0) / 3 > _BRIGHT_PAIR][:_WANTED_BRIGHT]
    return float(pairs.energies[bright[-1] if len(bright) == _WANTED_BRIGHT else order[-1]] + _TYPICAL_SHIFT)


def _wider_top(response: Response, settings: SpectrumSettings) -> float | None:
    """The top that an automatic window should have next, if it must grow."""
    projection, top = response.projection, response.frequencies.window[1]
    energies = projection.energies
    bright = energies[(projection.couplings**2).sum(axis=0) / 3 > BRIGHT]
    states, bright_states = (energies <= top).sum(), (bright <= top).sum()
    if (
        settings.window_max_ry is not None
        or bright_states >= min(_WANTED_BRIGHT, len(bright))
        or states >= (_ENOUGH_STATES if bright_states else _MOST_STATES)
    ):
        return None
    # The poles above the window are upper bounds, so the states that they stand for will be inside.
    return float(min(bright[:_WANTED_BRIGHT][-1] + _EDGE_ROOM, top + _LARGEST_GROWTH))
