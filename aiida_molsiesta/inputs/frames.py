"""From a trajectory's file to stored nodes."""

from collections.abc import Iterable
from pathlib import Path

from aiida import orm

from aiida_molsiesta.calculations.structure import new_structure
from aiida_molsiesta.core.ensemble.frames import Frames
from aiida_molsiesta.core.machinery.units import BOHR_IN_ANG
from aiida_molsiesta.core.molecule.atoms import hill_formula
from aiida_molsiesta.data.ensemble import frames_node, frames_of
from aiida_molsiesta.formats.molecules.entry import clean_name
from aiida_molsiesta.formats.molecules.sources import split_name
from aiida_molsiesta.formats.molecules.trajectory import Selection, read_trajectory
from aiida_molsiesta.inputs.structures import LoadedMolecule, label_molecule


def load_frames(
    path: str | Path,
    charge: int | None = None,
    *,
    first: int = 1,
    last: int | None = None,
    stride: int = 1,
    qm: Iterable[int] = (),
    point_charges: str | Path | None = None,
) -> orm.TrajectoryData:
    """Stores the frames of an xyz, PDB or SDF file. Frames and atoms are counted from 1.

    :param qm: The atoms to compute. The others become each frame's point charges.
    :param point_charges: With `qm`, a PQR file with the charges of all atoms, or of the others.
    """
    selection = Selection(first, last, stride, tuple(sorted(set(qm))))
    values = None if point_charges is None else Path(point_charges)
    return store_frames(read_trajectory(Path(path), selection, charge, values), Path(path))


def store_frames(frames: Frames, path: Path) -> orm.TrajectoryData:
    node = frames_node(frames)
    node.label = clean_name(split_name(path)[0])
    return node.store()


def first_frame(trajectory: orm.TrajectoryData) -> LoadedMolecule:
    """It stands for the molecule: its elements and its charge."""
    frames = frames_of(trajectory)
    structure, name = new_structure(frames.symbols, frames.positions[0] * BOHR_IN_ANG), trajectory.label
    label_molecule(structure.store(), name or hill_formula(frames.symbols), frames.charge)
    return LoadedMolecule(structure, frames.charge, structure.label, ())
