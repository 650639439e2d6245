"""A relaxation that goes on where it was interrupted."""

from typing import Any

from aiida import orm
from aiida.common import AttributeDict
from aiida.engine import ProcessHandlerReport, process_handler, while_

from aiida_molsiesta.calculations.relaxation import RelaxCalculation
from aiida_molsiesta.processes.cleanup import has_folder
from aiida_molsiesta.processes.failures import failure_reason
from aiida_molsiesta.workflows.restart import RestartWorkChain


class RelaxWorkChain(RestartWorkChain):
    """Runs `RelaxCalculation` until it converges, or says why it cannot."""

    _process_class = RelaxCalculation
    _keeps_failed_folders = True

    @classmethod
    def define(cls: Any, spec: Any) -> None:
        super().define(spec)
        spec.expose_inputs(RelaxCalculation, namespace="optimiser")
        spec.inputs["clean_workdir"].default = lambda: orm.Bool(True)
        spec.inputs["clean_workdir"].help = "Remove the jobs' folders once the geometry has converged."
        spec.expose_outputs(RelaxCalculation, include=["relaxed_structure", "trajectory"])
        spec.outline(
            cls.setup, while_(cls.should_run_process)(cls.run_process, cls.inspect_process), cls.results
        )
        spec.exit_code(310, "ERROR_JOB_FAILED", "The relaxation failed. {reason}")

    def setup(self) -> None:
        super().setup()
        self.ctx.inputs = inputs = AttributeDict(self.exposed_inputs(RelaxCalculation, "optimiser"))
        if "parent_folder" not in inputs and (folder := _unfinished_folder(inputs)) is not None:
            inputs.parent_folder = folder
            self.report(f"Going on from job {folder.creator.pk}, which did not finish the same relaxation.")

    @process_handler(priority=400, exit_codes=RelaxCalculation.exit_codes.ERROR_NO_OUTPUT)
    def handle_interrupted_job(self, job: orm.CalcJobNode) -> ProcessHandlerReport | None:
        """Killed from outside, or out of wall time."""
        if self.ctx.iteration >= self.inputs.max_iterations.value:
            return None
        self.ctx.inputs.parent_folder = job.outputs.remote_folder
        self.report(f"{job.exit_message} Going on from its last step.")
        return ProcessHandlerReport(do_break=True)

    @process_handler(priority=0)
    def handle_other_failure(self, job: orm.CalcJobNode) -> ProcessHandlerReport | None:
        if not job.is_failed:
            return None
        reason = failure_reason(job)
        if "trajectory" in job.outputs:
            reason += f" Its steps are in TrajectoryData<{job.outputs.trajectory.pk}>."
        return ProcessHandlerReport(True, self.exit_codes.ERROR_JOB_FAILED.format(reason=reason))


def _unfinished_folder(inputs: AttributeDict) -> orm.RemoteData | None:
    """That of the latest job on this problem, unless it converged."""
    computer = inputs.code.computer
    jobs = [
        job
        for job in RelaxCalculation.earlier(inputs)
        if job.computer == computer and "remote_folder" in job.outputs
    ]
    if not jobs or jobs[-1].is_finished_ok or not has_folder(jobs[-1]):
        return None
    return jobs[-1].outputs.remote_folder
