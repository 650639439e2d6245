"""The absorption band of weighted frames, and how far the choice of frames leaves it uncertain."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from aiida_molsiesta.core.machinery.arrays import Array, IntArray
from aiida_molsiesta.core.machinery.units import STRENGTH_PER_ABSORPTIVITY_EV

_STEP_EV = 0.01
# The grid reaches this far beyond the window, for the tails of the lines near its edges.
_ROOM_EV = 1.0
_RESAMPLINGS = 200


@dataclass(frozen=True, eq=False)
class Band:
    """`epsilon` is the molar absorptivity in L/(mol cm). `figures` and `errors` have the keys of `FIGURES`.

    The errors are standard errors of the sampling, and None where nothing was sampled more than once.
    `half_height_ev` is where the highest peak falls to half, and None if nothing absorbs.
    """

    energies_ev: Array
    epsilon: Array
    epsilon_error: Array | None
    figures: dict[str, float | None]
    errors: dict[str, float | None]
    half_height_ev: tuple[float, float] | None


FIGURES = ("oscillator_strength", "mean_ev", "maximum_ev", "maximum_epsilon", "fwhm_ev")


def band_grid(window_ev: tuple[float, float]) -> Array:
    first, last = (round(edge / _STEP_EV) for edge in (window_ev[0] - _ROOM_EV, window_ev[1] + _ROOM_EV))
    return (np.arange(max(first, 1), last + 1) * _STEP_EV).round(6)


def band_of(
    lines: Sequence[Array],
    weights: Array,
    blocks: IntArray | None,
    window_ev: tuple[float, float],
    fwhm_ev: float,
) -> Band:
    """Each frame's `lines` are rows of an energy in eV and an f. The weights sum to 1.

    `blocks` numbers the sets of frames that are independent of each other. Without, the sum is exact.
    """
    grid = band_grid(window_ev)
    labels = np.zeros(len(weights), int) if blocks is None else np.unique(blocks, return_inverse=True)[1]
    shares, parts = np.bincount(labels, weights), np.zeros((labels.max() + 1, len(grid)))
    for frame, weight, label in zip(lines, weights, labels, strict=True):
        parts[label] += weight * _absorptivity(frame, grid, fwhm_ev)
    shares, parts = shares[shares > 0], parts[shares > 0]
    epsilon, count = parts.sum(axis=0), len(shares)
    if not epsilon.any():
        figures: dict[str, float | None] = {**dict.fromkeys(FIGURES), "oscillator_strength": 0.0}
        return Band(grid, epsilon, None, figures, dict.fromkeys(FIGURES), None)
    figures = dict(zip(FIGURES, _figures(grid, epsilon), strict=True))
    if count < 2:
        return Band(grid, epsilon, None, figures, dict.fromkeys(FIGURES), _half_height(grid, epsilon))

    # The maximum and the width are no sums, so their errors come from a bootstrap over the blocks.
    bessel = np.sqrt(count / (count - 1))
    draws = np.random.default_rng(0).multinomial(count, np.full(count, 1 / count), _RESAMPLINGS)
    curves = draws @ parts / (draws @ shares)[:, None]
    spreads = bessel * np.std([_figures(grid, curve) for curve in curves if curve.any()], axis=0)
    deviations = parts - np.outer(shares, epsilon)
    spreads[0] = bessel * np.linalg.norm(np.trapezoid(deviations, grid)) * STRENGTH_PER_ABSORPTIVITY_EV
    errors = dict(zip(FIGURES, spreads.tolist(), strict=True))
    return Band(
        grid,
        epsilon,
        bessel * np.linalg.norm(deviations, axis=0),
        figures,
        errors,
        _half_height(grid, epsilon),
    )


def _absorptivity(lines: Array, grid: Array, fwhm_ev: float) -> Array:
    """Each Gaussian is normalised on the grid, so that the area is right however narrow or broad it is."""
    energies, strengths = np.reshape(lines, (-1, 2)).T
    shapes = np.exp2(-4 * ((grid - energies[:, None]) / fwhm_ev) ** 2)
    return strengths / np.trapezoid(shapes, grid) @ shapes / STRENGTH_PER_ABSORPTIVITY_EV


def _figures(grid: Array, epsilon: Array) -> list[float]:
    area, top = np.trapezoid(epsilon, grid), int(np.clip(epsilon.argmax(), 1, len(grid) - 2))
    before, height, after = epsilon[top - 1 : top + 2]
    # The vertex of the parabola through the three highest points.
    offset = np.clip((after - before) / (2 * (2 * height - before - after) or 1), -1, 1)
    low, high = _half_height(grid, epsilon)
    return [
        float(area * STRENGTH_PER_ABSORPTIVITY_EV),
        float(np.trapezoid(grid * epsilon, grid) / area),
        float(grid[top] + offset * _STEP_EV),
        float(height + offset * (after - before) / 4),
        high - low,
    ]


def _half_height(grid: Array, epsilon: Array) -> tuple[float, float]:
    top, half = epsilon.argmax(), epsilon.max() / 2

    def crossing(energies: Array, values: Array) -> float:
        if (values > half).all():
            return float(energies[-1])
        beyond = int((values <= half).argmax())
        return float(np.interp(half, values[[beyond, beyond - 1]], energies[[beyond, beyond - 1]]))

    return crossing(grid[top::-1], epsilon[top::-1]), crossing(grid[top:], epsilon[top:])
