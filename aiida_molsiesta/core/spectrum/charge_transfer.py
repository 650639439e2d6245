"""How far each transition moves charge.

The hole and the electron are shared out among the atoms by Löwdin's rule. The measure is the Wasserstein
distance between the two Gaussians that have their centres and spreads. For a shift it is the distance between
the centres. Unlike that, it also sees a dye with two donors, whose hole and electron have the same centre.
"""

import numpy as np

from aiida_molsiesta.core.basis.system import GroundState
from aiida_molsiesta.core.machinery.arrays import Array
from aiida_molsiesta.core.machinery.units import BOHR_IN_ANG

# Longer than any bond: the electron has left the atoms of the hole, and their neighbours too.
MOSTLY_CHARGE_TRANSFER = 2.2 / BOHR_IN_ANG


def hole_electron_distances(ground_state: GroundState, amplitudes: Array) -> Array:
    """For (state, occupied, empty) amplitudes of unit length."""
    system = ground_state.system
    occupied, empty = np.hsplit(ground_state.lowdin_orbitals, [system.occupied_count])
    sites = np.repeat(system.positions, np.diff(system.orbital_starts), axis=0)
    return np.array(
        [
            _wasserstein(sites, ((occupied @ state) ** 2).sum(axis=1), ((empty @ state.T) ** 2).sum(axis=1))
            for state in amplitudes
        ]
    )


def _wasserstein(sites: Array, hole: Array, electron: Array) -> float:
    shift = np.average(sites, 0, electron) - np.average(sites, 0, hole)
    first, second = (np.cov(sites.T, aweights=weights, ddof=0) for weights in (hole, electron))
    shared = np.sqrt(np.abs(np.linalg.eigvals(first @ second))).sum()
    return float(np.sqrt(max(shift @ shift + first.trace() + second.trace() - 2 * shared, 0)))
