"""The discrete Poisson equation A V = B 4πρ, for unequal steps h_i and second differences δ_i² (with 1/h_i²).

    order 2:   A = -Σ δ_i²                                        B = 1
    order 4:   A = -Σ δ_i² - Σ_{i<j} (h_i² + h_j²)/12 δ_i² δ_j²     B = 1 + Σ h_i²/12 δ_i²

The second is the compact 19-point (Mehrstellen) stencil.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from aiida_molsiesta.core.machinery.arrays import Array
from aiida_molsiesta.core.machinery.compiled import strict_kernel
from aiida_molsiesta.core.machinery.errors import InputError
from aiida_molsiesta.core.machinery.threads import parallel_slices

_POINTS_AT_ONCE = 1 << 18
_PLANES = ((0, 1), (0, 2), (1, 2))


def sine_angles(shape: Sequence[int]) -> list[Array]:
    """The phase steps of the waves that vanish on the faces, for each axis."""
    return [np.pi * np.arange(1, count - 1) / (count - 1) for count in shape]


@dataclass(frozen=True, eq=False)
class Stencil:
    steps: Array
    order: int = 4

    def __post_init__(self) -> None:
        if self.order not in (2, 4):
            raise InputError(f"The stencil's order is 2 or 4, not {self.order!r}.")

    def _mixing(self, first: int, second: int) -> float:
        return float(self.steps[first] ** 2 + self.steps[second] ** 2) / 12 if self.order == 4 else 0.0

    @property
    def weights(self) -> Array:
        """A's entries: the centre, the neighbours along x, y and z, and those in the xy, xz and yz planes."""
        along = -1 / self.steps**2
        diagonal = np.array([-self._mixing(i, j) * along[i] * along[j] for i, j in _PLANES])
        for plane, weight in zip(_PLANES, diagonal, strict=True):
            along[list(plane)] -= 2 * weight
        return np.concatenate([[-2 * along.sum() - 4 * diagonal.sum()], along, diagonal])

    def eigenvalues(self, angles: Sequence[Array]) -> Array:
        """Of A, for sine waves whose phases advance by these angles from point to point along each axis."""
        x, y, z = np.ix_(*((2 / h * np.sin(a / 2)) ** 2 for a, h in zip(angles, self.steps, strict=True)))
        xy, xz, yz = (self._mixing(*plane) for plane in _PLANES)
        return x * (1 - xy * y - xz * z) + (y + z - yz * y * z)

    def matrix(self, shape: Sequence[int]) -> Any:
        """A on the interior of a mesh of this shape, as a sparse matrix."""
        from scipy import sparse

        def differences(*axes: int) -> Any:
            x, y, z = (
                sparse.diags_array([1.0, -2.0, 1.0], offsets=(-1, 0, 1), shape=(count, count)) / step**2
                if axis in axes and count > 1
                else sparse.eye_array(count) * (-2 / step**2 if axis in axes else 1)
                for axis, (count, step) in enumerate(zip(np.array(shape) - 2, self.steps, strict=True))
            )
            return sparse.kron(sparse.kron(x, y, "csr"), z, "csr")

        matrix = -(differences(0) + differences(1) + differences(2))
        for plane in _PLANES if self.order == 4 else ():
            matrix = matrix - self._mixing(*plane) * differences(*plane)
        return matrix

    def source(self, density: Array, potential: Array, out: Array) -> None:
        """Write the interior's right-hand side to `out`: B 4πρ, less A of the faces of `potential`.

        `potential` must be zero inside.
        """
        side = np.pi / 3 if self.order == 4 else 0.0
        real = density.dtype.type

        def weigh(part: slice) -> None:
            _weigh(density[part.start : part.stop + 2], real(4 * np.pi - 6 * side), real(side), out[part])

        parallel_slices(weigh, len(out), -(-out.size // _POINTS_AT_ONCE))
        _subtract_faces(potential, self.weights, out)


@strict_kernel
def _weigh(f: Array, centre: float, side: float, out: Array) -> None:
    for i in range(out.shape[0]):
        for j in range(out.shape[1]):
            for k in range(out.shape[2]):
                around = f[i, j + 1, k + 1] + f[i + 2, j + 1, k + 1] + f[i + 1, j, k + 1]
                around += f[i + 1, j + 2, k + 1] + f[i + 1, j + 1, k] + f[i + 1, j + 1, k + 2]
                out[i, j, k] = centre * f[i + 1, j + 1, k + 1] + side * around


@strict_kernel
def _subtract_faces(v: Array, w: Array, out: Array) -> None:
    nx, ny, nz = out.shape
    for i in range(1, nx + 1):
        for j in range(1, ny + 1):
            beside_face = i == 1 or i == nx or j == 1 or j == ny
            for k in range(1, nz + 1, 1 if beside_face else max(nz - 1, 1)):
                total = 0.0
                for s in (-1, 1):
                    total += w[1] * v[i + s, j, k] + w[2] * v[i, j + s, k] + w[3] * v[i, j, k + s]
                    total += w[4] * (v[i + s, j - 1, k] + v[i + s, j + 1, k])
                    total += w[5] * (v[i + s, j, k - 1] + v[i + s, j, k + 1])
                    total += w[6] * (v[i, j + s, k - 1] + v[i, j + s, k + 1])
                out[i - 1, j - 1, k - 1] -= total
