"""A molecule's ground state by way of SIESTA's periodic one."""

from typing import Any

from aiida import orm
from aiida.engine import ExitCode, ToContext, WorkChain, if_

from aiida_molsiesta.calculations.ground_state import MOLECULE_PORTS, GroundStateCalculation
from aiida_molsiesta.calculations.method import method_of
from aiida_molsiesta.core.machinery.errors import InputError
from aiida_molsiesta.data.ground_state import GroundStateData
from aiida_molsiesta.processes.failures import failure_reason
from aiida_molsiesta.workflows.protocols import called_as
from aiida_molsiesta.workflows.siesta.isolation import (
    IsolationWorkChain,
    check_usable_as_molecule,
    isolation_parameters,
    isolation_report,
)
from aiida_molsiesta.workflows.siesta.run import SiestaWorkChain

#: The main job has these ports too.
SIESTA_PORTS = ("siesta", "periodic_ground_state", "isolate")
_ATOM_PORTS = ("species", "pseudos")


class SiestaGroundStateWorkChain(WorkChain):
    """Runs SIESTA or takes a finished run, and then isolates its state or keeps it as it is."""

    @classmethod
    def define(cls: Any, spec: Any) -> None:
        super().define(spec)
        spec.expose_inputs(GroundStateCalculation, include=MOLECULE_PORTS)
        spec.expose_inputs(SiestaWorkChain, include=_ATOM_PORTS)
        spec.inputs.validator = None
        spec.expose_inputs(
            SiestaWorkChain,
            "siesta",
            exclude=[*MOLECULE_PORTS, *_ATOM_PORTS],
            namespace_options={
                "required": False,
                "populate_defaults": False,
                "help": "With it, SIESTA computes the ground state, and any relaxation.",
            },
        )
        spec.input(
            "periodic_ground_state",
            valid_type=GroundStateData,
            required=False,
            help="From `read_siesta_run`, with its structure and species: a finished run to start from.",
        )
        spec.input(
            "isolate",
            valid_type=orm.Bool,
            default=lambda: orm.Bool(True),
            help="Converge SIESTA's state again with open boundaries, with the inputs under `ground_state`.",
        )
        spec.expose_inputs(
            IsolationWorkChain, "isolation", exclude=[f"scf.{port}" for port in (*MOLECULE_PORTS, "species")]
        )
        spec.output("ground_state", valid_type=GroundStateData)
        spec.output("periodic_ground_state", valid_type=GroundStateData)
        spec.output("relaxed_structure", valid_type=orm.StructureData, required=False)
        spec.expose_outputs(SiestaWorkChain, include=["species", "trajectory"])
        spec.outline(
            cls.setup,
            if_(cls.should_run_siesta)(cls.run_siesta, cls.inspect_siesta),
            if_(cls.should_isolate)(cls.run_isolation, cls.inspect_isolation).else_(cls.keep_periodic_state),
        )
        spec.exit_code(310, "ERROR_FAILED", "{reason}")

    def setup(self) -> None:
        given = {port: self.inputs[port] for port in MOLECULE_PORTS if port in self.inputs}
        self.ctx.molecule = {**given, "species": dict(self.inputs.get("species", {}))}
        self.ctx.periodic = self.inputs.get("periodic_ground_state")

    def should_run_siesta(self) -> bool:
        return "siesta" in self.inputs

    def run_siesta(self) -> ToContext:
        # For a hybrid SIESTA gives PBE's state, and the isolation goes on from there.
        xc = orm.Str(method_of(self.inputs).functional.pseudo_xc)
        shared = {"structure": self.inputs.structure, "charge": self.inputs.charge, "xc": xc}
        inputs = {**self.exposed_inputs(SiestaWorkChain, "siesta"), **shared}
        return ToContext(run=self.submit(SiestaWorkChain, **called_as("siesta", inputs)))

    def inspect_siesta(self) -> ExitCode | None:
        if not self.ctx.run.is_finished_ok:
            return self.exit_codes.ERROR_FAILED.format(reason=failure_reason(self.ctx.run))
        outputs = self.ctx.run.outputs
        self.ctx.periodic, self.ctx.molecule["structure"] = outputs.ground_state, outputs.structure
        if "species" in outputs:
            self.ctx.molecule["species"] = dict(outputs.species)
            self.out("species", dict(outputs.species))
        if "trajectory" in outputs:
            self.out_many({"relaxed_structure": outputs.structure, "trajectory": outputs.trajectory})
        return None

    def should_isolate(self) -> bool:
        return self.inputs.isolate.value

    def run_isolation(self) -> ToContext:
        self.report("Isolation.")
        self.out("periodic_ground_state", self.ctx.periodic)
        inputs = self.exposed_inputs(IsolationWorkChain, "isolation")
        inputs["scf"] = {
            **inputs["scf"],
            **self.ctx.molecule,
            "guess": self.ctx.periodic,
            "parameters": isolation_parameters(self.ctx.periodic, inputs["scf"]["parameters"]),
        }
        return ToContext(run=self.submit(IsolationWorkChain, **called_as("isolation", inputs)))

    def inspect_isolation(self) -> ExitCode | None:
        if not self.ctx.run.is_finished_ok:
            return self.exit_codes.ERROR_FAILED.format(reason=failure_reason(self.ctx.run))
        self.out("ground_state", self.ctx.run.outputs.ground_state)
        self.report(isolation_report(self.ctx.periodic, self.ctx.run.outputs.ground_state))
        return None

    def keep_periodic_state(self) -> ExitCode | None:
        try:
            check_usable_as_molecule(self.ctx.periodic)
        except InputError as error:
            return self.exit_codes.ERROR_FAILED.format(reason=error)
        self.out_many(dict.fromkeys(("ground_state", "periodic_ground_state"), self.ctx.periodic))
        return None
