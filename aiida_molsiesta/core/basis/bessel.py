"""Spherical Bessel functions on an even grid of wavenumbers, where recurrences replace the sines."""

import numpy as np

from aiida_molsiesta.core.machinery.arrays import Array
from aiida_molsiesta.core.machinery.compiled import kernel


@kernel
def spherical_bessels(largest_l: int, step: float, count: int, radii: Array) -> Array:
    """j_l(n × step × r), as (l, n, r)."""
    values = np.empty((max(largest_l, 1) + 1, count, len(radii)))
    # Plain loops, since array expressions are slow to compile.
    sine, cosine, inverse = np.empty(len(radii)), np.empty(len(radii)), np.empty(len(radii))
    step_sine, step_cosine = np.empty(len(radii)), np.empty(len(radii))
    for i in range(len(radii)):
        sine[i], cosine[i] = 0.0, 1.0
        step_sine[i], step_cosine[i] = np.sin(step * radii[i]), np.cos(step * radii[i])
    for n in range(count):
        for i in range(len(radii)):
            inverse[i] = 1 / max(n * step * radii[i], 1.0)
            values[0, n, i] = sine[i] * inverse[i]
            values[1, n, i] = (sine[i] * inverse[i] - cosine[i]) * inverse[i]
            turned = sine[i] * step_cosine[i] + cosine[i] * step_sine[i]
            cosine[i] = cosine[i] * step_cosine[i] - sine[i] * step_sine[i]
            sine[i] = turned
        for l in range(2, largest_l + 1):
            for i in range(len(radii)):
                values[l, n, i] = (2 * l - 1) * inverse[i] * values[l - 1, n, i] - values[l - 2, n, i]
        # The upward recurrence is unstable for x < l, where the power series is quick.
        for i in range(len(radii)):
            x = n * step * radii[i]
            if x < 1 + largest_l / 2:
                leading = 1.0
                for l in range(largest_l + 1):
                    term = total = leading
                    order = 0
                    while abs(term) > 1e-17:
                        order += 1
                        term *= -x * x / (2 * order * (2 * l + 2 * order + 1))
                        total += term
                    values[l, n, i] = total
                    leading *= x / (2 * l + 3)
    return values[: largest_l + 1]
