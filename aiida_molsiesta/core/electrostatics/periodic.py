"""The potential of a periodic run, made ready for the fit with Ewald sums."""

import numpy as np
from scipy.spatial import KDTree

from aiida_molsiesta.core.electrostatics.density import Atoms, Potential
from aiida_molsiesta.core.electrostatics.grid import Grid
from aiida_molsiesta.core.machinery.errors import InputError
from aiida_molsiesta.core.molecule.atoms import Molecule
from aiida_molsiesta.core.molecule.bonds import make_whole
from aiida_molsiesta.core.molecule.checks import check_geometry

_PROBES_PER_AXIS = 25
_EMPTIEST_PROBES = 200


def periodic_potential(grid: Grid, charge: int | None) -> Potential:
    """From an electron's electrostatic energy in a cell. Without `charge`, the potential tells it."""
    mesh = grid.mesh
    positions = make_whole(grid.symbols, grid.positions, (mesh.steps * mesh.shape)[:, None] * mesh.axes)
    check_geometry(Molecule(grid.symbols, positions))
    found = _cell_charge(grid)
    total = round(found) if charge is None else charge
    if abs(found - total) > 0.25:
        raise InputError(
            f"Far from the atoms, the potential shows a total charge of {found:+.2f}, not {total:+d}. "
            "Check --charge, and that the cell has room for vacuum."
        )
    notes = (
        (f"The total charge was taken as {total:+d}, from the potential.",)
        if charge is None and total
        else ()
    )
    atoms = Atoms(grid.symbols, positions, total, np.zeros(len(positions)))
    return Potential(mesh, grid.values, atoms, periodic=True, notes=notes)


def _cell_charge(grid: Grid) -> float:
    """In the vacuum there is only the neutralising background, so the Laplacian there is -4πQ/Ω."""
    mesh = grid.mesh
    shape = np.array(mesh.shape)
    cell = shape * mesh.steps
    probes = np.indices((_PROBES_PER_AXIS,) * 3).reshape(3, -1).T * shape // _PROBES_PER_AXIS
    # Twice, since a tiny negative coordinate wraps to the edge itself.
    atoms = KDTree(mesh.to_local(grid.positions) % cell % cell, boxsize=cell)
    probes = probes[atoms.query(probes * mesh.steps)[0].argsort()[-_EMPTIEST_PROBES:]]
    laplacian = np.zeros(len(probes))
    # Differences over two steps do not see the ripple that a Fourier transform leaves from point to point.
    for shift, step in zip(2 * np.eye(3, dtype=int), 2 * mesh.steps, strict=True):
        down, here, up = (grid.values[tuple(((probes + side * shift) % shape).T)] for side in (-1, 0, 1))
        laplacian += (down - 2.0 * here + up) / step**2
    return float(-np.median(laplacian) * np.prod(cell) / (4 * np.pi))
