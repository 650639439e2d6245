"""Integrals of two atom-centred functions, in reciprocal space (Soler et al. 2002, section 5).

    <a|b at R> = Σ_LM 8 i^(la - lb - L) G(la ma, lb mb, LM) Y_LM(R) ∫ k² a(k) b(k) j_L(kR) dk,

where a(k) = ∫ r² j_l(kr) R_a(r) dr. The kinetic energy has a further k²/2. The k integral is done for each
pair of atoms, so that there is no table to interpolate and the derivatives are exact.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from scipy.special import roots_legendre

from aiida_molsiesta.core.basis.bessel import spherical_bessels
from aiida_molsiesta.core.basis.harmonics import gaunt, solid_harmonics
from aiida_molsiesta.core.basis.species import Projector, RadialTable, Shell
from aiida_molsiesta.core.basis.system import System
from aiida_molsiesta.core.machinery.arrays import Array, IntArray
from aiida_molsiesta.core.machinery.threads import parallel_map

# As in SIESTA. Orbitals have a kink at their radius, so the kinetic energy depends slightly on it.
_LARGEST_WAVENUMBER = 100.0
_PAIRS_AT_ONCE = 128


@dataclass(frozen=True)
class Transforms:
    """The Bessel transforms of one species' functions, one row for each."""

    ls: tuple[int, ...]
    values: Array
    radius: float

    @cached_property
    def starts(self) -> IntArray:
        return np.cumsum([0, *(2 * l + 1 for l in self.ls)])


class _AtomPairs(NamedTuple):
    """Overlapping atoms of two species: their functions, who they are, and where their blocks go."""

    a: Transforms
    b: Transforms
    first: IntArray
    second: IntArray
    places: tuple[IntArray, IntArray]


_gauss_legendre = cache(roots_legendre)


@lru_cache(maxsize=64)
def _transforms(functions: tuple[tuple[int, RadialTable], ...], count: int) -> Transforms:
    """At `count` wavenumbers. They are kept, since every geometry of a molecule has the same."""
    radii, values = {table.cutoff for _, table in functions}, np.empty((len(functions), count))

    def fill(radius: float) -> None:
        """Functions with one radius share their Bessel functions."""
        rows = {row: (l, table) for row, (l, table) in enumerate(functions) if table.cutoff == radius}
        nodes, weights = _gauss_legendre(64 * (int(_LARGEST_WAVENUMBER * radius / 128) + 2))
        r, step = radius * (nodes + 1) / 2, _LARGEST_WAVENUMBER / (count - 1)
        bessels = spherical_bessels(max(l for l, _ in rows.values()), step, count, r)
        for row, (l, table) in rows.items():
            values[row] = bessels[l] @ (radius / 2 * weights * r ** (l + 2) * table(r))

    parallel_map(fill, radii)
    values.setflags(write=False)
    return Transforms(tuple(l for l, _ in functions), values, max(radii, default=0.0))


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
        return _transforms(((l, table),), len(self.wavenumbers)).values[0]

    def transform(self, functions: Sequence[Shell | Projector]) -> Transforms:
        return _transforms(
            tuple((function.l, function.table) for function in functions), len(self.wavenumbers)
        )

    def matrix(self, left: Sequence[Transforms], right: Sequence[Transforms], kinetic: bool = False) -> Array:
        result = np.zeros((self._starts(left)[-1], self._starts(right)[-1]))

        def fill(pairs: _AtomPairs) -> None:
            result[pairs.places] = self._blocks(pairs, kinetic, gradient=False)[:, 0]

        parallel_map(fill, self._atom_pairs(left, right))
        return result

    def gradient(
        self, left: Sequence[Transforms], right: Sequence[Transforms], weights: Array, kinetic: bool = False
    ) -> Array:
        """The derivative of Σ weights × matrix by each atom's position."""

        def contract(pairs: _AtomPairs) -> Array:
            blocks, part = self._blocks(pairs, kinetic, gradient=True), np.zeros_like(self._system.positions)
            by_separation = np.einsum("pxab,pab->px", blocks, weights[pairs.places])
            np.add.at(part, pairs.second, by_separation)
            np.subtract.at(part, pairs.first, by_separation)
            return part

        return sum(
            parallel_map(contract, self._atom_pairs(left, right)), np.zeros_like(self._system.positions)
        )

    def _starts(self, functions: Sequence[Transforms]) -> IntArray:
        return np.cumsum([0, *(functions[kind].starts[-1] for kind in self._system.kinds)])

    def _atom_pairs(self, left: Sequence[Transforms], right: Sequence[Transforms]) -> Iterator[_AtomPairs]:
        positions = self._system.positions
        distances = np.linalg.norm(positions[:, None] - positions, axis=-1)
        row_starts, column_starts = self._starts(left), self._starts(right)
        for (kind_a, a), (kind_b, b) in product(enumerate(left), enumerate(right)):
            if not (a.ls and b.ls):
                continue
            of_these_kinds = np.outer(self._kinds == kind_a, self._kinds == kind_b)
            pairs = np.argwhere(of_these_kinds & (distances < a.radius + b.radius))
            for start in range(0, len(pairs), _PAIRS_AT_ONCE):
                first, second = pairs[start : start + _PAIRS_AT_ONCE].T
                rows = row_starts[first, None, None] + np.arange(a.starts[-1])[:, None]
                columns = column_starts[second, None, None] + np.arange(b.starts[-1])
                yield _AtomPairs(a, b, first, second, (rows, columns))

    def _blocks(self, pairs: _AtomPairs, kinetic: bool, gradient: bool) -> Array:
        """(pair, component, row, column), with one component for values and three for gradients."""
        a, b, k = pairs.a, pairs.b, self.wavenumbers
        separations = self._system.positions[pairs.second] - self._system.positions[pairs.first]
        waves = _plane_wave_terms(max(a.ls) + max(b.ls), k, separations, gradient)
        weighted = a.values * (8 * self.weights * k**2 * (k**2 / 2 if kinetic else 1))
        shape = (len(separations), 3 if gradient else 1, a.starts[-1], b.starts[-1])
        blocks = np.zeros((shape[2] * shape[3], shape[1], shape[0]))
        for l, coupling in _couplings(a.ls, b.ls).items():
            products = weighted[coupling.left] * b.values[coupling.right]
            for radial, angular in waves[l]:
                integrals = (products @ radial.T)[coupling.functions, None]
                blocks[coupling.elements] += integrals * np.tensordot(coupling.weights, angular.T, 1)
        return blocks.T.reshape(shape)


class _Coupling(NamedTuple):
    """What one L adds to the block of two atoms."""

    left: IntArray  # With `right`, the pairs of radial functions that it couples.
    right: IntArray
    elements: IntArray  # Their places in the flattened block.
    functions: IntArray  # For each element, which of those pairs it belongs to.
    weights: Array  # (element, M): the Gaunt coefficients, times the power of i.


@cache
def _couplings(left_ls: tuple[int, ...], right_ls: tuple[int, ...]) -> dict[int, _Coupling]:
    rows, columns = (np.cumsum([0, *(2 * l + 1 for l in ls)]) for ls in (left_ls, right_ls))
    numbers = np.arange(rows[-1] * columns[-1]).reshape(rows[-1], columns[-1])
    parts: dict[int, list[tuple[Any, ...]]] = defaultdict(list)
    for (i, la), (j, lb) in product(enumerate(left_ls), enumerate(right_ls)):
        elements = numbers[rows[i] : rows[i + 1], columns[j] : columns[j + 1]].ravel()
        for l in range(abs(la - lb), la + lb + 1, 2):
            weights = (-1) ** ((la - lb - l) // 2) * gaunt(la, lb, l).reshape(len(elements), -1)
            parts[l].append(([i], [j], elements, np.full(len(elements), len(parts[l])), weights))
    return {l: _Coupling(*map(np.concatenate, zip(*found, strict=True))) for l, found in parts.items()}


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
