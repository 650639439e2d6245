"""Troullier and Martins's smooth pseudo-wavefunction (Phys. Rev. B 43, 1993).

Inside r_c, u = r^(l+1) exp p(r), with p = c0 + c2 r² + … + c12 r¹². Its seven coefficients conserve the
norm, join u and four of its derivatives to the all-electron function, and give the screened potential no
curvature at the origin: c2² + (2l + 5) c4 = 0.

A design atom takes η times the all-electron function outside r_c, as Xiao and Zhang proposed. Then p(r_c)
gains ln η, the inside takes up the rest of the norm, and the other conditions stay.
"""

from math import perm

import numpy as np
from numpy.polynomial import Polynomial

from aiida_molsiesta.core.atom.grid import LogGrid
from aiida_molsiesta.core.atom.radial_equation import RadialEquation, State, sign_changes
from aiida_molsiesta.core.machinery.arrays import Array

# Row k holds the k-th derivatives of 1, x², … x¹² at x = r/r_c = 1.
_DERIVATIVES = np.array([[perm(power, order) for power in range(0, 13, 2)] for order in range(5)], float)
_LINEAR = [0, 3, 4, 5, 6]
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(48)
_LARGEST_C2 = 40.0


def norm_inside(grid: LogGrid, state: State, join: int, eta: float) -> float:
    """What the pseudo-wavefunction must hold inside the point `join`."""
    inside = grid.running_integral(state.u**2)[join]
    return float(inside + (1 - eta**2) * (1 - inside))


def pseudise(
    equation: RadialEquation, state: State, join: int, eta: float = 1.0
) -> tuple[Array, Array] | None:
    """The pseudo-wavefunction and its screened potential, or None where the conditions have no solution."""
    grid, l = equation.grid, equation.l
    radius = grid.r[join]
    outside = eta * np.sign(state.u[join]) * state.u
    targets = _log_derivatives(equation, State(state.energy, outside), join) * radius ** np.arange(5)
    coefficients = _conserve_norm(l, targets, norm_inside(grid, state, join, eta) / radius ** (2 * l + 3))
    if coefficients is None:
        return None
    r = grid.r[:join]
    # As a polynomial in s = r², p' = 2 r dp/ds.
    p = Polynomial(coefficients / radius ** np.arange(0, 13, 2))
    first, second = p.deriv(1)(r**2), p.deriv(2)(r**2)
    potential = state.energy + (2 * l + 3) * first + 2 * r**2 * (second + first**2)
    return (
        np.concatenate([r ** (l + 1) * np.exp(p(r**2)), outside[join:]]),
        np.concatenate([potential, equation.potential[join:]]),
    )


def _log_derivatives(equation: RadialEquation, state: State, join: int) -> Array:
    """p and its first four derivatives at r_c. The radial equation gives the higher ones."""
    grid, m, r = equation.grid, equation.l + 1, equation.grid.r[join]
    slope = grid.derivative(equation.potential)
    v0, v1, v2 = equation.potential[join], slope[join], grid.derivative(slope)[join]
    p0 = np.log(state.u[join] / r**m)
    p1 = grid.derivative(state.u)[join] / state.u[join] - m / r
    p2 = 2 * (v0 - state.energy) - p1**2 - 2 * m * p1 / r
    p3 = 2 * v1 - 2 * p1 * p2 - 2 * m * (p2 / r - p1 / r**2)
    p4 = 2 * v2 - 2 * (p2**2 + p1 * p3) - 2 * m * (p3 / r - 2 * p2 / r**2 + 2 * p1 / r**3)
    return np.array([p0, p1, p2, p3, p4])


def _conserve_norm(l: int, targets: Array, norm: float) -> Array | None:
    """The coefficients in x = r/r_c. Of several solutions, that with the smallest c2 is the smoothest."""
    x = (_NODES + 1) / 2
    powers = x[:, None] ** np.arange(0, 13, 2)

    def coefficients(c2: Array) -> Array:
        c = np.zeros((7, len(c2)))
        c[1], c[2] = c2, -(c2**2) / (2 * l + 5)
        c[_LINEAR] = np.linalg.solve(_DERIVATIVES[:, _LINEAR], targets[:, None] - _DERIVATIVES @ c)
        return c

    low, high = -_LARGEST_C2, _LARGEST_C2
    for _ in range(6):
        trials = np.linspace(low, high, 401)
        squared = np.exp(np.minimum(2 * powers @ coefficients(trials), 600))
        crossings = sign_changes(np.where((_WEIGHTS / 2 * x ** (2 * l + 2)) @ squared > norm, 1.0, -1.0))
        if not len(crossings):
            return None
        best = crossings[np.abs(trials[crossings]).argmin()]
        low, high = trials[best], trials[best + 1]
        if high - low < 1e-10:
            break
    return coefficients(np.array([(low + high) / 2]))[:, 0]
