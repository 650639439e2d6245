"""Which electrons a density holds, and the removal of all-electron cusps, which no mesh can integrate.

Near such a nucleus the free atom's density is taken off the mesh, and put into the point charge exactly.
What is left there is smooth.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.special import erfc

from aiida_molsiesta.core.electrostatics.grid import Grid
from aiida_molsiesta.core.machinery.arrays import Array
from aiida_molsiesta.core.molecule.bonds import covalent_radii
from aiida_molsiesta.core.molecule.elements import atomic_number

# The closed shells that pseudopotentials commonly take as the core. From hafnium on they include 4f.
_CORES = (0, 2, 10, 18, 28, 36, 46, 54, 60, 68, 78, 86)
_LUTETIUM = 71
# These light atoms, and all from potassium on, come with more than one core.
_LIGHT_METALS = ("Li", "Be", "Na", "Mg")
# The share of the free atom that is removed falls from 1 to 0 around this radius, over this width, in bohr.
_WINDOW_RADIUS, _WINDOW_WIDTH = 1.0, 0.3
# Within this many steps of a nucleus, the difference between two programs' cusps would be oversampled.
_BLIND_STEPS = 0.9
# In bohr. Beyond argon, next to no valence electron comes so near.
_DEEP_RADIUS = 0.6
# An atom's inner shells lie within this share of its covalent radius, and its neighbours do not.
_INNER_SHARE = 0.7


@dataclass(frozen=True, eq=False)
class _FreeAtom:
    """`shells` has each subshell's electrons at each radius, from the innermost subshell outwards."""

    radii: Array
    log_density: Array
    shells: Array

    def density(self, r: Array) -> Array:
        return np.exp(np.interp(r, self.radii, self.log_density))


def usual_valence(symbol: str) -> int:
    number = atomic_number(symbol)
    # A d shell counts as valence up to zinc, cadmium and mercury.
    return number - max(core for core in _cores(number) if number - core > (2 if core in (28, 46, 78) else 0))


def _cores(number: int) -> list[int]:
    return [core for core in _CORES if core not in ((54,) if number > _LUTETIUM else (60, 68))]


def counted_valence(grid: Grid, atom: int, scale: float) -> int:
    """The usual valence, or more if the values times `scale` hold a semicore shell of this atom."""
    symbol = grid.symbols[atom]
    number, usual = atomic_number(symbol), usual_valence(symbol)
    if number < atomic_number("K") and symbol not in _LIGHT_METALS:
        return usual
    radius, free = _INNER_SHARE * float(covalent_radii([symbol])[0]), _free_atom(number)
    box, r = _around(grid, atom, radius)
    found = scale * grid.mesh.volume_element * (grid.values[box] * _window(r, radius)).sum()
    valences = np.rint(np.cumsum(free.shells.sum(axis=1)[::-1])).astype(int)
    expected = np.cumsum((free.shells @ _window(free.radii, radius))[::-1])
    smallest_core = 0 if symbol in ("Li", "Be") else 2 if symbol in _LIGHT_METALS else 10
    cores = [core for core in _cores(number) if smallest_core <= core <= number - usual]
    possible = np.isin(number - valences, cores)
    return int(valences[possible][np.abs(expected[possible] - found).argmin()]) if possible.any() else usual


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
    charges = []
    for atom in atoms:
        number = atomic_number(grid.symbols[atom])
        free, (box, r) = _free_atom(number), _around(grid, atom, _WINDOW_RADIUS)
        values[box] -= free.density(r) * _window(r, _WINDOW_RADIUS)
        values[box][r < _BLIND_STEPS * grid.mesh.volume_element ** (1 / 3)] = 0
        charges.append(number - free.shells.sum(axis=0) @ _window(free.radii, _WINDOW_RADIUS))
    return np.array(charges) + _uneven_miscounts(grid, values, atoms)


def _uneven_miscounts(grid: Grid, values: Array, atoms: Array) -> Array:
    """A heavy element's atoms differ alike from the free one deep inside, but are sampled unalike."""
    numbers = np.array([atomic_number(grid.symbols[atom]) for atom in atoms])
    boxes = (_around(grid, atom, _DEEP_RADIUS) for atom in atoms)
    deep = np.array([(values[box] * _window(r, _DEEP_RADIUS)).sum() for box, r in boxes])
    means = np.array([deep[numbers == number].mean() for number in numbers])
    return (deep - means) * grid.mesh.volume_element * (numbers > atomic_number("Ar"))


def offset(grid: Grid) -> float:
    """How far all nuclei must move together to lie in the most density. Hydrogen counts only alone."""
    from scipy.optimize import minimize

    atoms = [atom for atom, symbol in enumerate(grid.symbols) if symbol != "H"] or range(len(grid.symbols))

    def log_overlap(shift: Array) -> float:
        boxes = (_around(grid, atom, 2.5, shift) for atom in atoms)
        return float(np.log(sum((grid.values[box] * np.exp(-(r**2))).sum() for box, r in boxes)))

    return float(np.linalg.norm(minimize(lambda shift: -log_overlap(shift), np.zeros(3), tol=1e-2).x))


def _around(
    grid: Grid, atom: int, radius: float, shift: Array | float = 0.0
) -> tuple[tuple[slice, ...], Array]:
    """The part of the mesh that holds a window of this radius, and its points' distances from the atom."""
    mesh, reach = grid.mesh, radius + 3.5 * _WINDOW_WIDTH
    nucleus = mesh.to_local(grid.positions[atom] + shift)
    first = np.ceil((nucleus - reach) / mesh.steps).astype(int).clip(0)
    end = ((nucleus + reach) // mesh.steps + 1).clip(0, mesh.shape).astype(int)
    x, y, z = np.ix_(*(np.arange(first[a], end[a]) * mesh.steps[a] - nucleus[a] for a in range(3)))
    return tuple(map(slice, first, end)), np.sqrt(x * x + y * y + z * z)


def _window(r: Array, radius: float) -> Array:
    return erfc((r - radius) / _WINDOW_WIDTH) / 2


@cache
def _free_atom(number: int) -> _FreeAtom:
    from aiida_molsiesta.core.atom.scf import solve_all_electron

    atom = solve_all_electron(number, "pbe")
    r, radial = atom.grid.r, np.array([atom.radial_density([subshell]) for subshell in sorted(atom.states)])
    return _FreeAtom(r, np.log(radial.sum(axis=0) / (4 * np.pi * r**2) + 1e-30), radial * atom.grid.dr)
