"""Compiled loops over tiles of the mesh. On a tile the orbitals are a small dense block, fit for BLAS.

The block is computed when it is needed and never stored, so memory holds only arrays of the mesh's size.
Fields have the shape (batch, nx, ny, nz), and a batch shares the cost of the block.
"""

from typing import NamedTuple

import numpy as np

from aiida_molsiesta.core.machinery.arrays import Array, IntArray
from aiida_molsiesta.core.machinery.compiled import inlined, kernel

TILE_SHAPE = (4, 8, 8)
_NX, _NY, _NZ = TILE_SHAPE
_POINTS = _NX * _NY * _NZ
DENSITIES, MATRICES, GRADIENTS = range(3)


class Layout(NamedTuple):
    """The tiles, the shells of all atoms, and the harmonics, as flat arrays."""

    origin: Array
    step_vectors: Array
    tile_corners: IntArray
    tile_starts: IntArray  # Tile t holds tile_shells[tile_starts[t] : tile_starts[t + 1]].
    tile_shells: IntArray
    shell_atoms: IntArray
    shell_ls: IntArray
    shell_orbitals: IntArray
    shell_pieces: IntArray  # The first and the last row of `pieces`.
    shell_inverse_steps: Array
    pieces: Array  # In the precision of the work.
    positions: Array
    term_starts: IntArray  # Of harmonic l² + l + m: its value, and its derivatives by x, y and z.
    term_powers: IntArray
    term_weights: Array
    largest_l: int
    largest_block: int


@inlined
def _tile_block(layout: Layout, tile: int, part: int, block: Array, orbitals: IntArray) -> int:
    """Fills `block` with the orbitals (part 0) or their x, y or z derivatives (1 to 3), and counts them."""
    real, points = block.dtype.type, np.empty((3, _POINTS))
    corner = layout.tile_corners[tile]
    for axis in range(3):
        for p in range(_POINTS):
            points[axis, p] = (
                layout.origin[axis]
                + (corner[0] + p // (_NY * _NZ)) * layout.step_vectors[0, axis]
                + (corner[1] + p // _NZ % _NY) * layout.step_vectors[1, axis]
                + (corner[2] + p % _NZ) * layout.step_vectors[2, axis]
            )
    powers = np.empty((3, layout.largest_l + 2, _POINTS), block.dtype)
    harmonics = np.empty((2, (layout.largest_l + 1) ** 2, _POINTS), block.dtype)
    r, radial = np.empty(_POINTS, block.dtype), np.empty(_POINTS, block.dtype)
    slope = np.empty(_POINTS, block.dtype)
    places, fractions = np.empty(_POINTS, np.int32), np.empty(_POINTS, block.dtype)
    count, atom, known_l = 0, -1, -1
    for entry in range(layout.tile_starts[tile], layout.tile_starts[tile + 1]):
        shell = layout.tile_shells[entry]
        l = layout.shell_ls[shell]
        if layout.shell_atoms[shell] != atom:
            atom, known_l = layout.shell_atoms[shell], -1
            for axis in range(3):
                centre = layout.positions[atom, axis]
                for p in range(_POINTS):
                    powers[axis, 0, p] = 1.0
                    powers[axis, 1, p] = points[axis, p] - centre
                for n in range(2, layout.largest_l + 1):
                    for p in range(_POINTS):
                        powers[axis, n, p] = powers[axis, n - 1, p] * powers[axis, 1, p]
            for p in range(_POINTS):
                r[p] = np.sqrt(powers[0, 1, p] ** 2 + powers[1, 1, p] ** 2 + powers[2, 1, p] ** 2)
        for lm in range((known_l + 1) ** 2, (l + 1) ** 2):
            for order in range(2 if part else 1):
                harmonic = harmonics[order, lm]
                for p in range(_POINTS):
                    harmonic[p] = 0.0
                index = 4 * lm + order * part
                for term in range(layout.term_starts[index], layout.term_starts[index + 1]):
                    weight, exponents = real(layout.term_weights[term]), layout.term_powers[term]
                    x, y, z = powers[0, exponents[0]], powers[1, exponents[1]], powers[2, exponents[2]]
                    for p in range(_POINTS):
                        harmonic[p] += weight * x[p] * y[p] * z[p]
        known_l = max(known_l, l)

        pieces = layout.pieces[layout.shell_pieces[shell, 0] : layout.shell_pieces[shell, 1] + 1]
        inverse_step, beyond = real(layout.shell_inverse_steps[shell]), real(len(pieces) - 1.0)
        # The look-up has a loop of its own, since it cannot be vectorised.
        for p in range(_POINTS):
            scaled = min(r[p] * inverse_step, beyond)
            places[p] = np.int32(scaled)
            fractions[p] = scaled - real(places[p])
        for p in range(_POINTS):
            piece, t = np.uint32(places[p]), fractions[p]
            radial[p] = ((pieces[piece, 0] * t + pieces[piece, 1]) * t + pieces[piece, 2]) * t + pieces[
                piece, 3
            ]
        if part:
            for p in range(_POINTS):
                piece, t = np.uint32(places[p]), fractions[p]
                by_t = (3 * pieces[piece, 0] * t + 2 * pieces[piece, 1]) * t + pieces[piece, 2]
                slope[p] = by_t * inverse_step * powers[part - 1, 1, p] / max(r[p], 1e-12)
        for m in range(2 * l + 1):
            row, harmonic, harmonic_slope = block[count], harmonics[0, l * l + m], harmonics[1, l * l + m]
            if part:
                for p in range(_POINTS):
                    row[p] = slope[p] * harmonic[p] + radial[p] * harmonic_slope[p]
            else:
                for p in range(_POINTS):
                    row[p] = radial[p] * harmonic[p]
            orbitals[count] = layout.shell_orbitals[shell] + m
            count += 1
    return count


@inlined
def _copy_tile(field: Array, corner: IntArray, values: Array, into_field: bool) -> None:
    """Between a field and a tile's values. A tile may overhang the mesh, where the field counts as zero."""
    if not into_field:
        for p in range(_POINTS):
            values[p] = 0
    length = min(_NZ, field.shape[2] - corner[2])
    for i in range(min(_NX, field.shape[0] - corner[0])):
        for j in range(min(_NY, field.shape[1] - corner[1])):
            line, part = field[corner[0] + i, corner[1] + j, corner[2] :], values[(i * _NY + j) * _NZ :]
            for k in range(length):
                if into_field:
                    line[k] = part[k]
                else:
                    part[k] = line[k]


@inlined
def _contract(
    matrix: Array, rows: IntArray, columns: IntArray, block: Array, room: Array, out: Array
) -> None:
    """out_b = Σ_a matrix[rows[a], columns[b]] block_a."""
    local = room[: len(rows) * len(columns)].reshape(len(rows), len(columns))
    for a in range(len(rows)):
        row = matrix[rows[a]]
        for b in range(len(columns)):
            local[a, b] = row[np.uint64(columns[b])]
    np.dot(local.T, block, out[: len(columns)])


@inlined
def _column_sums(one: Array, other: Array, out: Array) -> None:
    """out = Σ_b one_b other_b."""
    for p in range(_POINTS):
        out[p] = 0
    for b in range(len(one)):
        for p in range(_POINTS):
            out[p] += one[b, p] * other[b, p]


@inlined
def _add_row_sums(values: Array, one: Array, other: Array, rows: IntArray, sums: Array) -> None:
    """sums[rows[a]] += Σ_points values one_a other_a."""
    for a in range(len(rows)):
        total = 0.0
        for p in range(_POINTS):
            total += values[p] * one[a, p] * other[a, p]
        sums[rows[a]] += total


@inlined
def _add_elements(
    block: Array,
    values: Array,
    partners: Array,
    rows: IntArray,
    columns: IntArray,
    room: Array,
    product: Array,
    matrix: Array,
) -> None:
    """matrix[rows[a], columns[b]] += Σ_points block_a values partners_b."""
    for b in range(len(columns)):
        for p in range(_POINTS):
            product[b, p] = values[p] * partners[b, p]
    local = room[: len(rows) * len(columns)].reshape(len(rows), len(columns))
    np.dot(block, product.T, local)
    for a in range(len(rows)):
        row = matrix[rows[a]]
        for b in range(len(columns)):
            row[np.uint64(columns[b])] += local[a, b]


@inlined
def _sweep(
    task: int, layout: Layout, tiles: IntArray, states: Array, matrices: Array, fields: Array, sums: Array
) -> None:
    """One kernel does all three tasks, since `_tile_block` takes seconds to compile for each that calls it.

    The ψ are the columns of `states`, or without any the basis itself.

    DENSITIES   fields = Σ_μi matrices_μi φ_μ ψ_i
    MATRICES    matrices_μi += Σ_points φ_μ fields ψ_i
    GRADIENTS   sums_μ += Σ_points fields ∇φ_μ Σ_ν matrices_μν φ_ν, for a batch of one
    """
    size = max(layout.largest_block, states.shape[1])
    work, numbers = np.empty((3, size, _POINTS), fields.dtype), np.empty((2, size), np.int64)
    room, values = np.empty(size * size, fields.dtype), np.empty(_POINTS, fields.dtype)
    for b in range(size):
        numbers[1, b] = b
    for tile in tiles:
        corner = layout.tile_corners[tile]
        for part in range(4 if task == GRADIENTS else 1):
            count = _tile_block(layout, tile, part, work[0], numbers[0])
            block, rows = work[0][:count], numbers[0][:count]
            if part:
                _add_row_sums(values, work[1], block, rows, sums[:, part - 1])
                continue
            partners, columns = block, rows
            if states.shape[1]:
                partners, columns = work[2][: states.shape[1]], numbers[1][: states.shape[1]]
                _contract(states, rows, columns, block, room, partners)
            product = work[1][: len(columns)]
            for item in range(len(fields)):
                if task != MATRICES:
                    _contract(matrices[item], rows, columns, block, room, product)
                if task == DENSITIES:
                    _column_sums(product, partners, values)
                _copy_tile(fields[item], corner, values, task == DENSITIES)
                if task == MATRICES:
                    _add_elements(block, values, partners, rows, columns, room, product, matrices[item])


# Two names give two cache files, so that two processes can compile them at once.
@kernel
def _sweep_single(
    task: int, layout: Layout, tiles: IntArray, states: Array, matrices: Array, fields: Array, sums: Array
) -> None:
    _sweep(task, layout, tiles, states, matrices, fields, sums)


@kernel
def _sweep_double(
    task: int, layout: Layout, tiles: IntArray, states: Array, matrices: Array, fields: Array, sums: Array
) -> None:
    _sweep(task, layout, tiles, states, matrices, fields, sums)


def sweep(task: int, layout: Layout, *arrays: Array) -> None:
    """`_sweep`, in the layout's precision."""
    (_sweep_single if layout.pieces.dtype == np.float32 else _sweep_double)(task, layout, *arrays)


@kernel
def add_combinations(layout: Layout, tiles: IntArray, vectors: Array, fields: Array) -> None:
    """Σ_μ c_μ φ_μ."""
    block, values = np.empty((layout.largest_block, _POINTS)), np.empty(_POINTS)
    orbitals = np.empty(layout.largest_block, np.int64)
    for tile in tiles:
        count = _tile_block(layout, tile, 0, block, orbitals)
        for item in range(len(fields)):
            np.dot(vectors[item][orbitals[:count]], block[:count], values)
            _copy_tile(fields[item], layout.tile_corners[tile], values, True)
