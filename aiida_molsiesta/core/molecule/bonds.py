"""Bonds as the distances show them. Every other module asks here."""

from collections.abc import Sequence
from itertools import product

import numpy as np

from aiida_molsiesta.core.machinery.arrays import Array, IntArray
from aiida_molsiesta.core.machinery.errors import InputError
from aiida_molsiesta.core.machinery.units import BOHR_IN_ANG
from aiida_molsiesta.core.molecule.elements import atomic_number

# Atoms are bonded up to this multiple of their summed covalent radii. N2 has 0.77, F2 1.24 and FHF⁻ 1.30.
BONDED_STRETCH = 1.35
# And up to this much beyond that sum, since large atoms touch at 1.3, as the iodines of o-diiodobenzene do.
_BONDED_EXCESS = 0.45 / BOHR_IN_ANG
# A side of a three-membered ring over the longer of the other two: 1.17 for O-O in difluorodioxirane, and
# 1.20 for the bridgeheads of bicyclo[1.1.1]pentane, which share no bond.
_LONGEST_SIDE = 1.18
_WIDEST_RING_ANGLE = np.radians(80)
# Between large atoms on a small one, a true bond can be longer than that, but is not stretched as well.
_SURE_STRETCH = 1.1


def covalent_radii(symbols: Sequence[str]) -> Array:
    from ase.data import covalent_radii as radii_ang

    return np.asarray(radii_ang[[atomic_number(symbol) for symbol in symbols]] / BOHR_IN_ANG)


def pair_distances(positions: Array) -> Array:
    """With infinity on the diagonal, so that a minimum finds the nearest other atom."""
    distances = np.array([np.linalg.norm(positions - position, axis=1) for position in positions])
    np.fill_diagonal(distances, np.inf)
    return distances


def pair_stretches(symbols: Sequence[str], positions: Array) -> Array:
    """Distances over the summed covalent radii."""
    radii = covalent_radii(symbols)
    return np.asarray(pair_distances(positions) / np.add.outer(radii, radii))


def longest_bond(summed_radii: Array) -> Array:
    return np.minimum(BONDED_STRETCH * summed_radii, summed_radii + _BONDED_EXCESS)


def bonded_pairs(symbols: Sequence[str], positions: Array) -> Array:
    """A symmetric matrix of booleans.

    Two atoms that are near only because both hold on to a third are not bonded: the corners of a
    four-membered ring, the ligands of a crowded atom, a metal and the carbon of its carboxylate.
    """
    radii, distances = covalent_radii(symbols), pair_distances(positions)
    summed_radii = np.add.outer(radii, radii)
    near = distances < longest_bond(summed_radii)
    bonded = near.copy()
    for first, second in bond_list(near):
        shared = near[first] & near[second]
        if not shared.any():
            continue
        side, arms = distances[first, second], distances[[first, second]][:, shared]
        is_wide = (arms**2).sum(axis=0) - side**2 < 2 * arms.prod(axis=0) * np.cos(_WIDEST_RING_ANGLE)
        bridges = (side > np.where(is_wide, 1, _LONGEST_SIDE) * arms.max(axis=0)).sum()
        if bridges > (side < _SURE_STRETCH * summed_radii[first, second]):
            bonded[first, second] = bonded[second, first] = False
    return bonded


def bond_list(bonded: Array) -> IntArray:
    """Each bond once, as a row of two atoms."""
    return np.argwhere(np.triu(bonded))


def count_fragments(symbols: Sequence[str], positions: Array) -> int:
    bonded = bonded_pairs(symbols, positions)
    unseen, count = set(range(len(symbols))), 0
    while unseen:
        front = {unseen.pop()}
        count += 1
        while front:
            front = unseen.intersection(np.flatnonzero(bonded[list(front)].any(axis=0)).tolist())
            unseen -= front
    return count


def make_whole(symbols: Sequence[str], positions: Array, cell: Array) -> Array:
    """Undoes the wrapping into a periodic cell, whose rows are its one to three periodic vectors.

    The first atom stays. The others join one by one, the nearest first, each as its nearest image.
    """
    if not np.abs(cell).max() < 1e6 or np.linalg.svd(cell, compute_uv=False).min() < 1e-3:
        raise InputError("The cell vectors span no usable cell. Correct or remove them.")
    to_fractions = np.linalg.pinv(cell)
    whole = positions.copy()
    gaps = np.full(len(whole), np.inf)
    waiting = np.ones(len(whole), dtype=bool)
    for _ in whole:
        atom = np.flatnonzero(waiting)[gaps[waiting].argmin()]
        waiting[atom] = False
        images = positions - np.round((positions - whole[atom]) @ to_fractions) @ cell
        distances = np.linalg.norm(images - whole[atom], axis=1)
        nearer = waiting & (distances < gaps)
        whole[nearer], gaps[nearer] = images[nearer], distances[nearer]

    radii = covalent_radii(symbols)
    shifts = np.array([shift for shift in product((-1, 0, 1), repeat=len(cell)) if any(shift)]) @ cell
    for position, radius in zip(whole, radii, strict=True):
        distances = np.linalg.norm(whole - position + shifts[:, None], axis=2)
        if (distances < longest_bond(radii + radius)).any():
            raise InputError(
                "The atoms are bonded to their periodic images, as in a crystal, a slab or a chain. "
                "Only isolated molecules can be computed; if this is one, remove or enlarge the cell."
            )
    return whole
