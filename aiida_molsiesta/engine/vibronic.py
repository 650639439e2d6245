"""The task of the vibronic bands."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from aiida_molsiesta.core.basis.system import GroundState
from aiida_molsiesta.core.excited.emission import Emission
from aiida_molsiesta.core.excited.surface import vertical_gradient
from aiida_molsiesta.core.excited.vibronic import Line, Vibronic, VibronicSettings, vibronic_bands
from aiida_molsiesta.core.geometry import ANY_SOLVENT
from aiida_molsiesta.core.groundstate.scf import ScfSettings
from aiida_molsiesta.core.molecule.atoms import Molecule
from aiida_molsiesta.core.spectrum.settings import ResponseSettings


@dataclass(frozen=True)
class Task:
    ground_state: GroundState
    scf_settings: ScfSettings
    response_settings: ResponseSettings
    lines: tuple[Line, ...]
    singlet: Emission | None
    settings: VibronicSettings


def run(task: Task, report: Callable[[str], None]) -> Vibronic:
    # Whoever only writes the task has no need of tblite.
    from aiida_molsiesta.core.ensemble.vibrations import modes_near

    system = task.ground_state.system
    molecule = Molecule(system.symbols, system.positions, system.charge)
    modes = partial(modes_near, molecule, ANY_SOLVENT if system.surroundings.solvent else None)
    gradient = partial(vertical_gradient, task.ground_state, task.scf_settings, task.response_settings)
    return vibronic_bands(task.lines, task.singlet, modes, gradient, task.settings)
