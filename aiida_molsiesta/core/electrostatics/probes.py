"""Points between those of a mesh, which read a potential there and put charges there.

Both use cubic B-splines, whose slopes are continuous. They blur by a step, which leaves a potential as it is
wherever there is no charge.
"""

import numpy as np
from scipy import sparse

from aiida_molsiesta.core.machinery.arrays import Array
from aiida_molsiesta.core.machinery.mesh import Mesh

# The mesh must go on for this many steps beyond each point: the splines' two, and the face.
PROBE_MARGIN_STEPS = 3
# Row p has the coefficients of t^p in the weights of the four nearest planes.
_SPLINES = np.array([[1, 4, 1, 0], [-3, 0, 3, 0], [3, -6, 3, 0], [-1, 3, -3, 1]]) / 6


class Probes:
    def __init__(self, mesh: Mesh, points: Array, precision: type) -> None:
        self._mesh, self._precision = mesh, precision
        cells, self._fractions = np.divmod(mesh.to_local(points) / mesh.steps, 1)
        i, j, k = (cells.astype(int).T[:, :, None] + np.arange(-1, 3))[..., None, None]
        planes = (i, j.swapaxes(1, 2), k.swapaxes(1, 3))
        self._indices = np.ravel_multi_index(planes, mesh.shape).reshape(len(points), -1)
        self._weights = self._matrix()

    def read(self, field: Array) -> Array:
        return self._weights @ field.ravel()

    def slopes(self, field: Array) -> Array:
        """The derivative of `read` by each point's position."""
        along = np.column_stack([self._matrix(axis) @ field.ravel() for axis in range(3)])
        return along / self._mesh.steps @ self._mesh.axes

    def density(self, charges: Array) -> Array:
        return (self._weights.T @ (charges / self._mesh.volume_element)).reshape(self._mesh.shape)

    def _matrix(self, derived_axis: int | None = None) -> sparse.csr_array:
        powers = np.arange(4)
        x, y, z = (
            (powers * t ** (powers - 1).clip(0) if axis == derived_axis else t**powers) @ _SPLINES
            for axis, t in enumerate(self._fractions.T[:, :, None])
        )
        weights = np.einsum("ni,nj,nk->nijk", x, y, z).astype(self._precision).ravel()
        count, width = self._indices.shape
        starts = np.arange(count + 1) * width
        return sparse.csr_array((weights, self._indices.ravel(), starts), (count, self._mesh.size))
