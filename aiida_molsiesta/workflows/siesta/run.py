"""A molecule's ground state from SIESTA, in a periodic box, through aiida-siesta."""

import warnings
from collections.abc import Mapping
from typing import Any

from aiida import orm
from aiida.common.warnings import AiidaDeprecationWarning
from aiida.engine import CalcJob, ExitCode, ToContext, WorkChain
from aiida_pseudo.data.pseudo import PsfData, PsmlData

from aiida_molsiesta.calculations.ground_state import GroundStateCalculation, system_from
from aiida_molsiesta.calculations.ports import settings_port, validator
from aiida_molsiesta.calculations.relaxation import fixed_atoms_of
from aiida_molsiesta.calculations.siesta import (
    JOB_LABEL,
    functional_and_valence,
    prepare_siesta,
    read_siesta_run,
    read_siesta_steps,
)
from aiida_molsiesta.core.groundstate.periodic_run import BoxSettings
from aiida_molsiesta.core.machinery.errors import InputError, MolsiestaError
from aiida_molsiesta.core.machinery.settings import settings_from
from aiida_molsiesta.core.molecule.checks import CLOSED_SHELLS_ONLY
from aiida_molsiesta.core.relaxation.search import RelaxSettings
from aiida_molsiesta.data.ground_state import GroundStateData
from aiida_molsiesta.data.species import SpeciesData
from aiida_molsiesta.formats.siesta import job_input
from aiida_molsiesta.formats.siesta.keywords import normalised, split_basis
from aiida_molsiesta.processes.cleanup import remove_folders
from aiida_molsiesta.processes.failures import failure_reason, siesta_failure

_RETRIEVED = [f"{JOB_LABEL}.{suffix}" for suffix in ("fdf", "XV", "fullBZ.WFSX", "DM", "FA", "FAC")]
_DEFAULT_OPTIONS = {
    "resources": {"num_machines": 1, "num_mpiprocs_per_machine": 1},
    "max_wallclock_seconds": 3600,
}
_OWN_OPTIONS = ("input_filename", "output_filename", "parser_name")


def _check_parameters(node: orm.Dict) -> None:
    job_input.check_user_keywords(node.get_dict())
    if basis := split_basis(normalised(node.get_dict()))[1]:
        raise InputError(f"The keyword {next(iter(basis))!r} shapes the species, so it belongs in 'basis'.")


def _check_options(node: orm.Dict) -> None:
    ports: Any = CalcJob.spec().inputs.get_port("metadata.options")
    for key, value in node.get_dict().items():
        if key not in ports or key in _OWN_OPTIONS:
            raise InputError(f"{key!r} is not a scheduler option of AiiDA's.")
        if error := ports[key].validate(value):
            raise InputError(f"The option {key!r}: {error.message}")


def _check_pseudos(inputs: Mapping[str, Any]) -> None:
    """What would otherwise show only after the run."""
    structure, pseudos, xc = inputs["structure"], inputs.get("pseudos", {}), inputs["xc"].value
    valences = {}
    for kind in structure.kinds:
        pseudo = pseudos.get(kind.name)
        if pseudo is None or pseudo.element != kind.symbol:
            raise InputError(f"There is no pseudopotential of {kind.symbol} for the kind {kind.name!r}.")
        found, valences[kind.name] = functional_and_valence(pseudo)
        if found != xc:
            raise InputError(
                f"{pseudo.filename} is for the functional {found.upper()}, but {xc.upper()} is asked for. "
                f"Use --xc {found}, or files for {xc.upper()}."
            )
    electrons = round(sum(valences[site.kind_name] for site in structure.sites)) - inputs["charge"].value
    if electrons % 2:
        raise InputError(
            f"The molecule has {electrons} valence electrons, an odd number. {CLOSED_SHELLS_ONLY}"
        )


class SiestaWorkChain(WorkChain):
    """Boxes a molecule, runs `SiestaBaseWorkChain`, and reads the retrieved files as a ground state."""

    @classmethod
    def define(cls: Any, spec: Any) -> None:
        super().define(spec)
        optional_dict = {"valid_type": orm.Dict, "required": False}
        by_kind = {"dynamic": True, "required": False}
        spec.expose_inputs(GroundStateCalculation, include=("structure", "charge", "xc"))
        spec.inputs["xc"].default = lambda: orm.Str("lda")
        spec.inputs.validator = None
        spec.input("code", valid_type=orm.AbstractCode, help="SIESTA, 4.1 or later.")
        spec.input_namespace(
            "species", valid_type=SpeciesData, **by_kind, help="SIESTA takes them as they are."
        )
        spec.input_namespace(
            "pseudos",
            valid_type=(PsfData, PsmlData),
            **by_kind,
            help="Without species, SIESTA makes its own.",
        )
        spec.input(
            "parameters", **optional_dict, validator=validator(_check_parameters), help="fdf keywords."
        )
        spec.input(
            "basis",
            **optional_dict,
            validator=validator(lambda node: job_input.check_user_keywords(node.get_dict())),
            help="fdf keywords, such as PAO.BasisSize, with which SIESTA makes the species.",
        )
        spec.input("box", **settings_port(BoxSettings, "The periodic cell."))
        spec.input(
            "options",
            **optional_dict,
            validator=validator(_check_options),
            help="The job's `metadata.options`.",
        )
        spec.input(
            "relax",
            **optional_dict,
            validator=validator(lambda node: settings_from(RelaxSettings, node.get_dict())),
            help="With it, SIESTA relaxes the geometry.",
        )
        spec.input("fixed_atoms", valid_type=orm.List, required=False, help="Their numbers, counted from 1.")
        spec.input(
            "clean_workdir",
            valid_type=orm.Bool,
            default=lambda: orm.Bool(False),
            help="Remove SIESTA's folders at the end. Nothing later needs them.",
        )
        spec.output("ground_state", valid_type=GroundStateData, help="The periodic one.")
        spec.output(
            "structure", valid_type=orm.StructureData, help="The last geometry, in the input's frame."
        )
        spec.output_namespace("species", valid_type=SpeciesData, **by_kind, help="Those that SIESTA made.")
        spec.output("trajectory", valid_type=orm.TrajectoryData, required=False)
        spec.outline(cls.run_siesta, cls.read_result)
        spec.exit_code(300, "ERROR_INVALID_INPUT", "{reason}")
        spec.exit_code(310, "ERROR_SIESTA_FAILED", "{reason}")
        spec.exit_code(320, "ERROR_RESULT_REFUSED", "SIESTA's result cannot be used. {reason}")

    def run_siesta(self) -> ToContext | ExitCode:
        # aiida-siesta 2.0 calls AiiDA by its old names, which no user can mend.
        warnings.filterwarnings("ignore", category=AiidaDeprecationWarning, module="aiida_siesta")
        from aiida_siesta.workflows.base import SiestaBaseWorkChain

        inputs, species = self.inputs, dict(self.inputs.get("species", {}))
        try:
            if species and ("basis" in inputs or inputs.get("pseudos")):
                raise InputError("SIESTA takes species, or pseudopotentials and a basis, but not both.")
            system_from(inputs) if species else _check_pseudos(inputs)
            fixed = [atom + 1 for atom in fixed_atoms_of(inputs, inputs.structure)]
        except MolsiestaError as error:
            return self.exit_codes.ERROR_INVALID_INPUT.format(reason=error)
        kinds = {name: (species or inputs.pseudos)[name] for name in inputs.structure.get_kind_names()}
        prepared = prepare_siesta(inputs.structure, inputs.box, **kinds)
        self.ctx.box = prepared["box"]

        defaults = {}
        if "relax" in inputs:
            defaults = job_input.relaxation_keywords(settings_from(RelaxSettings, self._dict("relax")), fixed)
        keywords = job_input.job_keywords(
            self._dict("parameters"), inputs.charge.value, inputs["xc"].value, defaults
        )
        atoms: dict[str, Any] = {"ions": prepared["ions"]} if species else {"pseudos": kinds}
        if "basis" in inputs:
            atoms["basis"] = orm.Dict(normalised(self._dict("basis")))
        lengths = " × ".join(f"{length:.1f}" for length in self.ctx.box.cell_lengths)
        self.report(f"SIESTA on {inputs.code.computer.label}, in a box of {lengths} Å.")
        run = self.submit(
            SiestaBaseWorkChain,
            code=inputs.code,
            structure=self.ctx.box,
            parameters=orm.Dict(keywords),
            settings=orm.Dict({"additional_retrieve_list": [*_RETRIEVED, "FORCE_STRESS"]}),
            options=orm.Dict({**_DEFAULT_OPTIONS, **self._dict("options")}),
            metadata={"call_link_label": "siesta"},
            **atoms,
        )
        return ToContext(run=run)

    def read_result(self) -> ExitCode | None:
        run, frame = self.ctx.run, {"molecule": self.inputs.structure, "box": self.ctx.box}
        jobs = sorted(
            (job for job in run.called if isinstance(job, orm.CalcJobNode)), key=lambda job: job.ctime
        )
        if self.inputs.clean_workdir.value:
            remove_folders(jobs)
        if not run.is_finished_ok:
            return self.exit_codes.ERROR_SIESTA_FAILED.format(
                reason=siesta_failure(jobs[-1]) if jobs else failure_reason(run)
            )
        outputs, reading = read_siesta_run.run_get_node(
            run.outputs.retrieved, **frame, **self.inputs.get("species", {})
        )
        if not reading.is_finished_ok:
            return self.exit_codes.ERROR_RESULT_REFUSED.format(reason=reading.exit_message)
        self.out_many(outputs)
        if "relax" in self.inputs:
            # A job that was killed has left no whole XML file.
            parsed = [job for job in jobs if "output_parameters" in job.outputs]
            files = {f"job_{number:03d}": job.outputs.retrieved for number, job in enumerate(parsed, 1)}
            self.out(
                "trajectory", read_siesta_steps(**frame, fixed_atoms=self.inputs.get("fixed_atoms"), **files)
            )
        return None

    def _dict(self, port: str) -> dict[str, Any]:
        return self.inputs[port].get_dict() if port in self.inputs else {}
