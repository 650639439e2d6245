"""Values on the six faces of a mesh."""

from collections.abc import Callable

import numpy as np

from aiida_molsiesta.core.machinery.arrays import Array
from aiida_molsiesta.core.machinery.mesh import Mesh

# Entry `axis` holds the low and the high face across that axis: shape (2, n, m), the other axes in order.
Faces = tuple[Array, ...]


def get_faces(values: Array) -> Faces:
    return tuple(np.moveaxis(values, axis, 0)[[0, -1]] for axis in range(3))


def set_faces(values: Array, faces: Faces) -> None:
    for axis, pair in enumerate(faces):
        np.moveaxis(values, axis, 0)[[0, -1]] = pair


def evaluate_on_faces(mesh: Mesh, function: Callable[[Array], Array]) -> Faces:
    """`function` takes (n, 3) positions and gives n values."""
    faces = []
    for axis in range(3):
        ranges = [np.arange(count) for count in mesh.shape]
        ranges[axis] = ranges[axis][[0, -1]]
        indices = np.moveaxis(np.stack(np.meshgrid(*ranges, indexing="ij"), axis=-1), axis, 0)
        faces.append(function(mesh.positions(indices.reshape(-1, 3))).reshape(indices.shape[:3]))
    return tuple(faces)
