"""Integrals of two atom-centred functions, in reciprocal space (Soler et al. 2002, section 5).

    <a|b at R> = Σ_LM 8 i^(la - lb - L) G(la ma, lb mb, LM) Y_LM(R) ∫ k² a(k) b(k) j_L(kR) dk,

where a(k) = ∫ r² j_l(kr) R_a(r) dr. The kinetic energy has a further k²/2. The k integral is done for each
pair of atoms, so that there is no table to interpolate and the derivatives are exact.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from aiida_molsiesta.core.arrays import Array, IntArray
from aiida_molsiesta.core.groundstate.bessel import spherical_bessels
from aiida_molsiesta.core.groundstate.harmonics import gaunt, solid_harmonics
from aiida_molsiesta.core.groundstate.system import System
from aiida_molsiesta.core.species import Projector, RadialTable, Shell

# As in SIESTA. Orbitals have a kink at their radius, so the kinetic energy depends slightly on it.
_LARGEST_WAVENUMBER = 100.0
_PAIRS_AT_ONCE = 256


@dataclass(frozen=True)
class Transforms:
    """The Bessel transforms of one species' functions, one row for each."""

    ls: tuple[int, ...]
    values: Array
    radius: float

    @property
    def starts(self) -> IntArray:
        return np.cumsum([0, *(2 * l + 1 for l in self.ls)])


_gauss_legendre = cache(np.polynomial.legendre.leggauss)


class TwoCentreIntegrals:
    """Matrices between sets of functions, given for each species, and their gradients."""

    def __init__(self, system: System) -> None:
        self._system = system
        self._kinds = np.array(system.kinds)
        tables = [shell.table for kind in system.species for shell in kind.shells]
        tables += [projector.table for kind in system.species for projector in kind.projectors]
        reach = max(table.cutoff for table in (*tables, *(kind.local_charge for kind in system.species)))
        # The trapezoidal rule is exact while the images, 2π/dk away, do not overlap.
        count = int(_LARGEST_WAVENUMBER * 4.5 * reach / (2 * np.pi)) + 2
        self.wavenumbers, step = np.linspace(0, _LARGEST_WAVENUMBER, count, retstep=True)
        self.weights = np.full(count, step)
        self.weights[[0, -1]] /= 2

    def bessel_transform(self, l: int, table: RadialTable) -> Array:
        nodes, weights = _gauss_legendre(64 * (int(_LARGEST_WAVENUMBER * table.cutoff / 128) + 2))
        r = table.cutoff * (nodes + 1) / 2
        integrand = table.cutoff / 2 * weights * r ** (l + 2) * table(r)
        return spherical_bessels(l, self.wavenumbers[1], len(self.wavenumbers), r)[l] @ integrand

    def transform(self, functions: Sequence[Shell | Projector]) -> Transforms:
        return Transforms(
            tuple(function.l for function in functions),
            np.array([self.bessel_transform(function.l, function.table) for function in functions]),
            max((function.table.cutoff for function in functions), default=0.0),
        )

    def matrix(self, left: Sequence[Transforms], right: Sequence[Transforms], kinetic: bool = False) -> Array:
        result = np.zeros((self._starts(left)[-1], self._starts(right)[-1]))
        for _, _, places, blocks in self._blocks(left, right, kinetic, gradient=False):
            result[places] = blocks[:, 0]
        return result

    def gradient(
        self, left: Sequence[Transforms], right: Sequence[Transforms], weights: Array, kinetic: bool = False
    ) -> Array:
        """The derivative of Σ weights × matrix by each atom's position."""
        result = np.zeros_like(self._system.positions)
        for first, second, places, blocks in self._blocks(left, right, kinetic, gradient=True):
            by_separation = np.einsum("pxab,pab->px", blocks, weights[places])
            np.add.at(result, second, by_separation)
            np.subtract.at(result, first, by_separation)
        return result

    def _starts(self, functions: Sequence[Transforms]) -> IntArray:
        return np.cumsum([0, *(functions[kind].starts[-1] for kind in self._system.kinds)])

    def _blocks(
        self, left: Sequence[Transforms], right: Sequence[Transforms], kinetic: bool, gradient: bool
    ) -> Iterator[tuple[IntArray, IntArray, tuple[IntArray, IntArray], Array]]:
        """Overlapping atoms of two species at a time: who they are, where their blocks go, and the blocks."""
        positions = self._system.positions
        distances = np.linalg.norm(positions[:, None] - positions, axis=-1)
        row_starts, column_starts = self._starts(left), self._starts(right)
        measure = 8 * self.weights * self.wavenumbers**2 * (self.wavenumbers**2 / 2 if kinetic else 1)
        for kind_a, a in enumerate(left):
            for kind_b, b in enumerate(right):
                if not (a.ls and b.ls):
                    continue
                of_these_kinds = np.outer(self._kinds == kind_a, self._kinds == kind_b)
                pairs = np.argwhere(of_these_kinds & (distances < a.radius + b.radius))
                for start in range(0, len(pairs), _PAIRS_AT_ONCE):
                    first, second = pairs[start : start + _PAIRS_AT_ONCE].T
                    rows = row_starts[first, None, None] + np.arange(a.starts[-1])[:, None]
                    columns = column_starts[second, None, None] + np.arange(b.starts[-1])
                    separations = positions[second] - positions[first]
                    yield (
                        first,
                        second,
                        (rows, columns),
                        self._pair_blocks(a, b, separations, measure, gradient),
                    )

    def _pair_blocks(
        self, a: Transforms, b: Transforms, separations: Array, measure: Array, gradient: bool
    ) -> Array:
        """(pair, component, row, column), with one component for values and three for gradients."""
        waves = _plane_wave_terms(max(a.ls) + max(b.ls), self.wavenumbers, separations, gradient)
        blocks = np.zeros((len(separations), 3 if gradient else 1, a.starts[-1], b.starts[-1]))
        for la, row, a_values in zip(a.ls, a.starts, a.values, strict=False):
            for lb, column, b_values in zip(b.ls, b.starts, b.values, strict=False):
                block = blocks[:, :, row : row + 2 * la + 1, column : column + 2 * lb + 1]
                product = measure * a_values * b_values
                for l in range(abs(la - lb), la + lb + 1, 2):
                    expansion = sum(
                        (radial @ product)[:, None, None] * angular for radial, angular in waves[l]
                    )
                    block += (-1) ** ((la - lb - l) // 2) * np.tensordot(expansion, gaunt(la, lb, l), (2, 2))
        return blocks


def _plane_wave_terms(
    largest_l: int, wavenumbers: Array, separations: Array, gradient: bool
) -> list[list[tuple[Array, Array]]]:
    """For each L, j_L(kR) Y_LM(R) or its gradient, as a sum of (pair, k) × (pair, component, M) arrays."""
    distances = np.linalg.norm(separations, axis=1)
    # The direction is the zero vector on one site, where only L = 0 is left and no force acts.
    inverse = np.divide(1, distances, out=np.zeros_like(distances), where=distances > 0)
    directions = separations * inverse[:, None]
    bessel = spherical_bessels(largest_l + gradient, wavenumbers[1], len(wavenumbers), distances).swapaxes(
        1, 2
    )
    terms = []
    for l in range(largest_l + 1):
        harmonics = solid_harmonics(l, directions)[:, None]
        if not gradient:
            terms.append([(bessel[l], harmonics)])
            continue
        slopes = np.stack([solid_harmonics(l, directions, axis) for axis in range(3)], axis=1)
        terms.append(
            [
                (bessel[l] * inverse[:, None], slopes),
                (-wavenumbers * bessel[l + 1], directions[:, :, None] * harmonics),
            ]
        )
    return terms
