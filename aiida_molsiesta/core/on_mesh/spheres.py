"""Spherical functions around the atoms, on the mesh: free densities, core densities and potentials."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from aiida_molsiesta.core.basis.species import RadialTable, Species
from aiida_molsiesta.core.basis.system import System
from aiida_molsiesta.core.machinery.arrays import Array
from aiida_molsiesta.core.machinery.compiled import kernel
from aiida_molsiesta.core.machinery.mesh import Mesh
from aiida_molsiesta.core.machinery.threads import parallel_map, parallel_slices, thread_count


@lru_cache(maxsize=16)
def free_density_table(species: Species) -> RadialTable:
    radius = max((shell.table.cutoff for shell in species.shells if shell.population), default=species.radius)
    return RadialTable(radius, species.free_density(np.linspace(0, radius, 1500)))


def spline_pieces(table: RadialTable) -> Array:
    """Cubics in t = r/step - i, highest power first, and a last one of zeros for all that lies beyond."""
    step = table.cutoff / (len(table.values) - 1)
    return np.ascontiguousarray(np.vstack([table.spline.c.T * step ** np.arange(3, -1, -1), np.zeros(4)]))


class Spheres:
    """Σ_atoms f(|r - R|), with one table f, or none, for each species."""

    def __init__(self, system: System, mesh: Mesh, tables: Sequence[RadialTable | None]) -> None:
        self._mesh = mesh
        self._centres = mesh.to_local(system.positions)
        splines = [None if table is None else (spline_pieces(table), table.cutoff) for table in tables]
        self._splines = {atom: spline for atom, kind in enumerate(system.kinds) if (spline := splines[kind])}

    def values(self) -> Array:
        field = np.zeros(self._mesh.shape)

        def fill(planes: slice) -> None:
            centres = self._centres - (planes.start * self._mesh.steps[0], 0, 0)
            for atom, (pieces, cutoff) in self._splines.items():
                _visit_sphere(field[planes], self._mesh.steps, centres[atom], pieces, cutoff, True)

        parallel_slices(fill, len(field), thread_count())
        return field

    def gradient(self, field: Array) -> Array:
        """The derivative of ∫ field × values by each atom's position."""
        local = np.zeros_like(self._centres)

        def integrate(atom: int) -> None:
            pieces, cutoff = self._splines[atom]
            local[atom] = _visit_sphere(field, self._mesh.steps, self._centres[atom], pieces, cutoff, False)

        parallel_map(integrate, self._splines)
        return local @ self._mesh.axes * self._mesh.volume_element


@kernel
def _visit_sphere(
    field: Array, steps: Array, centre: Array, pieces: Array, cutoff: float, add: bool
) -> tuple[float, float, float]:
    """Adds the function to `field`, or else sums `field` times its derivative by the centre."""
    per_step = (len(pieces) - 1) / cutoff
    by_x = by_y = by_z = 0.0
    for i in range(field.shape[0]):
        x = i * steps[0] - centre[0]
        if abs(x) >= cutoff:
            continue
        for j in range(field.shape[1]):
            y = j * steps[1] - centre[1]
            room = cutoff * cutoff - x * x - y * y
            if room <= 0:
                continue
            first = max(int(np.ceil((centre[2] - np.sqrt(room)) / steps[2])), 0)
            last = min(int((centre[2] + np.sqrt(room)) / steps[2]) + 1, field.shape[2])
            for k in range(first, last):
                z = k * steps[2] - centre[2]
                r = np.sqrt(x * x + y * y + z * z)
                n = min(int(r * per_step), len(pieces) - 1)
                t = r * per_step - n
                if add:
                    field[i, j, k] += ((pieces[n, 0] * t + pieces[n, 1]) * t + pieces[n, 2]) * t + pieces[
                        n, 3
                    ]
                elif r > 1e-12:
                    slope = ((3 * pieces[n, 0] * t + 2 * pieces[n, 1]) * t + pieces[n, 2]) * per_step
                    weight = field[i, j, k] * slope / r
                    by_x -= weight * x
                    by_y -= weight * y
                    by_z -= weight * z
    return by_x, by_y, by_z
