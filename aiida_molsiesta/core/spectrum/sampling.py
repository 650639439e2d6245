"""Where to evaluate the response: evenly at first, and then by the inverse of the paper's integral J."""

import math
from dataclasses import dataclass

import numpy as np

from aiida_molsiesta.core.machinery.arrays import Array


@dataclass(frozen=True, eq=False)
class Frequencies:
    """The response is taken at `values` + i `broadening`.

    `state_accuracy` caps the error of each state's energy in Ry and of its f. With None only the response at
    the frequencies is converged, and not the states.
    """

    window: tuple[float, float]
    values: Array
    broadening: float
    state_accuracy: float | None = math.inf


def gathered(values: Array, absorption: Array, count: int) -> Array:
    """`count` frequencies, from end to end, at equal steps of J(ω), the integral of the absorption."""
    areas = np.diff(values) * np.maximum(absorption[1:] + absorption[:-1], 0)
    # A trace of background keeps J strictly rising, and so invertible, where nothing absorbs.
    areas += np.diff(values) * (1e-9 * areas.sum() / np.ptp(values) or 1)
    integral = np.append(0, np.cumsum(areas)) / areas.sum()
    return np.interp(np.linspace(0, 1, count), integral, values)
