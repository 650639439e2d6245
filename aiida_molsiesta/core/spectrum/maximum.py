"""λmax as a chemist reads it off a spectrum: the reddest real maximum of the broadened lines.

A maximum is real unless it is too faint to count as a band, or a weak foot of a much higher one close above.
The rule looks no further than that, so a wider window leaves its answer as it is. It loads only NumPy.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from aiida_molsiesta.core.machinery.arrays import Array
from aiida_molsiesta.core.machinery.units import STRENGTH_PER_ABSORPTIVITY_EV
from aiida_molsiesta.core.spectrum import BRIGHT

#: The width of each line: that of a usual band of a dye in solution, and the default of the plots.
BAND_FWHM_EV = 0.3
# Heights are counted as the f of one line that is as high. From `_STRONG` on, a maximum is real in any case.
_FAINT, _STRONG = BRIGHT, 0.15
# A weaker one must reach this share of the highest point within this distance above it.
_FOOT_SHARE, _FOOT_REACH_EV = 0.2, 0.7
_STEP_EV = 0.01
_ABSORPTIVITY_PER_HEIGHT = 2 * math.sqrt(math.log(2) / math.pi) / BAND_FWHM_EV / STRENGTH_PER_ABSORPTIVITY_EV


@dataclass(frozen=True)
class BandMaximum:
    """`epsilon` is the molar absorptivity there, in L/(mol cm).

    Lines up to `reach_ev` could move the maximum or overrule it. It is sure only in a window that far.
    """

    energy_ev: float
    epsilon: float
    reach_ev: float


def band_maximum(
    energies_ev: Sequence[float] | Array, strengths: Sequence[float] | Array
) -> BandMaximum | None:
    """None if the lines make no band. Leave out artefacts, and lines above the ionisation threshold."""
    centres, weights = np.asarray(energies_ev, float), np.asarray(strengths, float)
    if weights.sum() < _FAINT:
        return None
    grid = _STEP_EV * np.arange(int(centres.min() / _STEP_EV) - 2, int(centres.max() / _STEP_EV) + 3)
    heights = np.exp2(-4 * ((grid[:, None] - centres) / BAND_FWHM_EV) ** 2) @ weights
    inner = heights[1:-1]
    for peak in 1 + np.flatnonzero((inner > heights[:-2]) & (inner >= heights[2:]) & (inner >= _FAINT)):
        is_strong = heights[peak] >= _STRONG
        if (
            is_strong
            or heights[peak] >= _FOOT_SHARE * heights[peak:][: round(_FOOT_REACH_EV / _STEP_EV)].max()
        ):
            # A parabola through the logarithms is exact for a single line.
            before, middle, after = np.log(heights[peak - 1 : peak + 2])
            steps = (after - before) / (2 * (2 * middle - before - after))
            energy = float(grid[peak] + steps * _STEP_EV)
            epsilon = math.exp(middle + steps * (after - before) / 4) * _ABSORPTIVITY_PER_HEIGHT
            return BandMaximum(
                energy, epsilon, energy + (1.3 * BAND_FWHM_EV if is_strong else _FOOT_REACH_EV)
            )
    return None
