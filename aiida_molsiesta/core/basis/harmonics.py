"""Real solid harmonics r^l Y_lm, as polynomials in x, y and z.

m runs from -l to l, and the sign is SIESTA's (-1)^m, so that the p functions go as -y, z, -x.
"""

from collections import defaultdict
from functools import cache
from math import comb, factorial, pi, sqrt

import numpy as np

from aiida_molsiesta.core.machinery.arrays import Array, IntArray

Polynomial = dict[tuple[int, int, int], float]


@cache
def polynomial(l: int, m: int) -> Polynomial:
    """The coefficient of each x^a y^b z^c."""
    order = abs(m)
    norm = (-1) ** m * sqrt(
        (2 * l + 1) / (4 * pi) * factorial(l - order) / factorial(l + order) * (1 + (m != 0))
    )
    terms: dict[tuple[int, int, int], int] = defaultdict(int)
    # The m-th derivative of the Legendre polynomial, in z and r², times Re or Im of (x + iy)^m.
    for k in range((l - order) // 2 + 1):
        z_power = l - 2 * k - order
        legendre = (
            (-1) ** k * comb(l, k) * comb(2 * l - 2 * k, l) * factorial(l - 2 * k) // factorial(z_power)
        )
        for i in range(k + 1):
            for j in range(k - i + 1):
                for y_power in range(m < 0, order + 1, 2):
                    azimuthal = (-1) ** (y_power // 2) * comb(order, y_power)
                    powers = (2 * i + order - y_power, 2 * j + y_power, 2 * (k - i - j) + z_power)
                    terms[powers] += legendre * comb(k, i) * comb(k - i, j) * azimuthal
    return {powers: norm * value / 2**l for powers, value in terms.items() if value}


def derivative(terms: Polynomial, axis: int) -> Polynomial:
    return {
        (a - (axis == 0), b - (axis == 1), c - (axis == 2)): value * (a, b, c)[axis]
        for (a, b, c), value in terms.items()
        if (a, b, c)[axis]
    }


def term_tables(largest_l: int) -> tuple[IntArray, IntArray, Array]:
    """For compiled loops: where each polynomial's terms start, their powers and their weights.

    Harmonic l² + l + m has four polynomials: its value, and its derivatives by x, y and z.
    """
    harmonics = [polynomial(l, m) for l in range(largest_l + 1) for m in range(-l, l + 1)]
    polynomials = [p for h in harmonics for p in (h, *(derivative(h, axis) for axis in range(3)))]
    return (
        np.cumsum([0, *map(len, polynomials)]),
        np.array([powers for terms in polynomials for powers in terms]),
        np.array([weight for terms in polynomials for weight in terms.values()]),
    )


def solid_harmonics(l: int, vectors: Array, axis: int | None = None) -> Array:
    """The 2l + 1 values at each of the (n, 3) vectors, or their derivatives along `axis`."""
    powers, weights = _monomials(l, axis)
    x, y, z = np.vander(vectors.T.ravel(), l + 1, increasing=True).reshape(3, len(vectors), l + 1)
    return (x[:, powers[0]] * y[:, powers[1]] * z[:, powers[2]]) @ weights


@cache
def _monomials(l: int, axis: int | None) -> tuple[IntArray, Array]:
    """Their (3, monomial) powers, and their (monomial, m) weights."""
    terms = [polynomial(l, m) for m in range(-l, l + 1)]
    terms = terms if axis is None else [derivative(each, axis) for each in terms]
    powers = sorted({(0, 0, 0)}.union(*terms))
    return np.array(powers).T, np.array([[each.get(power, 0.0) for each in terms] for power in powers])


@cache
def gaunt(l1: int, l2: int, l3: int) -> Array:
    """∫ Y_l1m1 Y_l2m2 Y_l3m3 dΩ, by a quadrature that is exact for it."""
    degree = l1 + l2 + l3
    cosines, weights = np.polynomial.legendre.leggauss(degree // 2 + 1)
    angles = 2 * pi * np.arange(degree + 1) / (degree + 1)
    ring = np.outer(np.sqrt(1 - cosines**2), np.exp(1j * angles)).ravel()
    points = np.column_stack([ring.real, ring.imag, np.repeat(cosines, len(angles))])
    weights = np.repeat(weights, len(angles)) * 2 * pi / len(angles)
    return np.einsum("p,pa,pb,pc->abc", weights, *(solid_harmonics(l, points) for l in (l1, l2, l3)))
