"""The plain solutions that the subspace solver is tested against. No job uses them."""

from collections.abc import Callable

import numpy as np
from scipy.linalg import eigh
from scipy.sparse.linalg import LinearOperator, gmres

from aiida_molsiesta.core.machinery.arrays import Array
from aiida_molsiesta.core.spectrum.pairs import Pairs
from aiida_molsiesta.core.spectrum.response import ResponseNotConvergedError

_KRYLOV_VECTORS, _RESTARTS = 100, 10


def casida_matrix(pairs: Pairs, kernel: Callable[[Array], Array]) -> Array:
    """M in full, from one kernel application for each pair."""
    coupling = kernel(np.eye(len(pairs.energies)))
    return np.diag(pairs.energies**2) + (coupling + coupling.T) / 2


def dense_states(matrix: Array, sources: Array) -> tuple[Array, Array]:
    """All energies, and their (state, 3) strengths by axis."""
    squares, vectors = np.linalg.eigh(matrix)
    return np.sqrt(squares), (sources @ vectors).T ** 2 / 3


def dense_paired_states(rows: Array, dipoles: Array) -> tuple[Array, Array]:
    """The same from A + B and A - B side by side, by solving [[A, B], [-B, -A]] (X, Y) = Ω (X, Y)."""
    plus, minus = np.hsplit(rows, 2)
    a, b = ((matrix + matrix.T) / 4 for matrix in (plus + minus, plus - minus))
    # As a symmetric pencil its eigenvalues are 1/Ω, and degenerate states come out orthogonal.
    inverses, vectors = eigh(np.diag(np.repeat([1.0, -1.0], len(a))), np.block([[a, b], [b, a]]))
    energies, (x, y) = 1 / inverses[: len(a) - 1 : -1], np.split(vectors[:, : len(a) - 1 : -1], 2)
    return energies, 4 / 3 * (energies * (dipoles @ (x + y))).T ** 2


def gmres_polarisability(
    pairs: Pairs, kernel: Callable[[Array], Array], frequency: complex, tolerance: float = 1e-5
) -> Array:
    """α_xx, α_yy and α_zz by the paper's method: (1 - χ0 Σ) X = χ0 d for each axis, and α = -d·X."""
    scale = 2 * np.sqrt(pairs.energies)
    free_response = -4 * pairs.energies / (pairs.energies**2 - frequency**2)

    def apply(change: Array) -> Array:
        real, imaginary = kernel(np.array([change.real, change.imag]) / scale) / scale
        return change - free_response * (real + 1j * imaginary)

    operator = LinearOperator((len(scale), len(scale)), apply, dtype=complex)
    values = []
    for dipoles in pairs.sources / scale:
        change, failed = gmres(
            operator, free_response * dipoles, rtol=tolerance, restart=_KRYLOV_VECTORS, maxiter=_RESTARTS
        )
        if failed:
            raise ResponseNotConvergedError(f"GMRES did not converge at ω = {frequency:.5f} hartree.")
        values.append(-dipoles @ change)
    return np.array(values)
