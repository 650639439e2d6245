"""Charges that reproduce a potential, under constraints and RESP's restraint.

    minimise  ½ Σ_j (U_j - Σ_i q_i/s_ij)²  +  Σ_i a_i (sqrt(q_i² + b²) - b)

The points enter only through R, the triangular QR factor of the matrix [1/s_ij | U_j]: the sum of squares is
|R (q, -1)|². Constraints are eliminated, so that they hold exactly whatever the SVD truncates.
"""

from collections.abc import Sequence

import numpy as np

from aiida_molsiesta.core.electrostatics.constraints import Constraint, feasible_charges
from aiida_molsiesta.core.machinery.arrays import Array
from aiida_molsiesta.core.machinery.errors import MolsiestaError

# The paper cuts at 1e-9 in the normal matrix, whose singular values are the squares of these.
_SINGULAR_CUTOFF = np.sqrt(1e-9)
# RESP's customary b, in e.
_RESTRAINT_WIDTH = 0.1
_MAX_ITERATIONS = 2000


def best_charges(factor: Array, constraints: Sequence[Constraint], restraints: Array | None = None) -> Array:
    """`factor` is R, and `restraints` holds each atom's a."""
    start, free = feasible_charges(constraints)
    design, target = factor[:, :-1] @ free, factor[:, -1] - factor[:, :-1] @ start
    smallest = _smallest_kept(factor)
    charges = start + free @ _truncated_solution(design, target, smallest)
    if restraints is None:
        return charges
    for _ in range(_MAX_ITERATIONS):
        # A parabola that touches the hyperbola from above, so that each step goes downhill.
        stiffness = np.sqrt(restraints / np.hypot(charges, _RESTRAINT_WIDTH))
        restrained = np.concatenate([design, stiffness[:, None] * free])
        shift = _truncated_solution(restrained, np.concatenate([target, -stiffness * start]), smallest)
        previous, charges = charges, start + free @ shift
        if abs(charges - previous).max() < 1e-9:
            return charges
    raise MolsiestaError("The RESP iteration did not converge. Fit without restraints, or on other points.")


def determinacy(factor: Array, constraints: Sequence[Constraint]) -> tuple[Array, int]:
    """How far each charge can move, the others following, while the sum of squares grows by 1;

    and how many combinations of charges the SVD drops.
    """
    free = feasible_charges(constraints)[1]
    _, singular, directions = np.linalg.svd(factor[:, :-1] @ free, full_matrices=False)
    moves = np.linalg.norm(free @ directions.T / np.maximum(singular, 1e-12), axis=1)
    return moves, int((singular <= _smallest_kept(factor)).sum())


def _smallest_kept(factor: Array) -> float:
    """Against the total charge's singular value, since that is the largest in the paper's matrix."""
    return float(_SINGULAR_CUTOFF * np.linalg.norm(factor[:, :-1], 2))


def _truncated_solution(design: Array, target: Array, smallest: float) -> Array:
    left, singular, right = np.linalg.svd(design, full_matrices=False)
    kept = singular > smallest
    return right[kept].T @ (target @ left[:, kept] / singular[kept])
