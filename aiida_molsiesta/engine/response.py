"""The task of a response. It leaves its subspace in the folder, for the next iteration."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from aiida_molsiesta.core.basis.system import GroundState
from aiida_molsiesta.core.machinery.arrays import Array
from aiida_molsiesta.core.spectrum.refinement import wider_frequencies
from aiida_molsiesta.core.spectrum.response import Response, solve_response
from aiida_molsiesta.core.spectrum.sampling import Frequencies
from aiida_molsiesta.core.spectrum.settings import ResponseSettings, SpectrumSettings
from aiida_molsiesta.core.spectrum.subspace import SubspaceVectors
from aiida_molsiesta.engine import files
from aiida_molsiesta.formats.record import read_record, write_record


@dataclass(frozen=True)
class Task:
    ground_state: GroundState
    frequencies: Frequencies
    settings: ResponseSettings
    guess: Array | None = None
    spectrum: SpectrumSettings | None = None


def run(task: Task, report: Callable[[str], None]) -> Response:
    wider = None if task.spectrum is None else partial(wider_frequencies, task.spectrum)
    response, vectors = solve_response(
        task.ground_state, task.frequencies, task.settings, _earlier(), report, task.guess, wider
    )
    write_record(vectors, Path(files.SUBSPACE))
    return response


def _earlier() -> SubspaceVectors | None:
    """A folder that has been cleaned costs time, and nothing else."""
    path = Path(files.EARLIER_SUBSPACE)
    return read_record(SubspaceVectors, path) if path.exists() else None
