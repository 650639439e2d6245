"""The direct Poisson solver. Sine waves are the eigenvectors of both stencils."""

from functools import partial

import numpy as np
import scipy.fft
from numpy.typing import DTypeLike

from aiida_molsiesta.core.electrostatics.faces import Faces, set_faces
from aiida_molsiesta.core.electrostatics.stencil import Stencil, sine_angles
from aiida_molsiesta.core.machinery.arrays import Array
from aiida_molsiesta.core.machinery.mesh import Mesh
from aiida_molsiesta.core.machinery.threads import parallel_slices

# A matrix product beats the FFT up to the first number of points along an axis. Up to the second, it is
# cheaper than a mesh that is enlarged to suit the FFT.
_SHORTEST_FFT_AXIS = 160
_LONGEST_DENSE_AXIS = 400
# A piece stays in the cache from one axis to the next.
_BYTES_AT_ONCE = 1 << 19


def fast_point_count(count: int) -> int:
    """The smallest number of points along an axis, faces included, that suits the sine transforms."""
    return count if count <= _LONGEST_DENSE_AXIS else scipy.fft.next_fast_len(count - 1, real=True) + 1


class SineSolver:
    """It holds no state between calls, so threads may share it."""

    def __init__(self, mesh: Mesh, order: int = 4, dtype: DTypeLike = np.float64) -> None:
        self._stencil = Stencil(mesh.steps, order)
        self._inverse = np.reciprocal(self._stencil.eigenvalues(sine_angles(mesh.shape)), dtype=dtype)
        self._waves = [
            None if _takes_fft(count) else _sine_matrix(count).astype(dtype) for count in mesh.shape
        ]

    def solve(self, density: Array, faces: Faces, guess: Array | None = None) -> Array:
        potential = np.zeros(density.shape, density.dtype)
        set_faces(potential, faces)
        values, inner = np.empty_like(self._inverse), potential[1:-1, 1:-1, 1:-1]
        self._stencil.source(density, potential, values)
        lines, inverse = values.reshape(len(values), -1), self._inverse.reshape(len(values), -1)

        def transform_planes(out: Array, part: slice) -> None:
            out[part] = self._transform(2, self._transform(1, values[part]))

        def solve_lines(part: slice) -> None:
            waves = self._transform(0, lines[:, part])
            waves *= inverse[:, part]
            lines[:, part] = self._transform(0, waves)

        pieces = -(-values.nbytes // _BYTES_AT_ONCE)
        parallel_slices(partial(transform_planes, values), len(values), pieces)
        parallel_slices(solve_lines, lines.shape[1], pieces)
        parallel_slices(partial(transform_planes, inner), len(values), pieces)
        return potential

    def _transform(self, axis: int, values: Array) -> Array:
        """Orthonormal, and so its own inverse. For axis 0, the other two must be flattened."""
        waves = self._waves[axis]
        if waves is None:
            return scipy.fft.dst(values, type=1, axis=axis, norm="ortho")
        return (values.reshape(-1, len(waves)) @ waves).reshape(values.shape) if axis == 2 else waves @ values


def _takes_fft(count: int) -> bool:
    suits = scipy.fft.next_fast_len(count - 1, real=True) == count - 1
    return count > (_SHORTEST_FFT_AXIS if suits else _LONGEST_DENSE_AXIS)


def _sine_matrix(count: int) -> Array:
    inner = np.arange(1, count - 1)
    return np.sqrt(2 / (count - 1)) * np.sin(np.pi / (count - 1) * np.outer(inner, inner))
