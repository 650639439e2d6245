"""Lagrange interpolation between meshes. Its transpose moves charge, and keeps moments up to the third."""

import math

import numpy as np
from scipy import sparse

from aiida_molsiesta.core.machinery.arrays import Array
from aiida_molsiesta.core.machinery.compiled import strict_kernel


def lagrange_weights(coordinates: Array, count: int, periodic: bool = False) -> tuple[Array, Array]:
    """The indices and weights, each (n, 4), of the points nearest to each coordinate, which is in steps."""
    width = min(4, count)
    first = np.floor(coordinates).astype(int) - 1
    if not periodic:
        first = first.clip(0, count - width)
    weights = np.ones((len(coordinates), width))
    for node in range(width):
        for other in set(range(width)) - {node}:
            weights[:, node] *= (coordinates - first - other) / (node - other)
    return (first[:, None] + np.arange(width)) % count, weights


def interpolate(values: Array, coordinates: Array, periodic: bool) -> Array:
    """`values` at (n, 3) coordinates, in steps."""
    (i, u), (j, v), (k, w) = map(lagrange_weights, coordinates.T, values.shape, [periodic] * 3)
    result = np.zeros(len(coordinates))
    for a, b in np.ndindex(i.shape[1], j.shape[1]):
        result += u[:, a] * v[:, b] * (values[i[:, a, None], j[:, b, None], k] * w).sum(axis=1)
    return result


def interpolation_matrix(coordinates: Array, count: int) -> sparse.csr_array:
    """From `count` points along one axis to these coordinates."""
    columns, weights = lagrange_weights(coordinates, count)
    weights[abs(weights) < 1e-12] = 0.0
    matrix = sparse.csr_array(
        (weights.ravel(), columns.ravel(), columns.shape[1] * np.arange(len(columns) + 1)),
        shape=(len(columns), count),
    )
    matrix.eliminate_zeros()
    return matrix


class AxisMap:
    """A sparse matrix that acts along one axis of float32 meshes."""

    def __init__(self, matrix: sparse.csr_array, axis: int) -> None:
        self._axis = axis
        # Unsigned indices need no wrapping.
        self._matrix = (
            matrix.indptr.astype(np.uint64),
            matrix.indices.astype(np.uint64),
            matrix.data.astype(np.float32),
        )

    def apply(self, values: Array, out: Array, add: bool = False) -> None:
        """Write the product to `out`, or add it there."""
        outer = math.prod(values.shape[: self._axis])
        source, target = (array.reshape(outer, array.shape[self._axis], -1) for array in (values, out))
        (_multiply_rows if self._axis == 2 else _multiply_slabs)(*self._matrix, source, target, add)


@strict_kernel
def _multiply_rows(
    starts: Array, columns: Array, weights: Array, values: Array, out: Array, add: bool
) -> None:
    for row in range(out.shape[0]):
        for i in range(out.shape[1]):
            total = out[row, i, 0] if add else np.float32(0)
            for entry in range(starts[i], starts[i + 1]):
                total += weights[entry] * values[row, columns[entry], 0]
            out[row, i, 0] = total


@strict_kernel
def _multiply_slabs(
    starts: Array, columns: Array, weights: Array, values: Array, out: Array, add: bool
) -> None:
    for o in range(out.shape[0]):
        for i in range(out.shape[1]):
            if not add:
                for k in range(out.shape[2]):
                    out[o, i, k] = 0
            for entry in range(starts[i], starts[i + 1]):
                weight, j = weights[entry], columns[entry]
                for k in range(out.shape[2]):
                    out[o, i, k] += weight * values[o, j, k]
