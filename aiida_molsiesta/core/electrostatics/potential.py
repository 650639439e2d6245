"""From a density to its boundary values, and from those to its potential, with the checks on the way."""

import hashlib

import numpy as np

from aiida_molsiesta.core.electrostatics import single_centre
from aiida_molsiesta.core.electrostatics.density import BoundaryValues, Density, Potential
from aiida_molsiesta.core.electrostatics.faces import Faces, get_faces
from aiida_molsiesta.core.electrostatics.many_centre import ManyCentreBoundary
from aiida_molsiesta.core.electrostatics.parameters import BoundarySettings, PoissonSettings
from aiida_molsiesta.core.electrostatics.poisson import poisson_solver
from aiida_molsiesta.core.machinery.arrays import Array
from aiida_molsiesta.core.machinery.errors import InputError
from aiida_molsiesta.core.machinery.mesh import Mesh
from aiida_molsiesta.core.machinery.units import BOHR_IN_ANG, HARTREE_IN_EV

# A molecule's density falls by 1/e over about this many bohr.
_DECAY_LENGTH = 0.5
# In electrons: less than the first is harmless, and more than the second can move a charge by 0.01 e.
NEGLIGIBLE_CHARGE = 1e-3
MOST_CHARGE_CUT_OFF = 0.02
_PAPER_ORDER = 4
_BOUNDARY_TOLERANCE_VOLT = 1e-3


def charge_cut_off(mesh: Mesh, values: Array) -> Array:
    """An estimate of the electrons beyond the two faces across each axis."""
    return np.array(
        [
            abs(pair).sum(dtype=np.float64) * mesh.volume_element / step * _DECAY_LENGTH
            for pair, step in zip(get_faces(values), mesh.steps, strict=True)
        ]
    )


def check_box(mesh: Mesh, values: Array) -> tuple[str, ...]:
    """Refuses a density that its box cuts off, and gives a note on one that only just touches it."""
    lost = charge_cut_off(mesh, values)
    message = (
        f"The density touches the box, most across its {('first', 'second', 'third')[lost.argmax()]} axis, "
        f"and about {lost.sum():.2g} electrons are cut off. Compute it in a larger box, with 3 Å or more "
        "between the atoms and each face."
    )
    if lost.sum() > MOST_CHARGE_CUT_OFF:
        raise InputError(message)
    return (message,) if lost.sum() > NEGLIGIBLE_CHARGE else ()


def boundary_values(density: Density, settings: BoundarySettings) -> BoundaryValues:
    notes = check_box(density.mesh, density.values)
    faces = ManyCentreBoundary(density.mesh).faces(density.values.astype(np.float64))
    if settings.method == "single_centre":
        faces, more_notes = _single_centre(density, settings, faces)
        notes += more_notes
    stored = tuple(pair.astype(np.float32) for pair in faces)
    return BoundaryValues(density.mesh, stored, settings.method, _digest(density), notes)


def solve_potential(
    density: Density, boundary: BoundaryValues, settings: PoissonSettings, guess: Potential | None = None
) -> Potential:
    if boundary.source != _digest(density):
        raise InputError("These boundary values belong to another density. Compute them from this one.")
    if guess is not None and (guess.periodic or guess.mesh.shape != density.mesh.shape):
        raise InputError("A guess must be an open-boundary potential on a mesh of the density's shape.")
    values = poisson_solver(density.mesh, settings).solve(
        density.values.astype(np.float64), boundary.faces, None if guess is None else guess.values
    )
    notes = density.notes + boundary.notes
    return Potential(density.mesh, values.astype(np.float32), density.atoms, density.dipole, notes=notes)


def _single_centre(
    density: Density, settings: BoundarySettings, exact: Faces
) -> tuple[Faces, tuple[str, ...]]:
    mesh, threshold = density.mesh, settings.density_threshold or 0.0
    order = _PAPER_ORDER if settings.order is None else settings.order
    centre = mesh.positions((np.array(mesh.shape) - 1) / 2)
    radius = single_centre.distance_to_faces(mesh, centre)
    outside = single_centre.charge_beyond(mesh, density.values, centre, radius, threshold)
    if outside > NEGLIGIBLE_CHARGE:
        raise InputError(
            f"A single-centre series cannot converge on this box: its nearest face is "
            f"{radius * BOHR_IN_ANG:.1f} Å from the centre, and {outside:.2g} electrons lie further out. "
            "Use the method 'many_centre', or a box that holds a sphere around all the density."
        )
    faces = single_centre.single_centre_faces(mesh, density.values, centre, order, threshold)
    error = HARTREE_IN_EV * max(abs(ours - theirs).max() for ours, theirs in zip(faces, exact, strict=True))
    note = (
        f"The single-centre boundary values of order {order} are off by up to {1000 * error:.1f} mV. "
        "Raise the order, lower the density threshold, or use the method 'many_centre'."
    )
    return faces, (note,) if error > _BOUNDARY_TOLERANCE_VOLT else ()


def _digest(density: Density) -> str:
    digest = hashlib.sha256(np.ascontiguousarray(density.values, np.float32).data)
    digest.update(np.array([*density.mesh.shape, *density.mesh.steps]).data)
    return digest.hexdigest()[:16]
