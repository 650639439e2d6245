"""The paper's Dirichlet values: spherical harmonics about one centre.

    1/|r - s| = Σ_l Σ_{m=0..l} (2 - δ_m0) Re[ C_lm(s)* C_lm(r) ] / r^(2l+1),    for s < r,

with the solid harmonics C_lm = sqrt(4π/(2l+1)) r^l Y_lm.
"""

from collections.abc import Iterator

import numpy as np

from aiida_molsiesta.core.electrostatics.faces import Faces, evaluate_on_faces
from aiida_molsiesta.core.machinery.arrays import Array
from aiida_molsiesta.core.machinery.mesh import Mesh


def single_centre_faces(mesh: Mesh, density: Array, centre: Array, order: int, threshold: float) -> Faces:
    """Points where |ρ| is no more than `threshold` are left out."""
    # In this unit of length, no power overflows.
    unit = distance_to_faces(mesh, centre)
    moments = np.zeros((order + 1, order + 1), complex)
    for vectors, charges in _charges(mesh, density, centre, threshold):
        for l, m, across, along in _harmonics(vectors / unit, order):
            moments[l, m] += np.vdot(across, charges * along)

    def potential(positions: Array) -> Array:
        vectors = (positions - centre) / unit
        squares = (vectors**2).sum(axis=1)
        total = np.zeros(len(vectors))
        # C_lm(r)/r^(2l) is C_lm at the point's image in the unit sphere.
        for l, m, across, along in _harmonics(vectors / squares[:, None], order):
            total += (2 if m else 1) * (moments[l, m] * across).real * along
        return total / (unit * np.sqrt(squares))

    return evaluate_on_faces(mesh, potential)


def distance_to_faces(mesh: Mesh, centre: Array) -> float:
    local = mesh.to_local(centre)
    return float(min(local.min(), ((np.array(mesh.shape) - 1) * mesh.steps - local).min()))


def charge_beyond(mesh: Mesh, density: Array, centre: Array, radius: float, threshold: float) -> float:
    """∫|ρ| outside a sphere."""
    return sum(
        float(abs(charges[(vectors**2).sum(axis=1) > radius**2]).sum())
        for vectors, charges in _charges(mesh, density, centre, threshold)
    )


def _charges(mesh: Mesh, density: Array, centre: Array, threshold: float) -> Iterator[tuple[Array, Array]]:
    """Plane by plane, the points' vectors from the centre and their charges."""
    for index, plane in enumerate(density):
        j, k = np.nonzero(abs(plane) > threshold)
        positions = mesh.positions(np.column_stack([np.full(len(j), index), j, k]))
        yield positions - centre, plane[j, k].astype(np.float64) * mesh.volume_element


def _harmonics(vectors: Array, order: int) -> Iterator[tuple[int, int, Array, Array]]:
    """l, m and the two factors of C_lm: the complex C_mm, and a real polynomial in z and r²."""
    x, y, z = np.ascontiguousarray(vectors.T)
    squares = x * x + y * y + z * z
    across = np.ones(len(x), complex)
    for m in range(order + 1):
        if m:
            across = across * (x + 1j * y) * np.sqrt(1 - 0.5 / m)
        before, along = np.zeros(len(x)), np.ones(len(x))
        for l in range(m, order + 1):
            yield l, m, across, along
            following = (2 * l + 1) * z * along - np.sqrt(l * l - m * m) * squares * before
            before, along = along, following / np.sqrt((l + 1) ** 2 - m * m)
