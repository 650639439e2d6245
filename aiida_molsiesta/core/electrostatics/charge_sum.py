"""The potential of many soft charges on a mesh, by multilevel summation (Skeel, Tezcan and Hardy, 2002).

A charge of radius R has the potential g_R(r), which is 1/r beyond R and a polynomial within. In
g_R = (g_R - g_S) + g_S, the first part ends at S, and the second is smooth enough for a mesh of half as many
points along each axis, where it is split again. So a far charge meets only the last mesh's few points.
"""

import numpy as np

from aiida_molsiesta.core.machinery.arrays import Array
from aiida_molsiesta.core.machinery.compiled import inlined, strict_kernel
from aiida_molsiesta.core.machinery.mesh import Mesh

_FEWEST_POINTS = 8
# S, in steps of the coarser mesh. The interpolation then errs by about 1e-4 of a charge's g_S.
_SPLIT_STEPS = 5.0


def soft_potential(mesh: Mesh, positions: Array, values: Array, radius: float) -> Array:
    lengths = (np.array(mesh.shape) - 1) * mesh.steps
    return _on_level(np.array(mesh.shape), lengths, mesh.to_local(positions), values, radius)


def _on_level(shape: Array, lengths: Array, positions: Array, values: Array, radius: float) -> Array:
    from scipy.interpolate import make_interp_spline

    coarser = np.minimum(shape, np.maximum(shape // 2 + 1, _FEWEST_POINTS))
    if (coarser == shape).all():
        potential, split = np.zeros(shape), np.inf
    else:
        split = _SPLIT_STEPS * (lengths / (coarser - 1))[coarser < shape].max()
        potential = _on_level(coarser, lengths, positions, values, max(radius, split))
        for few, many in zip(coarser, shape, strict=True):
            spline = make_interp_spline(np.linspace(0, 1, few), np.eye(few), k=min(5, few - 1))
            # Each product moves its axis to the end, so three restore the order.
            potential = np.tensordot(potential, spline(np.linspace(0, 1, many)), (0, 1))
    if radius < split:
        _add_differences(potential, lengths / (shape - 1), positions, values, radius, split)
    return potential


@inlined
def _soft(square: float, inverse_radius: float) -> float:
    """Within the radius, the Taylor series of 1/r in r² about it."""
    t = 1 - square * inverse_radius * inverse_radius
    inside = inverse_radius * (1 + t * (1 / 2 + t * (3 / 8 + t * (5 / 16 + t * 35 / 128))))
    return inside if t > 0 else 1 / np.sqrt(square)


@strict_kernel
def _add_differences(
    potential: Array, steps: Array, positions: Array, values: Array, radius: float, split: float
) -> None:
    """Adds each charge's g_R - g_S."""
    first, end = np.empty(3, np.int64), np.empty(3, np.int64)
    inner, outer = 1 / radius, 1 / split
    for n in range(len(values)):
        for axis in range(3):
            count, centre = potential.shape[axis], positions[n, axis]
            first[axis] = min(max(np.ceil((centre - split) / steps[axis]), 0), count)
            end[axis] = min(max(np.floor((centre + split) / steps[axis]) + 1, 0), count)
        for i in range(first[0], end[0]):
            for j in range(first[1], end[1]):
                across = (i * steps[0] - positions[n, 0]) ** 2 + (j * steps[1] - positions[n, 1]) ** 2
                for k in range(first[2], end[2]):
                    square = across + (k * steps[2] - positions[n, 2]) ** 2
                    potential[i, j, k] += values[n] * (_soft(square, inner) - _soft(square, outer))
