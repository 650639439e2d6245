"""The Gaussians that orbital products are fitted in: their exponents, their potentials and their metric.

In reciprocal space one is (-i)^l k^l Y_lm exp(-k²/4a). Its potential and the metric both come from

    I(n, L, μ, R) = (2/π) R^-L ∫ k^n exp(-k²/4μ) j_L(kR) dk:

    v(r) = r^l Y_lm I(l, l, a, r),
    (P|Q) = Σ_LM i^(l - l' - L) G(l m, l' m', LM) R^L Y_LM I(l + l', L, μ, R),    1/μ = 1/a + 1/a'.

The interaction erf(ωr)/r adds 1/ω² to 1/a or 1/μ, so any mixture of it and 1/r costs what 1/r does.
"""

from collections.abc import Iterator
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from scipy.special import gamma, hyp1f1

from aiida_molsiesta.core.basis.harmonics import gaunt, solid_harmonics
from aiida_molsiesta.core.basis.species import RadialTable, Shell, Species
from aiida_molsiesta.core.basis.system import System
from aiida_molsiesta.core.machinery.arrays import Array, IntArray
from aiida_molsiesta.core.method.libxc import ExchangeMixture

_TABLE_STEP = 0.04


class _Series(NamedTuple):
    """Even-tempered: from `lowest`/<r²> of the widest occupied shell to `highest`/<r²> of the tightest."""

    lowest: float
    highest: float
    ratio: float


# By l. The first sets serve a double-zeta basis, and the second a larger one.
_S_ONLY = (_Series(0.5, 4.0, 3.0), _Series(1.3, 1.3, 3.0))
_OTHERS = (_Series(0.6, 7.0, 2.7), _Series(0.9, 4.5, 2.7), _Series(1.1, 5.0, 2.7), _Series(2.0, 2.0, 3.0))
_LARGE_S_ONLY = (_Series(0.2, 5.0, 2.5), _Series(0.5, 3.0, 2.5), _Series(1.3, 1.3, 3.0))
_LARGE_OTHERS = (
    _Series(0.2, 9.0, 2.3),
    _Series(0.3, 7.0, 2.4),
    _Series(0.4, 7.0, 2.5),
    _Series(1.0, 3.0, 3.0),
)
# For the products of an occupied d shell.
_G_SERIES = _Series(2.0, 4.0, 3.0)
# A smooth interaction needs one exponent, and no l above 1 up to this ω. Without the p functions, n-π* lines
# would be 0.05 eV too high.
_SMOOTH_EXPONENT, _LARGEST_OMEGA_FOR_P = 0.6, 0.3


def is_large_basis(species: Species) -> bool:
    """Whether it has more than two zetas, or diffuse shells beside them."""
    s_shells = [shell for shell in species.shells if shell.l == 0]
    return len(s_shells) > 2 * max(sum(shell.population > 0 for shell in s_shells), 1)


def fitting_exponents(species: Species, mixture: ExchangeMixture) -> list[Array]:
    """For each l. They follow the sizes of the species' own shells, so any element and basis has a set."""
    occupied = [shell for shell in species.shells if shell.population] or species.shells[:1]
    squares = [_mean_square_radius(shell) for shell in occupied]
    is_large = is_large_basis(species)
    largest_l = max(shell.l for shell in occupied)
    is_hydrogen_like = largest_l == 0 and max(squares) < 5
    if mixture.is_smooth:
        needs_more = is_large or mixture.omega > _LARGEST_OMEGA_FOR_P
        return [np.array([_SMOOTH_EXPONENT])] * (2 - is_hydrogen_like + needs_more)
    series: tuple[_Series, ...]
    if is_hydrogen_like:
        series = _LARGE_S_ONLY if is_large else _S_ONLY
    else:
        series = (*(_LARGE_OTHERS if is_large else _OTHERS), *[_G_SERIES] * (largest_l > 1))
    found = []
    for lowest, highest, ratio in series:
        low, high = lowest / max(squares), highest / min(squares)
        count = round(np.log(high / low) / np.log(ratio)) + 1
        found.append(np.geomspace(low, high, count) if lowest < highest else np.array([np.sqrt(low * high)]))
    return found


def _mean_square_radius(shell: Shell) -> float:
    r = shell.table.radii
    weights = (shell.table.values * r ** (shell.l + 1)) ** 2
    return float(np.average(r**2, weights=weights))


class Gaussians:
    """Of a molecule, by atom, l, exponent and m. Each has (P|P) = 1."""

    def __init__(self, system: System, mixture: ExchangeMixture) -> None:
        self._system, self._mixture = system, mixture
        self._exponents = [fitting_exponents(kind, mixture) for kind in system.species]
        self._norms = [
            [(self._integral(2 * l, 0, a / 2, 0.0) / (4 * np.pi)) ** -0.5 for l, a in enumerate(by_l)]
            for by_l in self._exponents
        ]
        self._l_starts = [
            np.cumsum([0, *((2 * l + 1) * len(a) for l, a in enumerate(by_l))]) for by_l in self._exponents
        ]
        self.starts = np.cumsum([0, *(self._l_starts[kind][-1] for kind in system.kinds)])
        self.count = int(self.starts[-1])

    def potentials(self, kind: int, reach: float) -> list[Shell]:
        count = int(reach / _TABLE_STEP) + 2
        r = _TABLE_STEP * np.arange(count)
        return [
            Shell(l, RadialTable(r[-1], norm * self._integral(l, l, exponent, r)), 0.0)
            for l, (exponents, norms) in enumerate(zip(self._exponents[kind], self._norms[kind], strict=True))
            for exponent, norm in zip(exponents, norms, strict=True)
        ]

    def metric(self) -> Array:
        metric = np.zeros((self.count, self.count))
        for _, _, rows, columns, blocks in self._blocks(gradient=False):
            metric[rows, columns] = metric[columns, rows] = blocks[0]
        return metric

    def metric_gradient(self, weights: Array) -> Array:
        """The derivative of Σ weights × metric by each atom's position, for symmetric weights."""
        gradient = np.zeros_like(self._system.positions)
        for first, second, rows, columns, blocks in self._blocks(gradient=True):
            by_separation = 2 * np.einsum("xpambn,pambn->px", blocks, weights[rows, columns])
            np.add.at(gradient, second, by_separation)
            np.subtract.at(gradient, first, by_separation)
        return gradient

    def _blocks(self, gradient: bool) -> Iterator[tuple[IntArray, IntArray, IntArray, IntArray, Array]]:
        """Each pair of atoms once. A block is (component, pair, exponent, m, exponent, m)."""
        kinds, positions = np.array(self._system.kinds), self._system.positions
        for (kind_a, left), (kind_b, right) in product(enumerate(self._exponents), repeat=2):
            first, second = np.nonzero(np.tril(np.outer(kinds == kind_a, kinds == kind_b)))
            separations = positions[second] - positions[first]
            r = np.linalg.norm(separations, axis=1)[:, None, None]
            harmonics = [solid_harmonics(l, separations) for l in range(len(left) + len(right) - 1)]
            for (la, a), (lb, b) in product(enumerate(left), enumerate(right)):
                mu = np.outer(a, b) / np.add.outer(a, b)
                blocks: Array | float = 0.0
                norms = np.outer(self._norms[kind_a][la], self._norms[kind_b][lb])
                for l in range(abs(la - lb), la + lb + 1, 2):
                    coupling = (-1) ** ((la - lb - l) // 2) * gaunt(la, lb, l)
                    radial, angular = self._integral(la + lb, l, mu, r), harmonics[l][None]
                    if gradient:
                        # The derivative of I(n, L) by R is -R I(n + 1, L + 1).
                        slope = -self._integral(la + lb + 1, l + 1, mu, r)
                        blocks += _joined(norms * slope, separations.T[:, :, None] * angular, coupling)
                        angular = np.array([solid_harmonics(l, separations, axis) for axis in range(3)])
                    blocks += _joined(norms * radial, angular, coupling)
                rows = self._places(first, kind_a, la)[:, :, :, None, None]
                yield first, second, rows, self._places(second, kind_b, lb)[:, None, None], np.asarray(blocks)

    def _places(self, atoms: IntArray, kind: int, l: int) -> IntArray:
        own = np.arange(*self._l_starts[kind][l : l + 2]).reshape(-1, 2 * l + 1)
        return self.starts[atoms, None, None] + own

    def _integral(self, n: int, l: int, mu: Array, r: Array | float) -> Array:
        """I of the module's docstring, for the functional's interaction."""

        def coulomb(mu: Array) -> Array:
            a, b = (n + l + 1) / 2, l + 1.5
            return (
                gamma(a)
                * (4 * mu) ** a
                / (2 ** (l + 1) * np.sqrt(np.pi) * gamma(b))
                * hyp1f1(a, b, -mu * r**2)
            )

        everywhere, long_range, omega = self._mixture
        values: Any = everywhere * coulomb(mu) if everywhere else 0.0
        return values + long_range * coulomb(mu * omega**2 / (mu + omega**2)) if long_range else values


def _joined(radial: Array, harmonics: Array, coupling: Array) -> Array:
    """(pair, a, b) and (component, pair, M) into a block, by the Gaunt coefficients (m, n, M)."""
    angular = np.tensordot(harmonics, coupling, (2, 2))
    return radial[:, :, None, :, None] * angular[:, :, None, :, None, :]
