"""Spin-unpolarised exchange and correlation, as an energy per volume e(ρ, σ) with σ = |∇ρ|².

`lda` is Perdew and Zunger's fit (Phys. Rev. B 23, 5048), and `pbe` is Phys. Rev. Lett. 77, 3865. `vwn`
(Can. J. Phys. 58, 1200) serves to compare atoms with NIST's tables. The formulas accept complex numbers, so
that a complex step gives second derivatives to rounding error.
"""

from typing import NamedTuple

import numpy as np

from aiida_molsiesta.core.machinery.arrays import Array

# Below this density a point counts as vacuum.
VACUUM_DENSITY = 1e-12

_RS_FACTOR = (3 / (4 * np.pi)) ** (1 / 3)
_KF_FACTOR = (3 * np.pi**2) ** (1 / 3)
_BETA, _GAMMA, _KAPPA = 0.06672455060314922, (1 - np.log(2)) / np.pi**2, 0.804
_MU = _BETA * np.pi**2 / 3


class XcValues(NamedTuple):
    energy: Array
    by_density: Array
    by_sigma: Array


class XcSecondDerivatives(NamedTuple):
    density_density: Array
    density_sigma: Array
    sigma_sigma: Array


def evaluate_xc(xc: str, density: Array, sigma: Array | None = None) -> XcValues:
    """e, ∂e/∂ρ and ∂e/∂σ."""
    present = density.real > VACUUM_DENSITY
    if not present.all():
        return XcValues(*(part * present for part in evaluate_xc(xc, np.where(present, density, 1.0), sigma)))
    third = np.cbrt(density.real)
    if np.iscomplexobj(density):
        # Exact for a complex step, and much quicker than the power.
        third = third + 1j * (third * density.imag / (3 * density.real))
    if xc not in _LOCAL_CORRELATION:
        assert sigma is not None
        return XcValues(*_pbe(density, third, sigma))
    rs = _RS_FACTOR / third
    exchange = -3 / (4 * np.pi) * _KF_FACTOR * third
    correlation, slope = _LOCAL_CORRELATION[xc](rs)
    potential = 4 / 3 * exchange + correlation - rs / 3 * slope
    return XcValues(density * (exchange + correlation), potential, np.zeros(density.shape, density.dtype))


def xc_second_derivatives(xc: str, density: Array, sigma: Array | None = None) -> XcSecondDerivatives:
    step = 1e-60
    along_density = evaluate_xc(xc, density + 1j * step, sigma)
    along_sigma = (
        np.zeros_like(density) if sigma is None else evaluate_xc(xc, density, sigma + 1j * step).by_sigma.imag
    )
    return XcSecondDerivatives(
        along_density.by_density.imag / step, along_density.by_sigma.imag / step, along_sigma / step
    )


def _perdew_zunger(rs: Array) -> tuple[Array, Array]:
    """The correlation energy per electron and its derivative by r_s, as for the next two."""
    root = np.sqrt(rs)
    denominator = 1 + 1.0529 * root + 0.3334 * rs
    energy = -0.1423 / denominator
    slope = -energy / denominator * (1.0529 / (2 * root) + 0.3334)
    # Few points of a valence density are this dense.
    is_dense = rs.real < 1
    rs, log = rs[is_dense], np.log(rs[is_dense])
    energy[is_dense] = 0.0311 * log - 0.048 + 0.0020 * rs * log - 0.0116 * rs
    slope[is_dense] = 0.0311 / rs + 0.0020 * (log + 1) - 0.0116
    return energy, slope


def _vosko_wilk_nusair(rs: Array) -> tuple[Array, Array]:
    a, b, c, x0 = 0.0310907, 3.72744, 12.9352, -0.10498
    x, q = np.sqrt(rs), np.sqrt(4 * c - b * b)
    big_x, big_x0 = rs + b * x + c, x0 * x0 + b * x0 + c
    angle = np.arctan(q / (2 * x + b))
    shifted = np.log((x - x0) ** 2 / big_x) + 2 * (b + 2 * x0) / q * angle
    energy = a * (np.log(rs / big_x) + 2 * b / q * angle - b * x0 / big_x0 * shifted)
    return energy, a * (c * (x - x0) - b * x0 * x) / ((x - x0) * big_x * rs)


_LOCAL_CORRELATION = {"lda": _perdew_zunger, "vwn": _vosko_wilk_nusair}


def _perdew_wang(rs: Array) -> tuple[Array, Array]:
    a, alpha, b1, b2, b3, b4 = 0.0310907, 0.21370, 7.5957, 3.5876, 1.6382, 0.49294
    root = np.sqrt(rs)
    series = 2 * a * root * (b1 + root * (b2 + root * (b3 + root * b4)))
    series_slope = a * (b1 / root + 2 * b2 + 3 * b3 * root + 4 * b4 * rs)
    log, prefactor = np.log(1 + 1 / series), -2 * a * (1 + alpha * rs)
    return prefactor * log, -2 * a * alpha * log - prefactor * series_slope / (series * (series + 1))


def _pbe(rho: Array, third: Array, sigma: Array) -> tuple[Array, Array, Array]:
    kf, rs = _KF_FACTOR * third, _RS_FACTOR / third

    uniform_exchange = -3 / (4 * np.pi) * kf
    s2_by_sigma = 1 / (2 * kf * rho) ** 2
    s2 = sigma * s2_by_sigma
    damping = 1 / (1 + _MU / _KAPPA * s2)
    enhancement, enhancement_slope = 1 + _KAPPA * (1 - damping), _MU * damping**2

    uniform_correlation, slope = _perdew_wang(rs)
    t2_by_sigma = np.pi / (16 * kf * rho**2)
    t2 = sigma * t2_by_sigma
    growth = np.exp(-uniform_correlation / _GAMMA)
    a = _BETA / _GAMMA / (growth - 1)
    y = a * t2
    denominator = 1 + y + y * y
    argument = 1 + _BETA / _GAMMA * t2 * (1 + y) / denominator
    h = _GAMMA * np.log(argument)
    h_by_t2 = _BETA / argument * (1 + 2 * y) / denominator**2
    h_by_a = -_BETA / argument * t2**2 * y * (2 + y) / denominator**2
    h_by_uniform = h_by_a * a * a * growth / _BETA

    per_electron = uniform_exchange * enhancement + uniform_correlation + h
    by_density = (
        per_electron
        + uniform_exchange * (enhancement / 3 - 8 / 3 * s2 * enhancement_slope)
        - rs / 3 * slope * (1 + h_by_uniform)
        - 7 / 3 * t2 * h_by_t2
    )
    by_sigma = rho * (uniform_exchange * enhancement_slope * s2_by_sigma + h_by_t2 * t2_by_sigma)
    return rho * per_electron, by_density, by_sigma
