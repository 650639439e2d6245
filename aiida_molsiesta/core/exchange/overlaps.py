"""The points of a mesh where the orbitals of two atoms overlap, and the orbitals' values there."""

from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np

from aiida_molsiesta.core.basis.species import Species
from aiida_molsiesta.core.basis.system import System
from aiida_molsiesta.core.exchange.on_points import AtomFunctions
from aiida_molsiesta.core.machinery.arrays import Array, IntArray
from aiida_molsiesta.core.machinery.mesh import Mesh

_POINTS_AT_ONCE = 768


class Patch(NamedTuple):
    """Some points that two atoms reach, and the pairs of their orbitals that do not vanish there.

    The first of each tuple is about the one atom, and the second about `other`. An atom with itself has each
    pair once.
    """

    other: int
    points: IntArray
    places: tuple[IntArray, IntArray]  # Of those points, in each atom's sphere.
    orbitals: tuple[IntArray, IntArray]  # Of each pair, counted within its atom.
    products: Array  # (pair, point)


class Overlaps:
    """`points` are all that some orbital reaches, and `spheres` has the numbers of each atom's among them."""

    def __init__(self, system: System, mesh: Mesh, precision: type) -> None:
        self._system = system
        self.points, self.spheres = _reached_points(system, mesh)
        self._functions = [AtomFunctions(kind.shells) for kind in system.species]
        zones = [_zones(kind) for kind in system.species]
        self._orbitals = [zones[kind][1] for kind in system.kinds]
        self._is_outer, self.values = [], []
        for atom, kind in enumerate(system.kinds):
            offsets = self._offsets(atom)
            values: Array = np.empty((len(offsets), self._functions[kind].count), precision)
            self._functions[kind].fill(offsets, values)
            self.values.append(np.ascontiguousarray(values.T))
            self._is_outer.append(np.linalg.norm(offsets, axis=1) > zones[kind][0])

    def patches(self, atom: int, others: list[int]) -> Iterator[Patch]:
        numbers = np.full(len(self.points), -1)
        numbers[self.spheres[atom]] = np.arange(len(self.spheres[atom]))
        for other in others:
            theirs = np.flatnonzero(numbers[self.spheres[other]] >= 0)
            own = numbers[self.spheres[other][theirs]]
            zones = 2 * self._is_outer[atom][own] + self._is_outer[other][theirs]
            for zone, (left, right) in enumerate(product(self._orbitals[atom], self._orbitals[other])):
                first, second = np.repeat(left, len(right)), np.tile(right, len(left))
                pairs = first >= second if other == atom else slice(None)
                inside = np.flatnonzero(zones == zone)
                for start in range(0, len(inside), _POINTS_AT_ONCE):
                    part = inside[start : start + _POINTS_AT_ONCE]
                    a, b = own[part], theirs[part]
                    products = self.values[atom].take(a, 1)[left, None] * self.values[other].take(b, 1)[right]
                    orbitals = first[pairs], second[pairs]
                    yield Patch(
                        other, self.spheres[atom][a], (a, b), orbitals, products.reshape(-1, len(a))[pairs]
                    )

    def gradient(self, atom: int, weights: Array) -> Array:
        """The derivative of Σ weights × `values[atom]` by that atom's position."""
        return -self._functions[self._system.kinds[atom]].slopes(self._offsets(atom), weights.T).sum(axis=0)

    def _offsets(self, atom: int) -> Array:
        return self.points[self.spheres[atom]] - self._system.positions[atom]


def _zones(species: Species) -> tuple[float, tuple[IntArray, IntArray]]:
    """A radius, and the orbitals that live within it and beyond it. It leaves the fewest products."""
    radii = np.array([shell.table.cutoff for shell in species.shells for _ in range(2 * shell.l + 1)])
    radius = max(radii, key=lambda r: (radii <= r).sum() * (species.radius**3 - r**3))
    return radius, (np.arange(len(radii)), np.flatnonzero(radii > radius))


def _reached_points(system: System, mesh: Mesh) -> tuple[Array, list[IntArray]]:
    by_atom = []
    for centre, atom in zip(mesh.to_local(system.positions), system.atoms, strict=True):
        squares = [(np.arange(mesh.shape[axis]) * mesh.steps[axis] - centre[axis]) ** 2 for axis in range(3)]
        near = [np.flatnonzero(values < atom.radius**2) for values in squares]
        x, y, z = np.ix_(*map(np.take, squares, near))
        inside = np.nonzero(x + y + z < atom.radius**2)
        by_atom.append(np.ravel_multi_index(tuple(map(np.take, near, inside)), mesh.shape))
    is_reached = np.zeros(mesh.size, bool)
    is_reached[np.concatenate(by_atom)] = True
    numbers = np.cumsum(is_reached) - 1
    return mesh.positions(np.argwhere(is_reached.reshape(mesh.shape))), [numbers[own] for own in by_atom]
