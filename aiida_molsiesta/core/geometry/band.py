"""Roughly where a conformer absorbs, from the orbitals of GFN1-xTB. Only differences are of use.

This is Casida's equation with transition densities taken as charges on the atoms, as in TD-DFTB (Niehaus et
al., Phys. Rev. B 63, 085108), with one hardness for all elements.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import polar

from aiida_molsiesta.core.machinery.arrays import Array, IntArray
from aiida_molsiesta.core.machinery.units import HARTREE_IN_EV
from aiida_molsiesta.core.molecule.bonds import pair_distances

_MOST_PAIRS, _HARDNESS = 200, 0.4
# A line counts e times less for each step of this size to the blue.
_FADING = 0.4 / HARTREE_IN_EV


@dataclass(frozen=True, eq=False)
class Orbitals:
    energies: Array
    occupations: Array
    #: A column for each orbital, and a row for each basis function, which sits on one of `atoms`.
    coefficients: Array
    atoms: IntArray


def first_band(orbitals: Orbitals, positions: Array) -> float:
    """A mean of the reddest bright lines' energies. Unlike a maximum, it never jumps to another band."""
    gaps = orbitals.energies - orbitals.energies[:, None]
    pairs = np.argwhere(np.outer(orbitals.occupations > 1, orbitals.occupations <= 1))
    filled, empty = pairs[np.argsort(gaps[tuple(pairs.T)])[:_MOST_PAIRS]].T
    gaps = gaps[filled, empty].clip(1e-4)
    # The coefficients in Löwdin's orthogonal basis.
    orthogonal = polar(orbitals.coefficients)[0]
    on_atom = np.arange(len(positions))[:, None] == orbitals.atoms
    charges = on_atom @ (orthogonal[:, filled] * orthogonal[:, empty]) * np.sqrt(gaps)
    coulomb = 1 / np.sqrt(np.nan_to_num(pair_distances(positions), posinf=0) ** 2 + _HARDNESS**-2)
    squares, states = np.linalg.eigh(np.diag(gaps**2) + 4 * charges.T @ coulomb @ charges)
    energies, strengths = np.sqrt(squares), ((positions.T @ charges @ states) ** 2).sum(axis=0)
    return float(
        np.average(energies, weights=(strengths + 1e-12) * np.exp((energies[0] - energies) / _FADING))
    )
