"""SIESTA's choice of the local potential, and the charge that makes it."""

from dataclasses import dataclass

import numpy as np

from aiida_molsiesta.core.arrays import Array
from aiida_molsiesta.core.atom.pseudo import Pseudopotential

# Potentials closer than this count as equal: 1e-4 Ry.
_EQUAL = 5e-5
_WIDTH_FACTOR = 1.815


@dataclass(frozen=True, eq=False)
class LocalPotential:
    """`charge` is a density that integrates to minus the valence charge, and ends at the point `last`."""

    potential: Array
    charge: Array
    last: int


def local_potential(pseudo: Pseudopotential, highest_l: int) -> LocalPotential:
    grid = pseudo.grid
    potentials = np.array([pseudo.ionic_potential(l) for l in range(highest_l + 1)])
    agree = _last_above(potentials - potentials[-1], _EQUAL)
    return _compact(pseudo, grid.r[agree])


def _compact(pseudo: Pseudopotential, radius: float) -> LocalPotential:
    grid = pseudo.grid
    shape = np.exp(-((np.sinh(np.minimum(_WIDTH_FACTOR * grid.r / radius, 4)) / np.sinh(1)) ** 2))
    area = 4 * np.pi * grid.r**2
    charge = -pseudo.valence_charge * shape / grid.integral(area * shape)
    return LocalPotential(grid.hartree_potential(area * charge), charge, _last_above(shape, 1e-6) + 1)


def _last_above(values: Array, threshold: float) -> int:
    return int(np.flatnonzero((np.abs(np.atleast_2d(values)) > threshold).any(axis=0)).max(initial=0))
