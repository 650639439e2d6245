"""The task of relaxing the first singlet. It leaves a checkpoint in the folder after each step."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from aiida_molsiesta.core.basis.system import GroundState
from aiida_molsiesta.core.excited.emission import Emission, EmissionSettings
from aiida_molsiesta.core.excited.relaxation import Progress, relax_singlet
from aiida_molsiesta.core.groundstate.scf import ScfSettings
from aiida_molsiesta.core.spectrum.settings import ResponseSettings
from aiida_molsiesta.engine import files
from aiida_molsiesta.formats.record import write_record


@dataclass(frozen=True)
class Task:
    """Tasks with the same `problem` take the same steps."""

    problem: str
    ground_state: GroundState
    scf_settings: ScfSettings
    response_settings: ResponseSettings
    settings: EmissionSettings


@dataclass(frozen=True)
class Checkpoint:
    problem: str
    progress: Progress | None = None


def run(task: Task, report: Callable[[str], None]) -> Emission:
    earlier = files.taken_over(Checkpoint(task.problem)).progress
    if earlier is not None:
        report("Going on from an earlier job's last step.")

    def save(progress: Progress) -> None:
        write_record(Checkpoint(task.problem, progress), Path(files.CHECKPOINT))

    return relax_singlet(
        task.ground_state, task.scf_settings, task.response_settings, task.settings, earlier, save, report
    )
