"""Which electrons a density holds, and the removal of all-electron cusps, which no mesh can integrate.

Near such a nucleus the free atom's density is taken off the mesh, and put into the point charge exactly.
What is left there is smooth.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.special import erfc

from aiida_molsiesta.core.arrays import Array
from aiida_molsiesta.core.electrostatics.grid import Grid
from aiida_molsiesta.core.elements import atomic_number

# The closed shells that pseudopotentials commonly take as the core.
_CORES = (0, 2, 10, 18, 28, 36, 46, 54, 78, 86)
# The share of the free atom that is removed falls from 1 to 0 around this radius, over this width, in bohr.
_WINDOW_RADIUS, _WINDOW_WIDTH = 1.0, 0.3
_WINDOW_END = _WINDOW_RADIUS + 3.5 * _WINDOW_WIDTH
# Within this many steps of a nucleus, the difference between two programs' cusps would be oversampled.
_BLIND_STEPS = 0.9


@dataclass(frozen=True, eq=False)
class _FreeAtom:
    radii: Array
    log_density: Array
    windowed_electrons: float

    def density(self, r: Array) -> Array:
        return np.exp(np.interp(r, self.radii, self.log_density))


def usual_valence(symbol: str) -> int:
    number = atomic_number(symbol)
    # A d shell counts as valence up to zinc, cadmium and mercury.
    return number - max(core for core in _CORES if number - core > (2 if core in (28, 46, 78) else 0))


def cusp_heights(grid: Grid) -> Array:
    """Each atom's value at its nearest point, over the free all-electron atom's. It is 0 for H and He."""
    mesh = grid.mesh
    local = mesh.to_local(grid.positions)
    nearest = np.rint(local / mesh.steps).astype(int).clip(0, np.array(mesh.shape) - 1)
    distances = np.linalg.norm(nearest * mesh.steps - local, axis=1)
    heights = np.zeros(len(local))
    for atom, number in enumerate(map(atomic_number, grid.symbols)):
        if number > 2 and not 0 < grid.valences[atom] < number:
            heights[atom] = grid.values[tuple(nearest[atom])] / _free_atom(number).density(distances[atom])
    return heights


def remove_cusps(grid: Grid, values: Array, atoms: Array) -> Array:
    """Changes `values`, a density on the grid's mesh. Returns the charges of these atoms that remain."""
    mesh = grid.mesh
    charges = []
    for atom in atoms:
        number, nucleus = atomic_number(grid.symbols[atom]), mesh.to_local(grid.positions[atom])
        first = np.ceil((nucleus - _WINDOW_END) / mesh.steps).astype(int).clip(0)
        end = np.minimum((nucleus + _WINDOW_END) // mesh.steps + 1, mesh.shape).astype(int)
        x, y, z = np.ix_(*(np.arange(first[a], end[a]) * mesh.steps[a] - nucleus[a] for a in range(3)))
        r = np.sqrt(x * x + y * y + z * z)
        box = values[tuple(map(slice, first, end))]
        box -= _free_atom(number).density(r) * _window(r)
        box[r < _BLIND_STEPS * mesh.volume_element ** (1 / 3)] = 0
        charges.append(number - _free_atom(number).windowed_electrons)
    return np.array(charges)


def _window(r: Array) -> Array:
    return erfc((r - _WINDOW_RADIUS) / _WINDOW_WIDTH) / 2


@cache
def _free_atom(number: int) -> _FreeAtom:
    from aiida_molsiesta.core.atom.scf import solve_all_electron

    atom = solve_all_electron(number, "pbe")
    r, radial = atom.grid.r, atom.radial_density(list(atom.states))
    return _FreeAtom(r, np.log(radial / (4 * np.pi * r**2) + 1e-30), atom.grid.integral(radial * _window(r)))
