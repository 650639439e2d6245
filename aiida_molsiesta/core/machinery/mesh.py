"""An orthorhombic mesh, which may be turned in space."""

from dataclasses import dataclass, field

import numpy as np

from aiida_molsiesta.core.machinery.arrays import Array


@dataclass(frozen=True, eq=False)
class Mesh:
    """Point (i, j, k) lies at `origin + ((i, j, k) * steps) @ axes`; the rows of `axes` are orthonormal.

    `shape` counts the six faces too: they carry the Dirichlet values.
    """

    shape: tuple[int, int, int]
    steps: Array
    origin: Array
    axes: Array = field(default_factory=lambda: np.eye(3))

    @property
    def size(self) -> int:
        return self.shape[0] * self.shape[1] * self.shape[2]

    @property
    def volume_element(self) -> float:
        return float(np.prod(self.steps))

    def to_local(self, positions: Array) -> Array:
        """Lengths along the mesh's axes, from its origin."""
        return (positions - self.origin) @ self.axes.T

    def positions(self, indices: Array) -> Array:
        """Where the points with these (..., 3) indices lie."""
        return self.origin + (indices * self.steps) @ self.axes
