"""From one iteration to the next: the window, the frequencies, and the paper's test of convergence."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import zip_longest

import numpy as np

from aiida_molsiesta.core.basis.system import GroundState
from aiida_molsiesta.core.machinery.arrays import Array
from aiida_molsiesta.core.machinery.units import HARTREE_IN_RY
from aiida_molsiesta.core.spectrum import BRIGHT
from aiida_molsiesta.core.spectrum.caveats import model_warnings
from aiida_molsiesta.core.spectrum.line_fit import fit_lines, listed_in_ev
from aiida_molsiesta.core.spectrum.projection import DEGENERATE, Projection
from aiida_molsiesta.core.spectrum.response import Response
from aiida_molsiesta.core.spectrum.sampling import Frequencies, gathered
from aiida_molsiesta.core.spectrum.settings import MOST_FREQUENCIES, SpectrumSettings
from aiida_molsiesta.core.spectrum.transitions import (
    Transition,
    transitions_from_fit,
    transitions_from_poles,
)
from aiida_molsiesta.core.spectrum.window import first_top, wider_top

_POOR_SHARE = 0.1
_SMALLEST_BROADENING = 1e-5 / HARTREE_IN_RY


@dataclass(frozen=True, eq=False)
class Spectrum:
    """One iteration's estimate. The counts include the iterations before it.

    `change` is the paper's measure, the largest change of any energy in Ry and of any f. Poles do not move
    while the subspace stays as it is, so for them it is never less than the largest error estimate. It is
    None where there is no earlier estimate of the same kind. `fit_residual` is None unless lines are fitted.

    If triplets were computed, `triplets` holds those in the window. The two first energies are then those of
    the lowest states, dark or below the window, and None where such a state lies above it.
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
    broadening: float = 0.0
    fit_residual: float | None = None
    warnings: tuple[str, ...] = ()
    triplets: tuple[Transition, ...] | None = None
    first_triplet: float | None = None
    first_singlet: float | None = None
    misplaces_charge_transfer: bool = False
    is_tda: bool = False
    has_bright_below: bool = False


def first_frequencies(ground_state: GroundState, settings: SpectrumSettings) -> Frequencies:
    if settings.window_max_ry is None:
        return _even(first_top(ground_state, settings), settings)
    return _even(settings.window_max_ry / HARTREE_IN_RY, settings)


def next_frequencies(previous: Response, settings: SpectrumSettings) -> Frequencies:
    last = previous.frequencies
    top = last.window[1] if settings.window_max_ry is None else settings.window_max_ry / HARTREE_IN_RY
    first = wider_frequencies(settings, previous.projection, last, previous.ionisation_threshold) or _even(
        top, settings
    )
    # The window has grown, or a restart asks for another window or another kind of lines.
    if first.window != last.window or (first.state_accuracy is None) != (last.state_accuracy is None):
        return first
    count = min(int(len(last.values) * (1 + settings.frequency_growth) + 0.5), MOST_FREQUENCIES)
    if settings.redistribute:
        values = gathered(last.values, previous.polarisability.imag.sum(axis=1), count)
    else:
        values = np.linspace(*last.window, count)
    if settings.epsilon_final_ry is None:
        return replace(first, values=values, broadening=max(last.broadening / 2, _SMALLEST_BROADENING))
    final = settings.epsilon_final_ry / HARTREE_IN_RY
    step = (first.broadening - final) / settings.epsilon_steps
    reduced = last.broadening - step
    return replace(first, values=values, broadening=reduced if 0 < step / 2 < reduced - final else final)


def wider_frequencies(
    settings: SpectrumSettings, projection: Projection, last: Frequencies, ionisation_threshold: float
) -> Frequencies | None:
    """Those of the next automatic window, if it must grow."""
    top = wider_top(settings, projection, last.window[1], ionisation_threshold)
    return None if top is None else _even(top, settings)


def estimate_spectrum(response: Response, previous: Spectrum | None, settings: SpectrumSettings) -> Spectrum:
    frequencies, fit = response.frequencies, None
    if settings.lines == "fit":
        fit = fit_lines(frequencies.values, response.polarisability.imag, frequencies.broadening, settings)
    transitions = transitions_from_poles(response) if fit is None else transitions_from_fit(fit, response)

    change, settled = None, False
    if previous and (previous.fit_residual is None) == (fit is None):
        (low, top), (earlier_low, earlier_top) = frequencies.window, previous.window
        if fit is None and low == earlier_low and top >= earlier_top:
            change = _pole_change(transitions, previous.transitions, earlier_top)
        elif fit is not None and previous.window == frequencies.window:
            change = _fit_change(transitions, previous.transitions)
        broadest = max(frequencies.broadening, previous.broadening) * HARTREE_IN_RY
        is_sharp = fit is None or broadest <= (settings.epsilon_final_ry or math.inf)
        settled = is_sharp and change is not None and change < settings.convergence_mu
    spectrum = Spectrum(
        window=frequencies.window,
        transitions=transitions,
        static_polarisability=response.projection.static_polarisability,
        ionisation_threshold=response.ionisation_threshold,
        converged=settled
        and not wider_frequencies(settings, response.projection, frequencies, response.ionisation_threshold),
        change=change,
        iteration=1 + (previous.iteration if previous else 0),
        frequency_evaluations=len(frequencies.values) + (previous.frequency_evaluations if previous else 0),
        kernel_applications=response.kernel_applications + (previous.kernel_applications if previous else 0),
        broadening=frequencies.broadening,
        fit_residual=None if fit is None else fit.residual,
        warnings=(
            *(_fit_warnings(transitions, response) if fit else ()),
            *model_warnings(transitions, response),
        ),
        misplaces_charge_transfer=not response.has_exact_exchange,
        is_tda=response.is_tda,
        has_bright_below=_has_bright_below(response),
    )
    if response.triplets is None:
        return replace(spectrum, triplets=()) if response.has_triplet_instability else spectrum
    triplets, lowest = transitions_from_poles(response.triplets), float(response.projection.energies[0])
    return replace(
        spectrum,
        triplets=tuple(state for state in triplets if state.energy >= frequencies.window[0]),
        first_triplet=triplets[0].energy if triplets else None,
        first_singlet=lowest if lowest <= frequencies.window[1] else None,
    )


def _has_bright_below(response: Response) -> bool:
    """The states below the window are not converged, so half a bright line's strength counts."""
    projection = response.projection
    below = projection.couplings[:, projection.energies < response.frequencies.window[0]]
    return bool(((below**2).sum(axis=0) / 3 > BRIGHT / 2).any())


def _pole_change(current: Sequence[Transition], previous: Sequence[Transition], top: float) -> float | None:
    """`top` is the previous window's. States that a wider one has added count with their errors alone."""
    errors = (max(line.energy_error * HARTREE_IN_RY, line.strength_error) for line in current)
    change, strength_change = max(errors, default=0.0), 0.0
    current = [line for line in current if line.energy <= top]
    if len(current) != len(previous):
        return None
    for new, old, following in zip_longest(current, previous, current[1:]):
        change = max(change, abs(new.energy - old.energy) * HARTREE_IN_RY)
        # Degenerate states may share out their strength in any way, so only its sum counts.
        strength_change += new.strength - old.strength
        if following is None or following.energy - new.energy > DEGENERATE:
            change, strength_change = max(change, abs(strength_change)), 0.0
    return change


def _fit_change(current: Sequence[Transition], previous: Sequence[Transition]) -> float:
    """Over the strongest lines, as many as both fits have. Any other has changed by all its strength."""
    count = min(len(current), len(previous))
    ranked = [sorted(lines, key=lambda line: -line.strength) for lines in (current, previous)]
    changes = [line.strength for lines in ranked for line in lines[count:]]
    for new, old in zip(
        *(sorted(lines[:count], key=lambda line: line.energy) for lines in ranked), strict=True
    ):
        changes += [abs(new.energy - old.energy) * HARTREE_IN_RY, abs(new.strength - old.strength)]
    return max(changes, default=0.0)


def _fit_warnings(lines: Sequence[Transition], response: Response) -> tuple[str, ...]:
    """The poles show what a fit that has settled may still have missed."""
    projection, levels = response.projection, response.levels
    states = projection.states_in(response.frequencies.window)
    is_bright = (projection.couplings[:, states] ** 2).sum(axis=0) / 3 > BRIGHT
    missed = projection.energies[states[is_bright & ~np.isin(levels, [levels[line.pole] for line in lines])]]
    poor = [line.energy for line in lines if line.strength_error > _POOR_SHARE * max(line.strength, BRIGHT)]
    faults = {"has no line for the bright states": missed, f"may be off by over {_POOR_SHARE:.0%} in f": poor}
    return tuple(
        f"The fit {fault} near {listed_in_ev(energies)}. The default strategy resolves them."
        for fault, energies in faults.items()
        if len(energies)
    )


def _even(top: float, settings: SpectrumSettings) -> Frequencies:
    """Unless ε is given, it is broad enough that no line falls between two frequencies."""
    window = (settings.window_min_ry / HARTREE_IN_RY, top)
    values, step = np.linspace(*window, settings.initial_frequencies, retstep=True)
    given = settings.epsilon_initial_ry or settings.epsilon_final_ry
    accuracy = settings.convergence_mu if settings.lines == "poles" else None
    return Frequencies(window, values, given / HARTREE_IN_RY if given else float(step), accuracy)
