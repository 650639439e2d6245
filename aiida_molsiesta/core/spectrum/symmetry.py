"""Which states are degenerate by symmetry.

A cubic mesh splits such a level by up to some tens of meV, so closeness alone does not tell. Partners are
the states that the molecule's own rotations turn into each other.
"""

from collections.abc import Iterator
from itertools import islice

import numpy as np
from scipy.linalg import block_diag

from aiida_molsiesta.core.basis.harmonics import solid_harmonics
from aiida_molsiesta.core.basis.system import GroundState, System
from aiida_molsiesta.core.machinery.arrays import Array, IntArray
from aiida_molsiesta.core.spectrum.projection import DEGENERATE

_SAME_PLACE = 0.01
_PARTNER_OVERLAP = 0.3
# Enough to connect the partners of any point group.
_MOST_OPERATIONS = 24
# About the axis of a linear molecule. Between them they mix every angular momentum that a basis has.
_LINEAR_ANGLES = (0.4, 0.8)


def state_levels(ground_state: GroundState, energies: Array, amplitudes: Array) -> IntArray:
    """A number for each state, which it shares with its partners and with states of the same energy."""
    linked = np.abs(energies[:, None] - energies) <= DEGENERATE
    system, count = ground_state.system, ground_state.system.occupied_count
    operations = list(islice(_mixing_operations(system), _MOST_OPERATIONS)) if len(energies) else []
    if operations:
        inverse = np.linalg.pinv(ground_state.coefficients)
        for operation in operations:
            turn = inverse @ turned_coefficients(system, ground_state.coefficients, *operation)
            turned = turn[:count, :count] @ amplitudes @ turn[count:, count:].T
            linked |= np.abs(np.tensordot(amplitudes, turned, ((1, 2), (1, 2)))) > _PARTNER_OVERLAP
    levels = np.arange(len(energies))
    for first, second in zip(*np.nonzero(linked), strict=True):
        levels[levels == levels[second]] = levels[first]
    return np.unique(levels, return_inverse=True)[1]


def _mixing_operations(system: System) -> Iterator[tuple[Array, IntArray]]:
    """Those of order above 2, which alone force degeneracy, each with the atom that it takes each atom to."""
    positions, kinds = system.positions - system.positions.mean(axis=0), np.array(system.kinds)
    for matrix in _candidates(positions):
        if np.abs(matrix @ matrix - np.eye(3)).max() > 0.1 and _keeps_surroundings(system, matrix):
            distances = np.linalg.norm((positions @ matrix.T)[:, None] - positions, axis=2)
            images = distances.argmin(axis=1)
            if distances.min(axis=1).max() < _SAME_PLACE and (kinds[images] == kinds).all():
                yield matrix, images


def _keeps_surroundings(system: System, matrix: Array) -> bool:
    """Point charges count only if none of them moves, as on a linear molecule's axis."""
    field, charges = system.surroundings.field, system.surroundings.point_charges
    if field is not None and np.linalg.norm(matrix @ field - field) > 1e-3 * np.linalg.norm(field):
        return False
    offsets = np.zeros((1, 3)) if charges is None else charges.positions - system.positions.mean(axis=0)
    return bool(np.abs(offsets @ matrix.T - offsets).max() < _SAME_PLACE)


def _candidates(positions: Array) -> Iterator[Array]:
    """Every orthogonal matrix that takes two chosen atoms to two that lie alike."""
    radii = np.linalg.norm(positions, axis=1)
    first = positions[radii.argmax()]
    areas = np.linalg.norm(np.cross(first, positions), axis=1)
    if areas.max() <= _SAME_PLACE * radii.max() / 2:
        for axis in [first / radii.max()] if radii.max() else np.eye(3):
            cross = np.cross(np.eye(3), axis)
            for angle in _LINEAR_ANGLES:
                yield np.eye(3) + np.sin(angle) * cross + (1 - np.cos(angle)) * cross @ cross
        return
    second = positions[areas.argmax()]
    frame = _frame(first, second)
    for one in positions[np.abs(radii - radii.max()) < _SAME_PLACE]:
        apart = np.linalg.norm(positions - one, axis=1) - np.linalg.norm(second - first)
        is_alike = (np.abs(radii - radii[areas.argmax()]) < _SAME_PLACE) & (np.abs(apart) < 2 * _SAME_PLACE)
        for other in positions[is_alike]:
            for hand in (1, -1):
                yield _frame(one, other) * (1, 1, hand) @ frame.T


def _frame(first: Array, second: Array) -> Array:
    axes, triangle = np.linalg.qr(np.column_stack([first, second]))
    axes = axes * np.copysign(1, np.diag(triangle))
    return np.column_stack([axes, np.cross(*axes.T)])


def turned_coefficients(system: System, coefficients: Array, matrix: Array, images: IntArray) -> Array:
    """The coefficients of the orbitals ψ(matrix⁻¹ r)."""
    points = np.random.default_rng(0).normal(size=(30, 3))
    mixtures = {
        l: np.linalg.lstsq(solid_harmonics(l, points), solid_harmonics(l, points @ matrix))[0]
        for l in {shell.l for kind in system.species for shell in kind.shells}
    }
    blocks = [block_diag(*(mixtures[shell.l] for shell in kind.shells)) for kind in system.species]
    by_atom = np.split(coefficients, system.orbital_starts[1:-1])
    return np.concatenate([blocks[system.kinds[atom]] @ by_atom[atom] for atom in np.argsort(images)])
