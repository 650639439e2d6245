"""The ground state, tried again with gentler mixing where the SCF does not converge."""

from typing import Any

from aiida import orm
from aiida.common import AttributeDict
from aiida.engine import ProcessHandlerReport, process_handler, while_

from aiida_molsiesta.calculations.ground_state import GroundStateCalculation
from aiida_molsiesta.core.groundstate.scf import ScfSettings
from aiida_molsiesta.core.machinery.settings import settings_from
from aiida_molsiesta.core.pipeline import SCF_ATTEMPTS, gentler_mixing
from aiida_molsiesta.processes.failures import failure_reason
from aiida_molsiesta.workflows.restart import RestartWorkChain

_JOB_CODES = GroundStateCalculation.exit_codes


class GroundStateWorkChain(RestartWorkChain):
    """Runs `GroundStateCalculation` until it converges, or says why it cannot."""

    _process_class = GroundStateCalculation

    @classmethod
    def define(cls: Any, spec: Any) -> None:
        super().define(spec)
        spec.expose_inputs(GroundStateCalculation, namespace="scf")
        spec.inputs["max_iterations"].default = lambda: orm.Int(SCF_ATTEMPTS)
        spec.inputs["clean_workdir"].default = lambda: orm.Bool(True)
        spec.expose_outputs(GroundStateCalculation, include=["ground_state"])
        spec.outline(
            cls.setup, while_(cls.should_run_process)(cls.run_process, cls.inspect_process), cls.results
        )
        spec.exit_code(310, "ERROR_JOB_FAILED", "{reason}")
        spec.exit_code(410, "ERROR_NOT_CONVERGED", "{reason} Gentler mixing did not help.")

    def setup(self) -> None:
        super().setup()
        self.ctx.inputs = AttributeDict(self.exposed_inputs(GroundStateCalculation, "scf"))

    @process_handler(priority=500, exit_codes=_JOB_CODES.ERROR_NOT_CONVERGED)
    def handle_scf_not_converged(self, job: orm.CalcJobNode) -> ProcessHandlerReport:
        if self.ctx.iteration >= self.inputs.max_iterations.value:
            return self._give_up(self.exit_codes.ERROR_NOT_CONVERGED, job)
        parameters = self.ctx.inputs.parameters.get_dict()
        gentler = gentler_mixing(settings_from(ScfSettings, parameters), str(job.exit_message), self.report)
        self.ctx.inputs.parameters = orm.Dict({**parameters, **gentler})
        return ProcessHandlerReport(do_break=True)

    @process_handler(priority=400, exit_codes=_JOB_CODES.ERROR_NO_OUTPUT)
    def handle_interrupted_job(self, job: orm.CalcJobNode) -> ProcessHandlerReport | None:
        """Once, since the cause may have been the computer's."""
        return (
            ProcessHandlerReport(do_break=True)
            if self.ctx.iteration == 1 < self.inputs.max_iterations.value
            else None
        )

    @process_handler(priority=0)
    def handle_other_failure(self, job: orm.CalcJobNode) -> ProcessHandlerReport | None:
        return self._give_up(self.exit_codes.ERROR_JOB_FAILED, job) if job.is_failed else None

    def _give_up(self, exit_code: Any, job: orm.CalcJobNode) -> ProcessHandlerReport:
        self.ctx.is_finished = True
        return ProcessHandlerReport(do_break=True, exit_code=exit_code.format(reason=failure_reason(job)))
