"""The task of one set of charges for weighted conformers."""

import json
from collections.abc import Callable
from dataclasses import dataclass, replace

from aiida_molsiesta.core.basis.system import System
from aiida_molsiesta.core.electrostatics.esp import Charges, fit, required_reach
from aiida_molsiesta.core.electrostatics.parameters import BoundarySettings, FitSettings, PoissonSettings
from aiida_molsiesta.core.electrostatics.potential import boundary_values, solve_potential
from aiida_molsiesta.core.ensemble.series import GroundStateSeries
from aiida_molsiesta.core.groundstate.sampling import deformation_density
from aiida_molsiesta.core.groundstate.scf import ScfSettings
from aiida_molsiesta.core.machinery.arrays import Array
from aiida_molsiesta.core.machinery.settings import settings_from


@dataclass(frozen=True)
class Task:
    """The fit's parameters are JSON, since their lists have no fixed form."""

    system: System
    settings: ScfSettings
    positions: Array
    weights: Array
    fit_parameters: str


def run(task: Task, report: Callable[[str], None]) -> Charges:
    parameters, potentials = json.loads(task.fit_parameters), []
    series, reach = (
        GroundStateSeries(task.settings, skip_forces=True),
        required_reach(parameters, task.system.symbols),
    )
    for number, positions in enumerate(task.positions, 1):
        density = deformation_density(series.solve(replace(task.system, positions=positions)), reach)
        potentials.append(
            solve_potential(density, boundary_values(density, BoundarySettings()), PoissonSettings())
        )
        report(f"conformer {number} of {len(task.positions)}")
    return fit(potentials, settings_from(FitSettings, parameters), task.weights)
