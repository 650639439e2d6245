"""The logarithmic radial grid, and the calculus and mean field of spherical functions on it.

A "radial density" is 4πr²ρ, whose integral over r is the charge.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.interpolate import CubicSpline

from aiida_molsiesta.core.basis.species import RadialTable
from aiida_molsiesta.core.machinery.arrays import Array
from aiida_molsiesta.core.method.xc import evaluate_xc

TABLE_POINTS = 500
# Nearer to the nucleus, dividing by powers of r or by tiny steps magnifies rounding errors.
_TRUSTED_RADIUS = 0.02
_UNRESOLVED_POINTS = 40
_INTERVAL_WEIGHTS = np.array([11, -93, 802, 802, -93, 11]) / 1440


@dataclass(frozen=True)
class LogGrid:
    """The points r_i = scale (exp(step i) - 1) for i = 1 … size. The origin is not among them."""

    scale: float
    step: float
    size: int

    @classmethod
    def for_element(cls, atomic_number: int) -> "LogGrid":
        """The customary grid of `.psf` files, out to 120 bohr. Basis radii are rounded to it."""
        scale, step = float(np.exp(-6) / atomic_number), 0.0125
        return cls(scale, step, int(np.log(120 / scale + 1) / step))

    @cached_property
    def r(self) -> Array:
        return self.scale * np.expm1(self.step * np.arange(1, self.size + 1))

    @cached_property
    def dr(self) -> Array:
        return self.step * (self.r + self.scale)

    def nearest(self, radius: float) -> int:
        return int(np.abs(self.r - radius).argmin())

    def integral(self, values: Array) -> float:
        """For a function that vanishes at both ends."""
        return float(values @ self.dr)

    def running_integral(self, values: Array) -> Array:
        """From the origin to each point, to sixth order in the step."""
        return np.cumsum(np.convolve(values * self.dr, _INTERVAL_WEIGHTS)[2:-3])

    def derivative(self, values: Array) -> Array:
        by_index = np.gradient(values, edge_order=2)
        by_index[2:-2] = (8 * (values[3:-1] - values[1:-3]) - (values[4:] - values[:-4])) / 12
        return by_index / self.dr

    def even_spline(self, values: Array, last: int | None = None) -> CubicSpline:
        """Interpolates a smooth, even function of r up to the point `last`, and through the origin."""
        kept = slice(self.nearest(_TRUSTED_RADIUS), None if last is None else last + 1)
        r, values = self.r[kept], values[kept]
        return CubicSpline(np.concatenate([-r[::-1], r]), np.concatenate([values[::-1], values]))

    def tabulate(self, values: Array, last: int) -> RadialTable:
        cutoff = float(self.r[last])
        return RadialTable(cutoff, self.even_spline(values, last)(np.linspace(0, cutoff, TABLE_POINTS)))

    def hartree_potential(self, radial_density: Array) -> Array:
        outer = self.running_integral(radial_density / self.r)
        return self.running_integral(radial_density) / self.r + outer[-1] - outer

    def exchange_correlation(self, xc: str, radial_density: Array) -> tuple[float, Array]:
        """The energy and the potential."""
        area = 4 * np.pi * self.r**2
        density = radial_density / area
        slope = self.derivative(density)
        values = evaluate_xc(xc, density, slope**2)
        potential = values.by_density
        if values.by_sigma.any():
            potential = potential - self.derivative(area * 2 * values.by_sigma * slope) / area
            # The first points resolve no second derivative, and hold a negligible share of any state.
            potential[:_UNRESOLVED_POINTS] = potential[_UNRESOLVED_POINTS]
        return self.integral(area * values.energy), potential

    def screening(self, xc: str, valence: Array, core: Array | None) -> Array:
        """The Hartree and xc potential of a pseudo-atom's radial densities."""
        _, xc_potential = self.exchange_correlation(xc, valence if core is None else valence + core)
        return self.hartree_potential(valence) + self.even_spline(xc_potential)(self.r)
