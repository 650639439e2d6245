"""The task of a relaxation. It leaves a checkpoint in the folder after each step."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from aiida_molsiesta.core.basis.system import GroundState, System
from aiida_molsiesta.core.groundstate.scf import ScfSettings
from aiida_molsiesta.core.machinery.arrays import Array
from aiida_molsiesta.core.machinery.units import HARTREE_IN_SIESTA_EV
from aiida_molsiesta.core.relaxation.protons import ProtonWall
from aiida_molsiesta.core.relaxation.search import Relaxation, RelaxSettings, Step, minimise
from aiida_molsiesta.core.relaxation.surface import EnergySurface
from aiida_molsiesta.engine import files
from aiida_molsiesta.formats.record import write_record


@dataclass(frozen=True)
class Task:
    """Tasks with the same `problem` have the same energy surface, start and fixed atoms."""

    problem: str
    system: System
    scf_settings: ScfSettings
    settings: RelaxSettings
    fixed: tuple[int, ...]


@dataclass(frozen=True)
class Checkpoint:
    problem: str
    steps: tuple[Step, ...] = ()
    last: GroundState | None = None


def run(task: Task, report: Callable[[str], None]) -> Relaxation:
    earlier = files.taken_over(Checkpoint(task.problem))
    if earlier.steps:
        report(f"Going on after step {len(earlier.steps)}.")
    surface = EnergySurface(task.system, task.scf_settings, earlier.last, report, bool(task.fixed))

    def save(steps: tuple[Step, ...]) -> None:
        write_record(Checkpoint(task.problem, steps, surface.last), Path(files.CHECKPOINT))
        report(
            f"step {len(steps):3d}  energy {steps[-1].energy * HARTREE_IN_SIESTA_EV:.5f} eV  "
            f"largest force {steps[-1].max_force_ev_ang:.4f} eV/Ang"
        )

    system = task.system
    wall = ProtonWall(system.symbols, system.positions)

    def with_wall(positions: Array) -> tuple[float, Array]:
        (energy, forces), (wall_energy, wall_forces) = surface(positions), wall(positions)
        return energy + wall_energy, forces + wall_forces

    evaluate = with_wall if system.surroundings.solvent else surface
    return minimise(
        evaluate, system.symbols, system.positions, task.settings, task.fixed, earlier.steps, save
    )
