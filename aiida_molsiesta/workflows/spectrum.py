"""The adaptive spectrum: choose frequencies, compute the response, extract transitions, test convergence."""

from typing import Any

from aiida import orm
from aiida.engine import ExitCode, ToContext, WorkChain, while_

from aiida_molsiesta.calculations._engine import settings_port
from aiida_molsiesta.calculations.response import ResponseCalculation
from aiida_molsiesta.calculations.spectrum import choose_frequencies, extract_transitions
from aiida_molsiesta.core.settings import settings_from
from aiida_molsiesta.core.spectrum.settings import SpectrumSettings
from aiida_molsiesta.data.spectrum import ResponseData, TransitionsData
from aiida_molsiesta.workflows._children import clean_job_folders, failure_reason


class SpectrumWorkChain(WorkChain):
    """The singlet transitions of a ground state in a window."""

    @classmethod
    def define(cls, spec: Any) -> None:
        super().define(spec)
        spec.expose_inputs(ResponseCalculation, include=["ground_state"])
        spec.inputs.validator = None
        spec.expose_inputs(
            ResponseCalculation, "response", exclude=["ground_state", "frequencies", "parent_folder"]
        )
        spec.input("parameters", **settings_port(SpectrumSettings, "The window and the refinement."))
        spec.input(
            "clean_workdir",
            valid_type=orm.Bool,
            default=lambda: orm.Bool(True),
            help="Remove the jobs' folders, which hold the subspace, at the end.",
        )
        spec.output("transitions", valid_type=TransitionsData, help="The converged transitions.")
        spec.output("response", valid_type=ResponseData, help="The response that they come from.")
        spec.outline(
            cls.setup, while_(cls.should_iterate)(cls.run_response, cls.inspect_response), cls.results
        )
        spec.exit_code(310, "ERROR_JOB_FAILED", "{reason}")
        spec.exit_code(410, "ERROR_NOT_CONVERGED", "The spectrum did not converge in {count} iterations.")

    def setup(self) -> None:
        self.ctx.iteration = 0
        self.ctx.job = self.ctx.transitions = None

    def should_iterate(self) -> bool:
        limit = settings_from(SpectrumSettings, self.inputs.parameters.get_dict()).max_iterations
        return not self._is_converged() and self.ctx.iteration < limit

    def run_response(self) -> ToContext:
        self.ctx.iteration += 1
        inputs = self.exposed_inputs(ResponseCalculation, "response")
        previous = None
        if self.ctx.job is not None:
            previous, inputs["parent_folder"] = (
                self.ctx.job.outputs.response,
                self.ctx.job.outputs.remote_folder,
            )
        inputs["frequencies"] = choose_frequencies(
            self.inputs.ground_state, self.inputs.parameters, previous, metadata=self._label("frequencies")
        )
        inputs["metadata"] = {**inputs.get("metadata", {}), **self._label("response")}
        return ToContext(job=self.submit(ResponseCalculation, **inputs))

    def inspect_response(self) -> ExitCode | None:
        if not self.ctx.job.is_finished_ok:
            return self.exit_codes.ERROR_JOB_FAILED.format(reason=failure_reason(self.ctx.job))
        self.ctx.transitions = extract_transitions(
            self.ctx.job.outputs.response,
            self.inputs.parameters,
            self.ctx.transitions,
            metadata=self._label("transitions"),
        )
        found = self.ctx.transitions.get_dict()
        self.report(
            f"Spectrum, iteration {self.ctx.iteration}: {len(found['transitions'])} states after "
            f"{found['frequency_evaluations']} frequencies and "
            f"{found['kernel_applications']} kernel applications."
        )
        return None

    def results(self) -> ExitCode | None:
        if not self._is_converged():
            return self.exit_codes.ERROR_NOT_CONVERGED.format(count=self.ctx.iteration)
        self.out("transitions", self.ctx.transitions)
        self.out("response", self.ctx.job.outputs.response)
        return None

    def on_terminated(self) -> None:
        super().on_terminated()
        if self.inputs.clean_workdir.value:
            clean_job_folders(self.node)

    def _is_converged(self) -> bool:
        return self.ctx.transitions is not None and self.ctx.transitions.base.attributes.get("converged")

    def _label(self, step: str) -> dict[str, str]:
        return {"call_link_label": f"{step}_{self.ctx.iteration:02d}"}
