"""Where the potential is fitted: the paper's shell of mesh points, Merz-Kollman layers, or CHELPG's grid.

Positions here are lengths along the mesh's axes, so that the points turn with the mesh.
"""

from collections.abc import Sequence

import numpy as np
from scipy.spatial import KDTree

from aiida_molsiesta.core.electrostatics.parameters import FitSettings
from aiida_molsiesta.core.machinery.arrays import Array
from aiida_molsiesta.core.machinery.errors import InputError
from aiida_molsiesta.core.machinery.units import BOHR_IN_ANG
from aiida_molsiesta.core.molecule.elements import SYMBOLS, atomic_number

# From hydrogen on: Gaussian's radii, as the source of Multiwfn 2026.7.10 lists them (setESPfitvdwr).
_RADII_ANG = {
    "merz_kollman": (
        *(1.2, 1.2),
        *(1.37, 1.45, 1.45, 1.5, 1.5, 1.4, 1.35, 1.3),
        *(1.57, 1.36, 1.24, 1.17, 1.8, 1.75, 1.7),
    ),
    "chelpg": (1.45,) * 2 + (1.5,) * 4 + (1.7,) * 4 + (2.0,) * 8,
}
# The shell has a mesh of its own. With steps longer than its skin, as the stored potential has, whole planes
# of points fall in or out, and a flat molecule's charges move by up to 0.05 e.
_SHELL_STEP = 0.1 / BOHR_IN_ANG
_PAPER_SHELL_CUBES = (2.9**3 - 2.8**3) / BOHR_IN_ANG**3
_LAYERS = (1.4, 1.6, 1.8, 2.0)
_POINTS_PER_BOHR2 = BOHR_IN_ANG**2
_CHELPG_STEP = 0.3 / BOHR_IN_ANG
_CHELPG_REACH = 2.8 / BOHR_IN_ANG


def reach(settings: FitSettings, symbols: Sequence[str]) -> float:
    """How far from the nuclei the points lie, at most."""
    if settings.scheme == "shell":
        return settings.shell_ang[1] / BOHR_IN_ANG
    radii = _radii(settings, symbols)
    return _CHELPG_REACH if settings.scheme == "chelpg" else float(_LAYERS[-1] * radii.max())


def fit_points(settings: FitSettings, symbols: Sequence[str], nuclei: Array) -> Array:
    if settings.scheme == "shell":
        inner, outer = np.array(settings.shell_ang) / BOHR_IN_ANG
        # A larger shell than the paper's needs no more points than that.
        growth = max(1.0, (outer**3 - inner**3) / _PAPER_SHELL_CUBES) ** (1 / 3)
        return _grid_points(nuclei, growth * _SHELL_STEP, np.full(len(nuclei), inner), outer)
    radii = _radii(settings, symbols)
    if settings.scheme == "chelpg":
        return _grid_points(nuclei, _CHELPG_STEP, radii, _CHELPG_REACH)
    return np.concatenate([_surface_points(nuclei, scale * radii) for scale in _LAYERS])


def outside_images(
    points: Array, nuclei: Array, cell: Array, settings: FitSettings, symbols: Sequence[str]
) -> Array:
    """The points that are no closer to a periodic image's atom than they may be to the molecule's own."""
    if settings.scheme == "shell":
        radii = np.full(len(nuclei), settings.shell_ang[0] / BOHR_IN_ANG)
    else:
        radii = _radii(settings, symbols) * (_LAYERS[0] if settings.scheme == "merz_kollman" else 1)
    keep = np.ones(len(points), bool)
    for nucleus, radius in zip(nuclei, radii, strict=True):
        vectors = (points - nucleus + cell / 2) % cell - cell / 2
        keep &= np.linalg.norm(vectors, axis=1) > radius - 1e-9
    return points[keep]


def _radii(settings: FitSettings, symbols: Sequence[str]) -> Array:
    table = dict(zip(SYMBOLS, _RADII_ANG[settings.scheme], strict=False)) | (settings.radii_ang or {})
    for symbol in sorted(set(symbols) - set(table)):
        from ase.data import vdw_radii

        table[symbol] = vdw_radii[atomic_number(symbol)]
        if np.isnan(table[symbol]):
            raise InputError(f"No van der Waals radius of {symbol} is known. Give one in 'radii_ang'.")
    return np.array([table[symbol] for symbol in symbols]) / BOHR_IN_ANG


def _grid_points(nuclei: Array, step: float, inner: Array, outer: float) -> Array:
    """The points of a cubic mesh that are outside all inner spheres and inside an outer one."""
    anchor, radius = nuclei.mean(axis=0), max(outer, inner.max())
    first = np.floor((nuclei - radius - anchor) / step).astype(int)
    width = int(2 * radius / step) + 3
    corner = first.min(axis=0)
    near = np.zeros(first.max(axis=0) - corner + width, bool)
    too_near = np.zeros_like(near)
    for nucleus, start, closest in zip(nuclei, first, inner, strict=True):
        x, y, z = np.ix_(*(anchor - nucleus)[:, None] + step * (start[:, None] + np.arange(width)))
        squares = x * x + y * y + z * z
        box = tuple(map(slice, start - corner, start - corner + width))
        # The margins keep rounding from choosing between points that are equal by symmetry.
        near[box] |= squares <= outer**2 + 1e-9
        too_near[box] |= squares < closest**2 - 1e-9
    return anchor + (np.argwhere(near & ~too_near) + corner) * step


def _surface_points(nuclei: Array, radii: Array) -> Array:
    """Evenly spread over the exposed parts of the spheres."""
    neighbours = KDTree(nuclei).query_ball_point(nuclei, radii + radii.max())
    points = []
    for nucleus, radius, others in zip(nuclei, radii, neighbours, strict=True):
        sphere = nucleus + radius * _spiral(int(4 * np.pi * radius**2 * _POINTS_PER_BOHR2))
        distances = np.linalg.norm(sphere[:, None] - nuclei[others], axis=2)
        points.append(sphere[(distances > radii[others] - 1e-9).all(axis=1)])
    return np.concatenate(points)


def _spiral(count: int) -> Array:
    """Fibonacci's points on the unit sphere."""
    z = 1 - (2 * np.arange(count) + 1) / count
    ring = np.sqrt(1 - z * z) * np.exp(1j * np.pi * (3 - np.sqrt(5)) * np.arange(count))
    return np.column_stack([ring.real, ring.imag, z])
