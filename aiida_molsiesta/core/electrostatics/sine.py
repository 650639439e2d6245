"""The direct Poisson solver. Sine waves are the eigenvectors of both stencils."""

import numpy as np
import scipy.fft
from numpy.typing import DTypeLike

from aiida_molsiesta.core.arrays import Array
from aiida_molsiesta.core.electrostatics.faces import Faces, set_faces
from aiida_molsiesta.core.electrostatics.stencil import Stencil, sine_angles
from aiida_molsiesta.core.mesh import Mesh

# A matrix product beats the FFT up to the first number of points along an axis. Up to the second, it is
# cheaper than a mesh that is enlarged to suit the FFT.
_SHORTEST_FFT_AXIS = 160
_LONGEST_DENSE_AXIS = 400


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
        potential = np.zeros_like(density)
        set_faces(potential, faces)
        values, spare = np.empty_like(self._inverse), np.empty_like(self._inverse)
        self._stencil.source(density, potential, values)
        values, spare = self._transform(values, spare)
        values *= self._inverse
        potential[1:-1, 1:-1, 1:-1] = self._transform(values, spare)[0]
        return potential

    def _transform(self, values: Array, spare: Array) -> tuple[Array, Array]:
        """The orthonormal transform, which is its own inverse, and the array that is now spare."""
        nx, _, nz = values.shape
        for axis, waves in enumerate(self._waves):
            if waves is None:
                values = scipy.fft.dst(values, type=1, axis=axis, norm="ortho", overwrite_x=True)
                continue
            if axis == 0:
                np.matmul(waves, values.reshape(nx, -1), out=spare.reshape(nx, -1))
            elif axis == 1:
                np.matmul(waves, values, out=spare)
            else:
                np.matmul(values.reshape(-1, nz), waves, out=spare.reshape(-1, nz))
            values, spare = spare, values
        return values, spare


def _takes_fft(count: int) -> bool:
    suits = scipy.fft.next_fast_len(count - 1, real=True) == count - 1
    return count > (_SHORTEST_FFT_AXIS if suits else _LONGEST_DENSE_AXIS)


def _sine_matrix(count: int) -> Array:
    inner = np.arange(1, count - 1)
    return np.sqrt(2 / (count - 1)) * np.sin(np.pi / (count - 1) * np.outer(inner, inner))
