"""One conformer's potential at its fit points, reduced to a triangular matrix."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg.lapack import dtpqrt
from scipy.spatial.distance import cdist

from aiida_molsiesta.core.electrostatics import points as schemes
from aiida_molsiesta.core.electrostatics.density import Potential
from aiida_molsiesta.core.electrostatics.ewald import ewald_potentials
from aiida_molsiesta.core.electrostatics.parameters import FitSettings
from aiida_molsiesta.core.electrostatics.transfer import interpolate
from aiida_molsiesta.core.machinery.arrays import Array
from aiida_molsiesta.core.machinery.errors import InputError
from aiida_molsiesta.core.machinery.mesh import Mesh
from aiida_molsiesta.core.machinery.units import BOHR_IN_ANG

_POINTS_AT_ONCE = 1024
_FEWEST_POINTS_PER_ATOM = 5


@dataclass(frozen=True, eq=False)
class Samples:
    """`factor` is R of the matrix [1/s_ij | U_j], with a periodic potential's free offset projected out."""

    factor: Array
    count: int


def sample(potential: Potential, settings: FitSettings) -> Samples:
    mesh, atoms = potential.mesh, potential.atoms
    points, nuclei = _points(potential, settings), mesh.to_local(atoms.positions)
    cell = np.array(mesh.shape) * mesh.steps
    offsets = int(potential.periodic)
    factor = np.zeros((offsets + len(nuclei) + 1,) * 2)
    for chunk in np.array_split(points, -(-len(points) // _POINTS_AT_ONCE)):
        rows = np.zeros((len(chunk), len(factor)))
        if potential.periodic:
            rows[:, 0] = 1
            rows[:, 1 + atoms.real] = ewald_potentials(chunk, nuclei[atoms.real], cell)
        else:
            rows[:, atoms.real] = 1 / cdist(chunk, nuclei[atoms.real])
        rows[:, -1] = esp_at(potential, chunk)
        # The QR factor of the old triangle with the new rows under it.
        factor = dtpqrt(0, min(len(factor), 32), factor, rows)[0]
    return Samples(factor[offsets:, offsets:], len(points))


def esp_at(potential: Potential, points: Array) -> Array:
    """U, outside the atoms' cores, at (n, 3) lengths along the mesh's axes."""
    mesh, atoms = potential.mesh, potential.atoms
    if not potential.periodic and not _is_in_box(mesh, points):
        raise InputError("The potential is only known inside its box, and some points lie outside.")
    electrons = interpolate(potential.values, points / mesh.steps, potential.periodic)
    if potential.periodic:
        return -electrons
    return atoms.potential(cdist(points, mesh.to_local(atoms.positions))) - electrons


def _is_in_box(mesh: Mesh, points: Array) -> bool:
    return bool(((points > -1e-6) & (points < (np.array(mesh.shape) - 1) * mesh.steps + 1e-6)).all())


def _points(potential: Potential, settings: FitSettings) -> Array:
    mesh, atoms = potential.mesh, potential.atoms
    symbols, nuclei = [atoms.symbols[atom] for atom in atoms.real], mesh.to_local(atoms.positions[atoms.real])
    points = schemes.fit_points(settings, symbols, nuclei)
    lengths = (np.array(mesh.shape) - 1) * mesh.steps
    if potential.periodic:
        points = schemes.outside_images(points, nuclei, lengths + mesh.steps, settings, symbols)
    elif not _is_in_box(mesh, points):
        room = min(nuclei.min(), (lengths - nuclei).min())
        raise InputError(
            f"The box is too small for the fit points: they reach "
            f"{schemes.reach(settings, symbols) * BOHR_IN_ANG:.2f} Å beyond the nuclei, and the box only "
            f"{room * BOHR_IN_ANG:.2f} Å. Use a larger box, or points that are closer in."
        )
    if len(points) < _FEWEST_POINTS_PER_ATOM * len(symbols):
        remedy = (
            "The cell is too small for them: use a larger one, or points that are closer in."
            if potential.periodic
            else "Use a thicker shell, or other points."
        )
        raise InputError(f"Only {len(points)} fit points were found for {len(symbols)} atoms. {remedy}")
    return points
