"""The automatic window: where it starts, and how it grows until it holds what was asked for."""

import math

import numpy as np

from aiida_molsiesta.core.basis.system import GroundState, System
from aiida_molsiesta.core.machinery.units import HARTREE_IN_EV
from aiida_molsiesta.core.method.libxc import exchange_mixture
from aiida_molsiesta.core.spectrum import BRIGHT
from aiida_molsiesta.core.spectrum.maximum import band_maximum
from aiida_molsiesta.core.spectrum.pairs import Pairs
from aiida_molsiesta.core.spectrum.projection import Projection
from aiida_molsiesta.core.spectrum.settings import SpectrumSettings

# By default it grows until it has this many bright states, or some and too many states in all.
_WANTED_BRIGHT, _ENOUGH_STATES, _MOST_STATES = 3, 30, 100
# The kernel lifts a bright pair by about this much, and it takes strength away from it.
_TYPICAL_SHIFT, _BRIGHT_PAIR = 0.8 / HARTREE_IN_EV, 3 * BRIGHT
# A hole and an electron are about this far apart: a length, and a share of the radius of gyration.
_NEAREST_PAIR, _PAIR_SPREAD = 2.5, 0.5
_EDGE_ROOM, _BAND_ROOM = 0.1 / HARTREE_IN_EV, 0.03 / HARTREE_IN_EV
_LARGEST_GROWTH, _LARGEST_BAND_GROWTH = 3 / HARTREE_IN_EV, 1 / HARTREE_IN_EV


def first_top(ground_state: GroundState, settings: SpectrumSettings) -> float:
    attraction = _typical_attraction(ground_state.system)
    if settings.first_band:
        # Rather too low than too high, since a window never shrinks.
        return max(ground_state.gap - attraction, ground_state.gap / 4)
    pairs = Pairs(ground_state)
    order = np.argsort(pairs.energies)[:_ENOUGH_STATES]
    bright = order[(pairs.sources[:, order] ** 2).sum(axis=0) / 3 > _BRIGHT_PAIR][:_WANTED_BRIGHT]
    highest = pairs.energies[bright[-1] if len(bright) == _WANTED_BRIGHT else order[-1]]
    return float(max(highest - attraction, highest / 4) + _TYPICAL_SHIFT)


def wider_top(
    settings: SpectrumSettings, projection: Projection, top: float, ionisation_threshold: float
) -> float | None:
    """None if the window is wide enough.

    The poles above it are upper bounds, so a window that reaches one holds the state that it stands for.
    """
    energies, strengths = projection.energies, (projection.couplings**2).sum(axis=0) / 3
    bright, inside = energies[strengths > BRIGHT], energies <= top
    if settings.window_max_ry is not None or inside.sum() >= _MOST_STATES:
        return None
    if settings.first_band:
        bound = inside & (energies <= ionisation_threshold)
        if band := band_maximum(energies[bound] * HARTREE_IN_EV, strengths[bound]):
            needed = band.reach_ev / HARTREE_IN_EV
            # A strong line close above a weak band may settle the matter sooner.
            needed = min([needed, *energies[~inside & (strengths > _BRIGHT_PAIR)]])
        else:
            needed = min([top + _LARGEST_BAND_GROWTH, *bright[bright > top]])
        needed = min(needed, ionisation_threshold)
        return float(needed + _BAND_ROOM) if needed > top else None
    bright_inside = (bright <= top).sum()
    if bright_inside >= min(_WANTED_BRIGHT, len(bright)) or (
        bright_inside and inside.sum() >= _ENOUGH_STATES
    ):
        return None
    return float(min(bright[:_WANTED_BRIGHT][-1] + _EDGE_ROOM, top + _LARGEST_GROWTH))


def _typical_attraction(system: System) -> float:
    """Between a hole and an electron, by which exact exchange puts the lines below their pairs' energies."""
    if not system.functional.is_hybrid:
        return 0.0
    distance = _NEAREST_PAIR + _PAIR_SPREAD * math.sqrt(system.positions.var(axis=0).sum())
    return exchange_mixture(system.functional).at(distance)
