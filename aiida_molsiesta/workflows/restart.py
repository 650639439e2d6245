"""What the WorkChains that try a job again share."""

from typing import Any

from aiida.engine import BaseRestartWorkChain, ExitCode

from aiida_molsiesta.processes.cleanup import jobs_of, remove_folders
from aiida_molsiesta.processes.shortcuts import QuickLinks


class RestartWorkChain(BaseRestartWorkChain, QuickLinks):
    """It removes folders itself. AiiDA's opens a connection for each, and fails on an SSH error."""

    #: Whether a later run can use the folders of one that has failed.
    _keeps_failed_folders = False

    def results(self) -> ExitCode | None:
        failure = super().results()
        if failure is None and self.inputs.clean_workdir.value:
            remove_folders(self.ctx.children)
        return failure

    def on_terminated(self) -> None:
        base: Any = super(BaseRestartWorkChain, self)
        base.on_terminated()
        if self.inputs.clean_workdir.value and not (self._keeps_failed_folders or self.node.is_finished_ok):
            remove_folders(jobs_of(self.node), wait=False)
