"""One atom's functions at any points. `tile_kernels` does that for a whole basis on the mesh's tiles."""

from collections.abc import Sequence

import numpy as np

from aiida_molsiesta.core.basis.harmonics import term_tables
from aiida_molsiesta.core.basis.species import Shell
from aiida_molsiesta.core.machinery.arrays import Array, IntArray
from aiida_molsiesta.core.machinery.compiled import kernel
from aiida_molsiesta.core.on_mesh.spheres import spline_pieces

_POINTS_AT_ONCE = 64


class AtomFunctions:
    """The functions table(r) × r^l Y_lm of some shells."""

    def __init__(self, shells: Sequence[Shell]) -> None:
        splines = [spline_pieces(shell.table) for shell in shells]
        ls = np.array([shell.l for shell in shells])
        self.count = int((2 * ls + 1).sum())
        self._tables = (
            ls,
            np.cumsum([0, *map(len, splines)]),
            np.array([(len(shell.table.values) - 1) / shell.table.cutoff for shell in shells]),
            np.concatenate(splines),
            *term_tables(ls.max()),
        )

    def fill(self, offsets: Array, out: Array, start: int = 0) -> None:
        """Into the columns of `out` from `start` on, with a row for each offset from the atom."""
        _evaluate(offsets, 0, *self._tables, out, start)

    def slopes(self, offsets: Array, weights: Array) -> Array:
        """The derivative of Σ weights × values by each offset."""
        by_function, slopes = np.empty(weights.shape, weights.dtype), np.empty(offsets.shape)
        for axis in range(3):
            _evaluate(offsets, axis + 1, *self._tables, by_function, 0)
            slopes[:, axis] = np.einsum("pf,pf->p", weights, by_function)
        return slopes


@kernel
def _evaluate(
    offsets: Array,
    part: int,
    ls: IntArray,
    piece_starts: IntArray,
    inverse_steps: Array,
    pieces: Array,
    term_starts: IntArray,
    term_powers: IntArray,
    term_weights: Array,
    out: Array,
    start: int,
) -> None:
    """The values (part 0), or their derivatives by x, y or z (1 to 3)."""
    harmonic_count, degree = (len(term_starts) - 1) // 4, max(ls[-1], 1)
    for l in ls:
        degree = max(degree, l)
    powers = np.ones((3, degree + 1, _POINTS_AT_ONCE))
    harmonics = np.empty((2, harmonic_count, _POINTS_AT_ONCE))
    r, radial, slope = np.empty(_POINTS_AT_ONCE), np.empty(_POINTS_AT_ONCE), np.zeros(_POINTS_AT_ONCE)
    for first in range(0, len(offsets), _POINTS_AT_ONCE):
        count = min(_POINTS_AT_ONCE, len(offsets) - first)
        for axis in range(3):
            for n in range(degree):
                for p in range(count):
                    powers[axis, n + 1, p] = powers[axis, n, p] * offsets[first + p, axis]
        for p in range(count):
            r[p] = np.sqrt(powers[0, 1, p] ** 2 + powers[1, 1, p] ** 2 + powers[2, 1, p] ** 2)
        for order in range(2 if part else 1):
            for lm in range(harmonic_count):
                harmonic, index = harmonics[order, lm], 4 * lm + order * part
                for p in range(count):
                    harmonic[p] = 0.0
                for term in range(term_starts[index], term_starts[index + 1]):
                    weight, exponents = term_weights[term], term_powers[term]
                    x, y, z = powers[0, exponents[0]], powers[1, exponents[1]], powers[2, exponents[2]]
                    for p in range(count):
                        harmonic[p] += weight * x[p] * y[p] * z[p]
        column = start
        for shell in range(len(ls)):
            table, l = pieces[piece_starts[shell] : piece_starts[shell + 1]], ls[shell]
            for p in range(count):
                scaled = min(r[p] * inverse_steps[shell], len(table) - 1.0)
                row = np.uint32(scaled)
                t = scaled - row
                radial[p] = ((table[row, 0] * t + table[row, 1]) * t + table[row, 2]) * t + table[row, 3]
                if part:
                    by_t = (3 * table[row, 0] * t + 2 * table[row, 1]) * t + table[row, 2]
                    slope[p] = by_t * inverse_steps[shell] * powers[part - 1, 1, p] / max(r[p], 1e-12)
            for lm in range(l * l, (l + 1) ** 2):
                value, by_axis = harmonics[0, lm], harmonics[1, lm]
                if part:
                    for p in range(count):
                        out[first + p, column] = slope[p] * value[p] + radial[p] * by_axis[p]
                else:
                    for p in range(count):
                        out[first + p, column] = radial[p] * value[p]
                column += 1
