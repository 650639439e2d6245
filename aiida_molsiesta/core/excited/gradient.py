"""The gradient of an excitation energy, by a Z-vector (Furche and Ahlrichs, J. Chem. Phys. 117, 7433).

With F the Hamiltonian and F'[M] its change for a change M of the density matrix,

    ω = Tr T F + 2 Tr D F'[D] + 2 Tr Nᵀ F'[N].

D is the symmetric matrix of X + Y, N the antisymmetric one of X - Y, and T the charge that the state moves.
Turning the orbitals, C → C (1 + U), changes ω by Σ U Q. T gets a part Z between the filled and the empty
orbitals that makes Q symmetric. Then only the overlap's change is left, and no orbital's response.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag
from scipy.sparse.linalg import LinearOperator, cg

from aiida_molsiesta.core.basis.system import GroundState
from aiida_molsiesta.core.machinery.arrays import Array
from aiida_molsiesta.core.spectrum.kernel import Kernel
from aiida_molsiesta.core.spectrum.response import ResponseNotConvergedError
from aiida_molsiesta.core.terms.excitation import Excitation
from aiida_molsiesta.core.terms.model import Model
from aiida_molsiesta.core.terms.space import Charge, Electrons
from aiida_molsiesta.core.terms.term import LocalKernel

_MOST_PASSES, _MOST_ITERATIONS = 8, 40
# The kernel's coarse mesh cannot bring the residual down by much more in one pass.
_BEST_REDUCTION = 0.02
_SMALLEST_DIAGONAL = 0.1


@dataclass(frozen=True, eq=False)
class ExcitationSlope:
    """`energy` is ω on the model's mesh. `difference` is the relaxed change of the density matrix."""

    energy: float
    gradient: Array
    difference: Array


class Change(NamedTuple):
    """Of the density on the mesh, of the potential, and of the whole Hamiltonian."""

    charge: Charge
    potential: Array
    hamiltonian: Array


class LinearResponse:
    """F' of a model at its ground state."""

    def __init__(self, model: Model, state: GroundState) -> None:
        self.model, self.electrons = model, Electrons(model.space, state.density_matrix)
        self.fast = [kernel for term in model.terms if (kernel := term.local_kernel(self.electrons))]
        self.slow = [kernel for term in model.terms if (kernel := term.slow_kernel(self.electrons))]

    def of_matrices(self, left: Array, right: Array) -> Array:
        """What is no potential, for the change left × rightᵀ."""
        changes = (term.matrix_change(left, right) for term in self.model.terms)
        return sum((each for each in changes if each is not None), np.zeros((len(left),) * 2))

    def __call__(
        self, left: Array, right: Array, kernels: list[LocalKernel], extra: Array | int = 0
    ) -> Change:
        """For the symmetric part of left × rightᵀ. `extra` is a potential to add."""
        space = self.model.space
        matrix: Array = _symmetric(left @ right.T).astype(space.precision)
        charge = Charge(space, space.orbitals.densities(matrix[None])[0])
        potential: Array = np.asarray(sum((kernel(charge) for kernel in kernels), extra), space.precision)
        hamiltonian = space.orbitals.matrices(potential[None])[0] + _symmetric(self.of_matrices(left, right))
        return Change(charge, potential, hamiltonian)


def excitation_slope(
    state: GroundState,
    model: Model,
    kernel: Kernel,
    amplitudes: tuple[Array, Array],
    tolerance: float,
    is_settled: bool = False,
    holds_slow_solvent: bool = False,
) -> ExcitationSlope:
    """For X + Y and X - Y, as (occupied, empty). Z is solved until its residual is `tolerance` of its start.

    `is_settled` is that of `Excitation`. If the caller `holds_slow_solvent` still and adds the forces of this
    very ground state, the slow part's answer to the orbitals is among those forces, and is left out here.
    """
    response, space, orbitals = LinearResponse(model, state), model.space, state.coefficients
    (p, m), count = amplitudes, state.system.occupied_count
    occupied, empty = np.hsplit(orbitals, [count])
    plus, minus = empty @ p.T, empty @ m.T
    lasting = response.fast + ([] if holds_slow_solvent else response.slow)

    transition = response(occupied, plus, response.fast)
    crossed = response.of_matrices(occupied, minus)
    symmetric, antisymmetric = (
        orbitals.T @ matrix @ orbitals for matrix in (transition.hamiltonian, (crossed - crossed.T) / 2)
    )
    d, n = _in_pairs(p, 1), _in_pairs(m, -1)
    t = block_diag(-(p @ p.T + m @ m.T), p.T @ p + m.T @ m) / 2
    energy = state.eigenvalues @ t.diagonal() + 2 * np.vdot(d, symmetric) + 2 * np.vdot(n, antisymmetric)
    of_amplitudes = 8 * (symmetric @ d + antisymmetric @ n.T)

    seconds = (term.second_change(response.electrons, transition.charge) for term in model.terms)
    second = sum(2 * each for each in seconds if each is not None)
    left = np.hstack([occupied, plus, minus])
    moved = response(left, np.hstack([occupied @ t[:count, :count], plus / 2, minus / 2]), lasting, second)
    allowed = None
    for _ in range(_MOST_PASSES):
        q = of_amplitudes + 2 * state.eigenvalues[:, None] * t
        q[:, :count] += 4 * orbitals.T @ moved.hamiltonian @ occupied
        residual = (q - q.T)[:count, count:]
        allowed = allowed or max(tolerance * np.linalg.norm(residual), 1e-6)
        if np.linalg.norm(residual) <= allowed:
            break
        z = _solved(kernel, residual, allowed)
        t += _in_pairs(z, 1)
        more = response(occupied, empty @ z.T, lasting)
        charge = Charge(
            space, moved.charge.density + more.charge.density, moved.charge.potential + more.charge.potential
        )
        moved = Change(charge, moved.potential + more.potential, moved.hamiltonian + more.hamiltonian)
    else:
        raise ResponseNotConvergedError("The orbitals' relaxation in the excited state did not converge.")

    difference = orbitals @ t @ orbitals.T
    excitation = Excitation(occupied, plus, minus, difference, moved.charge, transition.charge, is_settled)
    electrons = response.electrons
    parts = (term.part(electrons).potential for term in model.terms if term.uses_mesh)
    slow = sum(each(moved.charge) for each in response.slow if is_settled or holds_slow_solvent)
    through_mesh = (
        (electrons.matrix, moved.potential + slow * holds_slow_solvent),
        (difference, sum(each for each in parts if each is not None) + slow * is_settled),
        (4 * _symmetric(occupied @ plus.T), transition.potential),
    )
    gradient = -space.basis.overlap_gradient(orbitals @ _symmetric(q) @ orbitals.T / 2)
    for matrix, potential in through_mesh:
        gradient += space.orbitals.gradient(matrix, np.asarray(potential, space.precision))
    for term in model.terms:
        gradient += term.excitation_gradient(electrons, excitation)
    return ExcitationSlope(float(energy), gradient, difference)


def _solved(kernel: Kernel, right_side: Array, allowed: float) -> Array:
    """Of (A + B) z = that side, roughly."""
    size, diagonal = right_side.size, np.maximum(kernel.diagonal, _SMALLEST_DIAGONAL)
    solution, _ = cg(
        LinearOperator((size, size), lambda v: kernel.sum_and_difference(v[None])[0, :size], dtype=float),
        right_side.ravel(),
        rtol=_BEST_REDUCTION,
        atol=allowed / 2,
        maxiter=_MOST_ITERATIONS,
        M=LinearOperator((size, size), lambda v: v / diagonal, dtype=float),
    )
    return solution.reshape(right_side.shape)


def _in_pairs(amplitudes: Array, sign: int) -> Array:
    """The symmetric or antisymmetric matrix between all orbitals that has half of them in each corner."""
    count, empty_count = amplitudes.shape
    corner = np.pad(amplitudes / 2, ((0, empty_count), (count, 0)))
    return corner + sign * corner.T


def _symmetric(matrix: Array) -> Array:
    return (matrix + matrix.T) / 2
