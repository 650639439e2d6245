"""Roughly where a conformer absorbs, from the orbitals of GFN1-xTB. Only differences are of use.

This is configuration interaction of single excitations, with each product of orbitals taken as charges on the
atoms. Without the attraction of electron and hole, an s-cis form's shift comes out three times too small.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import polar

from aiida_molsiesta.core.machinery.arrays import Array, IntArray
from aiida_molsiesta.core.machinery.units import HARTREE_IN_EV
from aiida_molsiesta.core.molecule.bonds import pair_distances

_MOST_PAIRS, _HARDNESS = 200, 0.4
# A line counts e times less for each step of this size to the blue.
_FADING = 0.2 / HARTREE_IN_EV


@dataclass(frozen=True, eq=False)
class Orbitals:
    energies: Array
    occupations: Array
    #: A column for each orbital, and a row for each basis function, which sits on one of `atoms`.
    coefficients: Array
    atoms: IntArray


def first_band(orbitals: Orbitals, positions: Array) -> float:
    """A mean over the reddest bright lines, less a constant. Unlike a maximum, it never jumps."""
    gaps = orbitals.energies - orbitals.energies[:, None]
    pairs = np.argwhere(np.outer(orbitals.occupations > 1, orbitals.occupations <= 1))
    filled, empty = pairs[np.argsort(gaps[tuple(pairs.T)])[:_MOST_PAIRS]].T
    # In Löwdin's orthogonal basis.
    coefficients = polar(orbitals.coefficients)[0]
    blocks = [coefficients[orbitals.atoms == atom] for atom in range(len(positions))]
    moved = np.array([(block[:, filled] * block[:, empty]).sum(axis=0) for block in blocks])
    holes, electrons = (np.array([block[:, n].T @ block[:, n] for block in blocks]) for n in (filled, empty))
    coulomb = 1 / np.sqrt(np.nan_to_num(pair_distances(positions), posinf=0) ** 2 + _HARDNESS**-2)
    attraction = (holes * np.tensordot(coulomb, electrons, 1)).sum(axis=0)
    energies, states = np.linalg.eigh(
        np.diag(gaps[filled, empty]) + 2 * moved.T @ coulomb @ moved - attraction
    )
    brightness = ((positions.T @ moved @ states) ** 2).sum(axis=0)
    weights = (brightness**2 + 1e-30) * np.exp((energies[0] - energies) / _FADING)
    return float(np.average(energies, weights=weights))
