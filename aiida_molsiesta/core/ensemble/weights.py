"""How much each frame counts, and which frames are independent of each other."""

from collections.abc import Sequence

import numpy as np

from aiida_molsiesta.core.machinery.arrays import Array, IntArray

# A trajectory is cut into this many stretches, which are taken to be independent.
_STRETCHES = 10
_MOST_BLOCKS = 200
_MOST_NAMED = 6


def frame_weights(given: Array, copies: IntArray, conformers: IntArray, succeeded: Array) -> Array:
    """They sum to 1. Copies share one frame's weight, and a conformer keeps its own if some samples fail."""
    shared = given / np.bincount(copies)[copies]
    whole, left = (np.bincount(conformers, weights) for weights in (shared, shared * succeeded))
    weights = shared * succeeded * (whole / np.where(left > 0, left, 1))[conformers]
    return weights / (weights.sum() or 1)


def stretches(count: int) -> IntArray:
    """The blocks of a trajectory, whose neighbouring frames are alike."""
    return np.arange(count) * _STRETCHES // count


def draws(conformers: IntArray) -> IntArray:
    """The blocks of independent samples: each has one of every conformer, whose weight is not in doubt."""
    ranks = np.zeros_like(conformers)
    for conformer in np.unique(conformers):
        ranks[conformers == conformer] = np.arange((conformers == conformer).sum())
    return ranks % _MOST_BLOCKS


def is_too_short(values: Array) -> bool:
    """Whether a series changes so slowly that its stretches are not independent."""
    deviations, lag = values - values.mean(), -(-len(values) // (2 * _STRETCHES))
    return len(values) > _STRETCHES and deviations[lag:] @ deviations[:-lag] > 0.4 * deviations @ deviations


def numbered(numbers: Sequence[int]) -> str:
    """Such as 'frame 3' or 'frames 3, 5 and 12 more'."""
    more = f" and {len(numbers) - _MOST_NAMED} more" * (len(numbers) > _MOST_NAMED)
    return f"frame{'s' * (len(numbers) > 1)} {', '.join(map(str, numbers[:_MOST_NAMED]))}{more}"
