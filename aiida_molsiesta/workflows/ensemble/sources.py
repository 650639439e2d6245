"""The first half of an ensemble: from one molecule to its frames."""

from typing import Any

from aiida import orm
from aiida.common import AttributeDict
from aiida.engine import ExitCode, WorkChain

from aiida_molsiesta.calculations.engine_job import EngineCalculation
from aiida_molsiesta.calculations.ensemble import (
    as_conformer,
    move_conformers,
    sample_frames,
    split_conformers,
)
from aiida_molsiesta.calculations.ensemble_jobs import (
    HessiansCalculation,
)
from aiida_molsiesta.calculations.geometry import GeometryCalculation
from aiida_molsiesta.calculations.ground_state import molecule_inputs
from aiida_molsiesta.calculations.method import method_of
from aiida_molsiesta.calculations.reuse import is_usable
from aiida_molsiesta.core.ensemble.settings import EnsembleSettings
from aiida_molsiesta.core.geometry import ANY_SOLVENT
from aiida_molsiesta.core.machinery.errors import MolsiestaError
from aiida_molsiesta.data.origin import ORIGIN_ATTRIBUTE
from aiida_molsiesta.processes.failures import failure_reason
from aiida_molsiesta.workflows import engines
from aiida_molsiesta.workflows.ensemble.batches import concurrency, job_ports
from aiida_molsiesta.workflows.ensemble.inputs import settings_of
from aiida_molsiesta.workflows.protocols import called_as
from aiida_molsiesta.workflows.relaxation import RelaxWorkChain


class FrameSourcesWorkChain(WorkChain):
    """Its steps leave `ctx.model`, the ports of what is computed, and `ctx.frames`."""

    @property
    def _settings(self) -> EnsembleSettings:
        return settings_of(self.inputs)

    @property
    def _job(self) -> Any:
        """All jobs have the code and the options of the main job's ground state."""
        return self.inputs.molecule.ground_state.scf

    @property
    def _continuum(self) -> str | None:
        return ANY_SOLVENT if method_of(self.inputs.molecule).surroundings.solvent else None

    def prepare_species(self) -> ExitCode | None:
        try:
            self.ctx.model = molecule_inputs(self.inputs.molecule) | engines.atom_inputs(self.inputs.molecule)
        except MolsiestaError as error:
            return self.exit_codes.ERROR_INVALID_INPUT.format(reason=error)
        self.ctx.frames = self.inputs.get("trajectory")
        return None

    def is_one_molecule(self) -> bool:
        return self.ctx.frames is None

    def find_conformers(self) -> None:
        settings, model = self._settings, self.ctx.model
        if settings.conformers:
            self.report("Conformers.")
            search = {"keep": settings.conformers, "seed": settings.seed, "solvent": self._continuum}
            inputs = {
                "structure": model["structure"],
                "charge": model["charge"],
                "parameters": orm.Dict(search),
            }
            self._find_or_submit(GeometryCalculation, inputs)

    def inspect_conformers(self) -> ExitCode | None:
        if not self._settings.conformers:
            self.ctx.conformers = as_conformer(self.ctx.model["structure"], self.ctx.model["charge"])
        elif self.ctx.job.is_finished_ok:
            self.ctx.conformers = self.ctx.job.outputs.conformer_set
        else:
            return self._no_frames(self.ctx.job)
        self.ctx.unrelaxed = split_conformers(self.ctx.conformers) if "relax" in self.inputs.molecule else {}
        self.ctx.relaxations = AttributeDict()
        return None

    def should_relax(self) -> bool:
        return len(self.ctx.relaxations) < len(self.ctx.unrelaxed)

    def run_relaxations(self) -> None:
        waiting = [name for name in sorted(self.ctx.unrelaxed) if name not in self.ctx.relaxations]
        names = waiting[: concurrency(self._settings, self._job.code)]
        self.report(f"Relaxation: {len(waiting)} to do.")
        for name in names:
            inputs = dict(self.inputs.molecule.relax)
            ports = job_ports(inputs["optimiser"], "optimiser", len(names))
            inputs["optimiser"] = {
                **inputs["optimiser"],
                **ports,
                **self.ctx.model,
                "structure": self.ctx.unrelaxed[name],
            }
            self.to_context(
                **{f"relaxations.{name}": self.submit(RelaxWorkChain, **called_as("relax", inputs))}
            )

    def inspect_relaxations(self) -> ExitCode | None:
        if failed := [run for run in self.ctx.relaxations.values() if not run.is_finished_ok]:
            return self._no_frames(failed[0])
        if not self.should_relax():
            relaxed = {name: run.outputs.relaxed_structure for name, run in self.ctx.relaxations.items()}
            self.ctx.conformers = move_conformers(self.ctx.conformers, **relaxed)
        return None

    def run_hessians(self) -> None:
        if self._settings.wigner:
            self.report("Vibrations.")
            is_made = ORIGIN_ATTRIBUTE in self.ctx.model["structure"].base.attributes.all
            parameters = {
                "solvent": self._continuum,
                "leave_saddles": is_made or bool(self._settings.conformers),
            }
            inputs = {"conformers": self.ctx.conformers, "parameters": orm.Dict(parameters)}
            self._find_or_submit(HessiansCalculation, inputs)

    def make_frames(self) -> ExitCode | None:
        hessians = None
        if self._settings.wigner:
            if not self.ctx.job.is_finished_ok:
                return self._no_frames(self.ctx.job)
            self.out("hessians", hessians := self.ctx.job.outputs.hessians)
        if self._settings.conformers:
            self.out("conformers", self.ctx.conformers)
        self.ctx.frames = sample_frames(self.ctx.conformers, self.inputs.parameters, hessians)
        return None

    def _find_or_submit(self, calculation: type[EngineCalculation], inputs: dict[str, Any]) -> None:
        """The next step finds the job in `ctx.job`."""
        if done := list(filter(is_usable, calculation.earlier(inputs))):
            self.ctx.job = done[0]
        else:
            self.to_context(
                job=self.submit(calculation, **inputs, **job_ports(self._job, calculation._task_name))
            )

    def _no_frames(self, step: orm.ProcessNode) -> ExitCode:
        return self.exit_codes.ERROR_NO_FRAMES.format(reason=failure_reason(step))
