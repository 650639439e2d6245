"""Lagrange interpolation between meshes. Its transpose moves charge, and keeps moments up to the third."""

import numba
import numpy as np
from scipy import sparse

from aiida_molsiesta.core.arrays import Array


def lagrange_weights(coordinates: Array, count: int) -> tuple[Array, Array]:
    """The indices and weights, each (n, 4), of the points nearest to each coordinate, which is in steps."""
    width = min(4, count)
    first = np.clip(np.floor(coordinates).astype(int) - 1, 0, count - width)
    weights = np.ones((len(coordinates), width))
    for node in range(width):
        for other in set(range(width)) - {node}:
            weights[:, node] *= (coordinates - first - other) / (node - other)
    return first[:, None] + np.arange(width), weights


def interpolate(values: Array, coordinates: Array) -> Array:
    """`values` at (n, 3) coordinates, in steps."""
    (i, u), (j, v), (k, w) = map(lagrange_weights, coordinates.T, values.shape)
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


def apply_along(matrix: sparse.csr_array, axis: int, values: Array, out: Array, add: bool = False) -> None:
    """Multiply one axis of `values` by `matrix`, and write the result to `out` or add it there."""
    outer = int(np.prod(values.shape[:axis]))
    _multiply(
        matrix.indptr.astype(np.uint64),
        matrix.indices.astype(np.uint64),
        matrix.data.astype(values.dtype),
        values.reshape(outer, values.shape[axis], -1),
        out.reshape(outer, out.shape[axis], -1),
        add,
    )


@numba.njit(cache=True, nogil=True, fastmath=True)
def _multiply(starts: Array, columns: Array, weights: Array, values: Array, out: Array, add: bool) -> None:
    for o in range(out.shape[0]):
        for i in range(out.shape[1]):
            if out.shape[2] == 1:
                total = out[o, i, 0] if add else weights.dtype.type(0)
                for entry in range(starts[i], starts[i + 1]):
                    total += weights[entry] * values[o, columns[entry], 0]
                out[o, i, 0] = total
                continue
            if not add:
                for k in range(out.shape[2]):
                    out[o, i, k] = 0
            for entry in range(starts[i], starts[i + 1]):
                weight, j = weights[entry], columns[entry]
                for k in range(out.shape[2]):
                    out[o, i, k] += weight * values[o, j, k]
