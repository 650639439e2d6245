"""The subspace, with what the bounds of `Projection` need of it."""

import numpy as np
from scipy.linalg import block_diag, null_space

from aiida_molsiesta.core.arrays import Array
from aiida_molsiesta.core.spectrum.projection import Projection
from aiida_molsiesta.core.spectrum.subspace import SEED_MARGIN, Subspace

# A mix of seeds counts as left out if the states in reach hold less of it than this amplitude.
_LEFT_OUT = 0.1


def bounded_projection(subspace: Subspace, top: float) -> Projection:
    projection = subspace.project()
    basis, coupled, sources = subspace.basis, subspace.coupled, subspace._sources
    weights, rotation, tables = subspace._inverse_gaps, subspace._rotation, subspace._tables

    # The rows of B are the products and the sources, less their parts `inside` the subspace.
    scaled = (sources * weights).T
    inside = np.hstack([tables[0].of(basis, coupled, 1.0), basis @ sources.T])
    with_basis = np.hstack([tables[1].of(basis, coupled, weights), basis @ scaled])
    with_sources = coupled @ scaled
    whole = np.block(
        [[tables[2].of(coupled, coupled, weights), with_sources], [with_sources.T, sources @ scaled]]
    )
    outside = whole + inside.T @ (tables[3].of(basis, basis, weights) @ inside - 2 * with_basis)
    outside = rotation.T @ (outside + outside.T) @ rotation / 2

    seed_parts = rotation[:-3, :-3].T @ basis[:, subspace._is_seed]
    return Projection(
        projection.squares, projection.couplings, outside, _watched(projection.squares, seed_parts, top)
    )


def _watched(squares: Array, seed_parts: Array, top: float) -> Array:
    """The states in reach, and the lowest vector for each mix of seeds that they leave out.

    Other directions would only raise false alarms: G lacks the repulsion outside the subspace, and so drags
    down any vector with a large residual. `seed_parts` is (state, seed).
    """
    count = int((squares < (top + SEED_MARGIN / 2) ** 2).sum())
    if not seed_parts.size:
        return np.eye(len(squares), max(count, 1))
    left_out = null_space(seed_parts[:count], rcond=_LEFT_OUT) if count else np.eye(seed_parts.shape[1])
    lowest = seed_parts[count:] @ left_out / (squares[count:, None] - top**2)
    return block_diag(np.eye(count), np.linalg.qr(lowest)[0])
