"""Between a molecule and a periodic cell: a box for SIESTA, and SIESTA's solution as a molecule's."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from scipy.linalg import solve_triangular
from scipy.spatial.distance import cdist

from aiida_molsiesta.core.basis.dipole import dipole_moment
from aiida_molsiesta.core.basis.occupations import filled
from aiida_molsiesta.core.basis.system import GroundState, System
from aiida_molsiesta.core.groundstate.scf import check_gap
from aiida_molsiesta.core.machinery.arrays import Array, IntArray
from aiida_molsiesta.core.machinery.errors import InputError
from aiida_molsiesta.core.machinery.settings import require_between
from aiida_molsiesta.core.machinery.units import BOHR_IN_ANG, HARTREE_IN_SIESTA_EV
from aiida_molsiesta.core.molecule.bonds import covalent_radii, make_whole
from aiida_molsiesta.core.terms.space import Basis

# SIESTA's overlaps and ours agree to about 1e-5. Moving an atom by 0.001 Å changes them by 1e-3.
OVERLAP_TOLERANCE = 3e-4
_DENSITY_TOLERANCE = 0.01
# Beyond the covalent radii, this is about a van der Waals contact.
_CONTACT = 2.0 / BOHR_IN_ANG
_IMAGE_SHELLS = 2


@dataclass(frozen=True)
class BoxSettings:
    """`vacuum_ang` is the gap between the orbitals of neighbouring images."""

    vacuum_ang: float = 6.0
    cubic: bool = False

    def __post_init__(self) -> None:
        require_between(self, vacuum_ang=(-5, 100))


@dataclass(frozen=True, eq=False)
class PeriodicRun:
    """A solution at the Gamma point. `density` is the rows, columns and values of its density matrix."""

    system: System
    cell: Array
    coefficients: Array
    eigenvalues: Array
    density: tuple[IntArray, IntArray, Array]
    energy: float | None
    forces: Array | None
    hartree_ev: float = HARTREE_IN_SIESTA_EV


def box_around(positions: Array, radii: Array, settings: BoxSettings) -> tuple[Array, Array]:
    """A right-angled cell, turned to fit the molecule, and the shift that centres the atoms in it."""
    centred = positions - positions.mean(axis=0)
    principal = np.linalg.eigh(centred.T @ centred)[1].T
    principal[2] = np.cross(principal[0], principal[1])
    boxes = []
    for axes in (np.eye(3), principal):
        local = positions @ axes.T
        low, high = (local - radii[:, None]).min(axis=0), (local + radii[:, None]).max(axis=0)
        lengths = high - low + settings.vacuum_ang / BOHR_IN_ANG
        if settings.cubic:
            lengths[:] = lengths.max()
        boxes.append((lengths[:, None] * axes, (lengths - low - high) / 2 @ axes))
    straight, turned = boxes
    return turned if np.linalg.det(turned[0]) < 0.9 * np.linalg.det(straight[0]) else straight


def unwrapped(run: PeriodicRun) -> PeriodicRun:
    """With the molecule in one piece. At the Gamma point, an atom and its image share their coefficients."""
    system, real = run.system, run.system.valence_charges > 0
    symbols = np.array(system.symbols)[real].tolist()
    positions = system.positions.copy()
    positions[real] = make_whole(symbols, positions[real], run.cell)
    for ghost in np.flatnonzero(~real):
        steps = np.round((positions[ghost] - positions[real]) @ np.linalg.inv(run.cell))
        images = positions[ghost] - steps @ run.cell
        positions[ghost] = images[np.linalg.norm(images - positions[real], axis=1).argmin()]

    radii = covalent_radii(symbols)
    for shift in _image_shifts(run.cell, 1):
        distances = cdist(positions[real], positions[real] + shift)
        if (touching := distances < np.add.outer(radii, radii) + _CONTACT).any():
            raise InputError(
                f"Atoms come within {distances[touching].min() * BOHR_IN_ANG:.2f} Å of their periodic "
                "images, as in a molecular crystal or a liquid. Only isolated molecules can be computed; "
                "if this is one, enlarge the cell."
            )
    return replace(run, system=replace(system, positions=positions))


def molecular_state(run: PeriodicRun) -> tuple[GroundState, float]:
    """The state, with any ghost atoms last, and the largest overlap of an orbital with a periodic image.

    Refuses orbitals that do not belong to these atoms and species, or to this density matrix.
    """
    system = run.system
    overlap, with_images = Basis(system).overlap, _image_overlap(system, run.cell)
    try:
        # A complete orthonormal set gives the overlap back, without magnifying the errors of a long basis.
        inverse = np.linalg.inv(run.coefficients)
        mismatch = np.abs(inverse.T @ inverse - overlap - with_images).max()
        triangle = np.linalg.cholesky(run.coefficients.T @ overlap @ run.coefficients)
    except np.linalg.LinAlgError:
        mismatch = np.inf
    if not mismatch < OVERLAP_TOLERANCE:
        raise InputError(
            "The orbitals in the .WFSX file are not orthonormal for the atoms in the .XV file and their "
            f"species (an overlap is off by {mismatch:.1g}). The files are from different runs, or from "
            "different steps of an unfinished relaxation or of molecular dynamics."
        )
    _check_density(run, overlap + with_images)
    # Lowest first, so that rounding in the file leaves the occupied space as it is.
    coefficients = solve_triangular(triangle, run.coefficients.T, lower=True).T

    atoms = np.argsort(system.valence_charges == 0, kind="stable")
    rows = np.concatenate([np.arange(*system.orbital_starts[atom : atom + 2]) for atom in atoms])
    system = replace(
        system, kinds=tuple(system.kinds[atom] for atom in atoms), positions=system.positions[atoms]
    )
    forces = None if run.forces is None else run.forces[atoms]
    state = GroundState(
        system,
        coefficients[rows],
        run.eigenvalues,
        np.zeros(3),
        run.energy,
        forces,
        hartree_ev=run.hartree_ev,
    )
    return replace(state, dipole=dipole_moment(system, state.density_matrix)), float(
        np.abs(with_images).max()
    )


def _check_density(run: PeriodicRun, overlap: Array) -> None:
    system, (rows, columns, values) = run.system, run.density
    stored = np.zeros_like(overlap)
    stored[rows, columns] = values
    electrons = np.vdot(stored, overlap)
    if abs(electrons - system.electron_count) > 0.5:
        raise InputError(
            f"The .DM file holds {electrons:.1f} electrons, but the species and NetCharge give "
            f"{system.electron_count}. The files are from different runs."
        )
    check_gap(np.diff(run.eigenvalues)[system.occupied_count - 1])
    occupied = run.coefficients[:, : system.occupied_count]
    difference = np.abs(filled(occupied)[rows, columns] - values).max()
    if difference > _DENSITY_TOLERANCE:
        raise InputError(
            f"The density matrix in the .DM file differs by {difference:.2g} from that of the occupied "
            "orbitals in the .WFSX file. The files are from different runs, or "
            "ElectronicTemperature left orbitals partly filled."
        )


def _image_shifts(cell: Array, shells: int) -> Iterator[Array]:
    """One of each pair of opposite lattice vectors."""
    steps = product(range(-shells, shells + 1), repeat=3)
    return (np.array(step) @ cell for step in steps if step > (0, 0, 0))


def _image_overlap(system: System, cell: Array) -> Array:
    """What the periodic images add to the overlap matrix."""
    radii = np.array([atom.radius for atom in system.atoms])
    atom_of_orbital = np.repeat(np.arange(len(radii)), np.diff(system.orbital_starts))
    kinds, total = np.array(system.kinds), np.zeros((system.orbital_count,) * 2)
    for shift in _image_shifts(cell, _IMAGE_SHELLS):
        near = cdist(system.positions, system.positions + shift) < np.add.outer(radii, radii)
        if near.any():
            here, there = near.any(axis=1), near.any(axis=0)
            both = replace(
                system,
                kinds=(*kinds[here], *kinds[there]),
                positions=np.vstack([system.positions[here], system.positions[there] + shift]),
            )
            rows, columns = here[atom_of_orbital], there[atom_of_orbital]
            total[np.ix_(rows, columns)] += Basis(both).overlap[: rows.sum(), rows.sum() :]
    return total + total.T
