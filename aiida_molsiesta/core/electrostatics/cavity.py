"""A molecule's cavity in a conductor: Gaussian charges on atomic spheres, which fade where spheres meet.

The method is SWIG (Lange and Herbert, J. Chem. Phys. 133, 244111). Charges n on the surface have the energy
½ n·A·n, with A_ij = erf(ζ_ij r_ij)/r_ij and A_ii = √(2/π) ζ_i/s_i. The switch s_i falls smoothly from 1 to 0
as point i enters another sphere, so energies are smooth in the atoms' positions.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy.linalg import blas, lapack
from scipy.special import erf

from aiida_molsiesta.core.machinery.arrays import Array
from aiida_molsiesta.core.machinery.units import BOHR_IN_ANG
from aiida_molsiesta.core.molecule.elements import atomic_number

# The radii are PySCF's defaults: 1.2 times Bondi's as ASE lists them, with these two exceptions.
_SCALE, _HYDROGEN_ANG, _UNLISTED_ANG = 1.2, 1.1, 2.0
# Lebedev's rule of 110 points, and the ζ that gives it Born's energy (J. Chem. Phys. 122, 194110, table II).
_DEGREE, POINTS_PER_ATOM, _ZETA = 17, 110, 4.90101060987
_FAINTEST_SWITCH = 1e-6
_OVERLAP_WIDTHS = 5
_ROWS_AT_ONCE = 128


def cavity_radii(symbols: Sequence[str]) -> Array:
    from ase.data import vdw_radii

    listed = np.nan_to_num(vdw_radii[[atomic_number(symbol) for symbol in symbols]], nan=_UNLISTED_ANG)
    return _SCALE / BOHR_IN_ANG * np.where(np.array(symbols) == "H", _HYDROGEN_ANG, listed)


class Cavity:
    """Each sphere's points are laid out along the rows of `axes`, and move with its centre."""

    def __init__(self, centres: Array, radii: Array, axes: Array, precision: type = np.float64) -> None:
        from scipy.integrate import lebedev_rule

        directions, weights = lebedev_rule(_DEGREE)
        self._centres, self._precision = centres, precision
        self._widths = radii * np.sqrt(14 / POINTS_PER_ATOM)
        ratio = radii / self._widths
        self._inner_radii = radii - self._widths * (0.5 + ratio - np.sqrt(ratio**2 - 1 / 28))

        owners = np.repeat(np.arange(len(radii)), len(weights))
        points = (centres[:, None] + radii[:, None, None] * (directions.T @ axes)).reshape(-1, 3)
        switches = np.concatenate(
            [_step(self._depths(points[rows], owners[rows])[0]).prod(axis=1) for rows in _chunks(len(points))]
        )
        kept = switches > _FAINTEST_SWITCH
        self.points, self.owners, self._switches = points[kept], owners[kept], switches[kept]
        self._exponents = (_ZETA / np.outer(radii, np.sqrt(weights))).ravel()[kept]

    def answer(self, potential: Array) -> Array:
        """-A⁻¹ u: the charges with which a conductor answers the potential u."""
        factor = self._factor
        solve = blas.get_blas_funcs("trsv", (factor,))
        return -solve(factor, solve(factor, potential.astype(factor.dtype), trans=1))

    @cached_property
    def _factor(self) -> Array:
        """U, with A = Uᵀ U."""
        matrix: Array = np.empty((len(self.points),) * 2, self._precision)
        for rows in _chunks(len(matrix)):
            inverse_distances, near, x = self._pairs(rows, rows.stop)
            inverse_distances[near] *= erf(x)
            matrix[rows, : rows.stop] = inverse_distances
        np.fill_diagonal(matrix, self._self_energies)
        factor, failed = lapack.get_lapack_funcs("potrf", (matrix,))(matrix.T, overwrite_a=True, clean=False)
        assert not failed, "The Coulomb energy of distinct Gaussians is positive."
        return factor

    def gradient(self, charges: Array, others: Array) -> Array:
        """The derivative of ½ Σ n·A·n' by each centre's position, for rows with a symmetric Σ n n'."""
        by_points, by_centres = np.zeros_like(self.points), np.zeros_like(self._centres)
        own_energies = (charges * others).sum(axis=0) * self._self_energies / 2
        for rows in _chunks(len(self.points)):
            points = self.points[rows]
            inverse_distances, near, x = self._pairs(rows)
            pulls = inverse_distances**2 * inverse_distances * (-charges[:, rows].T @ others)
            pulls[near] *= erf(x) - 2 / np.sqrt(np.pi) * x * np.exp(-x * x)
            by_points[rows] = pulls.sum(axis=1)[:, None] * points - pulls @ self.points

            depths, distances = self._depths(points, self.owners[rows])
            by_log_switch = 30 * (depths * (1 - depths)) ** 2 / _step(depths) / self._widths
            pulls = -own_energies[rows, None] * by_log_switch / distances
            by_points[rows] += pulls.sum(axis=1)[:, None] * points - pulls @ self._centres
            by_centres += pulls.sum(axis=0)[:, None] * self._centres - pulls.T @ points
        return by_centres + self.on_centres(by_points)

    def on_centres(self, by_points: Array) -> Array:
        """From derivatives by the points' positions to those by the centres'."""
        by_centres = np.zeros_like(self._centres)
        np.add.at(by_centres, self.owners, by_points)
        return by_centres

    @property
    def _self_energies(self) -> Array:
        return np.sqrt(2 / np.pi) * self._exponents / self._switches

    def _pairs(self, rows: slice, end: int | None = None) -> tuple[Array, tuple[Array, ...], Array]:
        """For j up to `end`: 1/r_ij, the pairs too near to count as points, and their ζ_ij r_ij."""
        distances, widths = _distances(self.points[rows], self.points[:end]), self._exponents**-2
        near = np.nonzero(distances < _OVERLAP_WIDTHS * np.sqrt(2 * widths.max()))
        return 1 / distances, near, distances[near] / np.sqrt(widths[rows][near[0]] + widths[near[1]])

    def _depths(self, points: Array, owners: Array) -> tuple[Array, Array]:
        """How far each point has left each sphere's switching shell, from 0 to 1; and their distances."""
        distances = _distances(points, self._centres)
        depths = ((distances - self._inner_radii) / self._widths).clip(0, 1)
        depths[np.arange(len(points)), owners] = 1
        return depths, distances


def _step(x: Array) -> Array:
    return x * x * x * (10 + x * (6 * x - 15))


def _distances(first: Array, second: Array) -> Array:
    """Never quite zero, so that they can divide."""
    from scipy.spatial.distance import cdist

    return np.maximum(cdist(first, second), 1e-4)


def _chunks(count: int) -> list[slice]:
    return [slice(start, start + _ROWS_AT_ONCE) for start in range(0, count, _ROWS_AT_ONCE)]
