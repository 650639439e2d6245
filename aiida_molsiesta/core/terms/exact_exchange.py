"""A hybrid's exact exchange: E = -Σ_ij (ij|ij) over the occupied orbitals, with its own interaction."""

from functools import cached_property

import numpy as np
from scipy.linalg.lapack import dpstrf

from aiida_molsiesta.core.basis.hardness import hardness, products_cutoff_ry
from aiida_molsiesta.core.basis.system import System
from aiida_molsiesta.core.exchange.gaussians import is_large_basis
from aiida_molsiesta.core.exchange.kernel import ExchangeKernel
from aiida_molsiesta.core.exchange.products import Dependence, FittedProducts
from aiida_molsiesta.core.machinery.arrays import Array
from aiida_molsiesta.core.method.libxc import exchange_mixture
from aiida_molsiesta.core.on_mesh.box import mesh_around, mesh_step
from aiida_molsiesta.core.terms.excitation import Excitation
from aiida_molsiesta.core.terms.space import Electrons
from aiida_molsiesta.core.terms.term import PairKernel, Part, Term

# Its mesh has this share of the model's cutoff, since it only sums products against smooth potentials.
_CUTOFF_SHARE, _CUTOFF_SHARE_FOR_FORCES = 0.3, 0.6
# At the first, lines are within about 0.02 eV of a fine mesh's. A large basis deserves better.
_LOWEST_CUTOFF_RY = (40.0, 70.0)
# For long-range exchange alone, in careful and in rough work. The second keeps lines within 0.01 eV.
_SMOOTH_CUTOFF_RY, _SMOOTH_LOSS, _SMOOTH_REACH = (30.0, 16.0), (1e-5, 1e-3), (1.0, 0.75)
# Single precision resolves the Hamiltonian to about this.
_SINGLE_PRECISION_NOISE = 1e-6
_HALF_BYTES = 3e8


class ExactExchange(Term):
    uses_mesh = False
    _last: tuple[Array, Part] | None = None

    @staticmethod
    def applies_to(system: System) -> bool:
        return system.functional.is_hybrid

    @cached_property
    def _products(self) -> FittedProducts:
        space, mixture = self.space, exchange_mixture(self.system.functional)
        is_large = any(map(is_large_basis, self.system.species))
        is_double = space.needs_forces or space.tolerance < _SINGLE_PRECISION_NOISE
        is_rough = space.precision is np.float32 and not (is_large or space.needs_forces)
        if mixture.is_smooth:
            step = mesh_step(_SMOOTH_CUTOFF_RY[is_rough] * hardness(self.system))
        else:
            share = _CUTOFF_SHARE_FOR_FORCES if space.needs_forces else _CUTOFF_SHARE
            coarsest = mesh_step(products_cutoff_ry(self.system, _LOWEST_CUTOFF_RY[is_large]))
            step = min(space.mesh.steps[0] / np.sqrt(share), coarsest)
        return FittedProducts(
            space.basis,
            mixture,
            mesh_around(self.system, step, 0, frame=space.frame),
            np.float64 if is_double else np.float32,
            # A mode that came or went with the geometry would make a step in the energy.
            _SMOOTH_LOSS[is_rough] if mixture.is_smooth and not space.needs_forces else 0.0,
            _SMOOTH_REACH[is_rough and mixture.is_smooth],
        )

    def part(self, electrons: Electrons) -> Part:
        # The coarse and the fine model ask for the same density matrix in turn.
        if self._last is None or not np.array_equal(self._last[0], electrons.matrix):
            orbitals, matrix = _orbitals_of(electrons.matrix), np.zeros(electrons.matrix.shape)
            size = 4 * orbitals.size * self._products.modes.count
            for some in np.array_split(
                orbitals, min(int(size // _HALF_BYTES) + 1, orbitals.shape[1]), axis=1
            ):
                half = self._products.half_transformed(some).reshape(len(matrix), -1)
                matrix -= half @ half.T
            self._last = electrons.matrix, Part(float(np.vdot(electrons.matrix, matrix)) / 2, matrix=matrix)
        return self._last[1]

    def gradient(self, electrons: Electrons, part: Part) -> Array:
        orbitals: Array = _orbitals_of(electrons.matrix).astype(self._products.precision)
        integrals = np.tensordot(orbitals, self._products.half_transformed(orbitals), (0, 0))
        return self._products.gradient([Dependence(orbitals, orbitals, integrals, -2 * integrals)])

    def matrix_change(self, left: Array, right: Array) -> Array:
        one, other = (self._products.half_transformed(each).reshape(len(left), -1) for each in (left, right))
        return -0.5 * (one @ other.T)

    def excitation_gradient(self, electrons: Electrons, excitation: Excitation) -> Array:
        """Of -Σ T_μν (μk|νk) - ½ Σ u_ia u_jb [(ij|ab) ± (ib|ja)], with + for u = X + Y and - for X - Y."""
        products, precision = self._products, self._products.precision
        occupied: Array = excitation.occupied.astype(precision)
        half = products.half_transformed(occupied)
        holes = np.tensordot(occupied, half, (0, 0))
        by_half, dependences = np.tensordot(-2 * excitation.difference.astype(precision), half, 1), []
        for sign, amplitudes in ((1, excitation.plus), (-1, excitation.minus)):
            excited: Array = amplitudes.astype(precision)
            particles = np.tensordot(excited, products.half_transformed(excited), (0, 0))
            dependences.append(Dependence(excited, excited, particles, -holes / 2))
            by_half -= np.tensordot(occupied, particles / 2, 1)
            by_half -= np.tensordot(sign * excited, np.tensordot(excited, half, (0, 0)), (1, 1))
        return products.gradient([Dependence(None, occupied, half, by_half), *dependences])

    @property
    def gives_forces(self) -> bool:
        """They cost several times the energy, and need a finer mesh."""
        return self.space.needs_forces

    def pair_kernel(self, occupied: Array, empty: Array) -> PairKernel:
        return ExchangeKernel(self._products, occupied, empty, self.space.needs_forces)

    def memory_bytes(self) -> float:
        """What the response needs, so that no SCF is spent on a spectrum that will not fit."""
        return self._products.memory_bytes(self.system.occupied_count) * (
            1.3 if self.space.needs_forces else 1
        )


def _orbitals_of(density_matrix: Array) -> Array:
    """As few columns c as give P = 2 c cᵀ. Exchange is the same for any such set."""
    factor, order, rank, _ = dpstrf(density_matrix / 2, tol=1e-12, lower=True)
    orbitals = np.empty((len(factor), rank))
    orbitals[order - 1] = np.tril(factor[:, :rank])
    return orbitals
