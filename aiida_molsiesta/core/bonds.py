"""Bonds as the distances show them."""

from collections.abc import Sequence
from itertools import product

import numpy as np

from aiida_molsiesta.core.arrays import Array
from aiida_molsiesta.core.elements import atomic_number
from aiida_molsiesta.core.errors import InputError
from aiida_molsiesta.core.units import BOHR_IN_ANG

# Atoms are bonded up to this multiple of their summed covalent radii. N2 has 0.77, F2 1.24 and FHF⁻ 1.30.
BONDED_STRETCH = 1.35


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


def count_fragments(symbols: Sequence[str], positions: Array) -> int:
    bonded = pair_stretches(symbols, positions) < BONDED_STRETCH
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
        if (distances < BONDED_STRETCH * (radii + radius)).any():
            raise InputError(
                "The atoms are bonded to their periodic images, as in a crystal, a slab or a chain. "
                "Only isolated molecules can be computed; if this is one, remove or enlarge the cell."
            )
    return whole
