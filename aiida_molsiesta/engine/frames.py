"""The task of many frames. Each leaves a file as soon as it is done, so a job that is stopped loses one."""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

from aiida_molsiesta.core.basis.system import System
from aiida_molsiesta.core.ensemble.follow import Trail
from aiida_molsiesta.core.ensemble.frames import with_frame_charges
from aiida_molsiesta.core.ensemble.solver import FrameResult, FrameSettings, FrameSolver
from aiida_molsiesta.core.machinery.arrays import Array
from aiida_molsiesta.formats.record import read_record, write_record

FRAME_FILE = "frame_{}.npz"
EARLIER_FOLDER = "earlier_{}"


@dataclass(frozen=True)
class Task:
    """`indices` name the frames. Their `point_charges` are as in `Frames`, and add to the system's."""

    system: System
    settings: FrameSettings
    indices: tuple[int, ...]
    positions: Array
    point_charges: Array | None
    trail: Trail | None


@dataclass(frozen=True)
class Done:
    """The results are in the frames' own files."""


def run(task: Task, report: Callable[[str], None]) -> Done:
    solver, earlier_folders = (
        FrameSolver(task.settings, task.trail),
        list(Path().glob(EARLIER_FOLDER.format("*"))),
    )
    for place, index in enumerate(task.indices):
        name, start = FRAME_FILE.format(index), time.process_time()
        if earlier := next((folder / name for folder in earlier_folders if (folder / name).exists()), None):
            solver.go_on_from(result := read_record(FrameResult, earlier))
            outcome = "taken from an earlier job"
        else:
            result = solver.solve(_system(task, place))
            outcome = result.error or f"{time.process_time() - start:.3f} s of CPU time"
        write_record(result, Path(name))
        report(f"frame {place + 1} of {len(task.indices)}: {outcome}")
    return Done()


def _system(task: Task, place: int) -> System:
    system = replace(task.system, positions=task.positions[place])
    if task.point_charges is None:
        return system
    return system.with_method(surroundings=with_frame_charges(system.surroundings, task.point_charges[place]))
