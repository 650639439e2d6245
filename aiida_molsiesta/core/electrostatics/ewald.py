"""The potential of a periodic lattice of unit charges in a neutralising background, up to a constant.

φ(r) = Σ_L erfc(α|r + L|)/|r + L| + 4π/Ω Σ_{G≠0} exp(-G²/4α²) cos(G·r)/G²
"""

import itertools

import numpy as np
from scipy.special import erfc

from aiida_molsiesta.core.machinery.arrays import Array

# Both sums stop where their Gaussian has fallen to exp(-16).
_WIDTHS = 4.0


def ewald_potentials(points: Array, nuclei: Array, cell: Array) -> Array:
    """(point, nucleus), in an orthorhombic cell with these three edges."""
    # Only the nearest image counts in a cell that is not too flat, and the rest is a matrix product.
    cutoff = max(cell.min() / 2, np.prod(cell) ** (1 / 3) / 3)
    alpha = _WIDTHS / cutoff
    nearest = (points[:, None] - nuclei + cell / 2) % cell - cell / 2
    potentials = np.zeros(nearest.shape[:2])
    for image in itertools.product(*(range(-n, n + 1) for n in np.ceil(cutoff / cell - 0.5).astype(int))):
        distances = np.linalg.norm(nearest + image * cell, axis=2)
        potentials += erfc(alpha * distances) / distances

    largest = 2 * alpha * _WIDTHS
    x, y, z = (2 * np.pi / edge * np.arange(int(largest * edge / (2 * np.pi)) + 1) for edge in cell)
    squares = x[:, None, None] ** 2 + y[:, None] ** 2 + z**2
    squares[0, 0, 0] = np.inf
    # The eight waves (±x, ±y, ±z) sum to a product of three cosines.
    copies = np.einsum("i,j,k->ijk", *(np.where(waves, 2, 1) for waves in (x, y, z)))
    weights = 4 * np.pi / np.prod(cell) * copies * np.exp(-squares / (4 * alpha**2)) / squares
    for nucleus, vectors in enumerate(nearest.transpose(1, 2, 0)):
        a, b, c = (np.cos(np.outer(*pair)) for pair in zip(vectors, (x, y, z), strict=True))
        planes = (a @ weights.reshape(len(x), -1)).reshape(-1, len(y), len(z))
        potentials[:, nucleus] += np.einsum("pj,pj->p", b, np.einsum("pjk,pk->pj", planes, c))
    return potentials
