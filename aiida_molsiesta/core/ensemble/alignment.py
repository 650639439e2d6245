"""Laying one geometry on another, and what that does to orbitals."""

import numpy as np

from aiida_molsiesta.core.basis.system import System
from aiida_molsiesta.core.machinery.arrays import Array
from aiida_molsiesta.core.spectrum.symmetry import turned_coefficients

# Decides the turn about a linear molecule's axis, and nothing else.
_RELUCTANCE = 1e-9


def centred(positions: Array) -> Array:
    return positions - positions.mean(axis=0)


def best_rotation(positions: Array, target: Array, weights: Array | None = None) -> Array:
    """The proper rotation R for which `positions @ R.T` lies closest to the target (Kabsch), both centred."""
    weights = np.ones(len(target)) if weights is None else weights / weights.max()
    arms = (target - np.average(target, axis=0, weights=weights)) * weights[:, None]
    left, _, right = np.linalg.svd(arms.T @ centred(positions) + _RELUCTANCE * np.eye(3))
    return left * (1, 1, np.sign(np.linalg.det(left @ right))) @ right


def laid_on(positions: Array, target: Array) -> Array:
    return centred(positions) @ best_rotation(positions, target).T + target.mean(axis=0)


def largest_shift(positions: Array, others: Array) -> float:
    return float(np.linalg.norm(positions - others, axis=1).max())


def rotated_orbitals(system: System, coefficients: Array, rotation: Array) -> Array:
    return turned_coefficients(system, coefficients, rotation, np.arange(len(system.kinds)))
