"""The CalcJob of the built-in ground-state engine."""

from collections.abc import Mapping
from typing import Any

from aiida import orm

from aiida_molsiesta.calculations.engine_job import EngineCalculation
from aiida_molsiesta.calculations.method import METHOD_PORTS, add_method_ports, method_of, whole_method
from aiida_molsiesta.calculations.ports import settings_port, validator
from aiida_molsiesta.calculations.structure import structure_geometry, structure_molecule
from aiida_molsiesta.core.basis.system import System
from aiida_molsiesta.core.groundstate.scf import ScfSettings, scf_settings
from aiida_molsiesta.core.machinery.errors import InputError
from aiida_molsiesta.core.molecule.checks import check_geometry
from aiida_molsiesta.core.pipeline import system_of
from aiida_molsiesta.data.ground_state import GroundStateData
from aiida_molsiesta.data.species import SpeciesData
from aiida_molsiesta.engine.ground_state import Task

#: With the species, these ports say what is computed. The main job has them too, and hands them to each job.
MOLECULE_PORTS = ("structure", "charge", *METHOD_PORTS)


def molecule_inputs(inputs: Mapping[str, Any]) -> dict[str, Any]:
    """What a WorkChain hands to each of its jobs, beside the species."""
    return {"structure": inputs["structure"], "charge": inputs["charge"], **whole_method(inputs)}


def scf_settings_from(inputs: Mapping[str, Any]) -> ScfSettings:
    return scf_settings(method_of(inputs), inputs["parameters"].get_dict())


def system_from(inputs: Mapping[str, Any]) -> System:
    """From `species` and the `MOLECULE_PORTS`. Refuses what the engine cannot compute."""
    structure, nodes = inputs["structure"], inputs["species"]
    for kind in structure.kinds:
        if kind.name not in nodes:
            raise InputError(f"There is no species for the kind {kind.name!r}.")
        if (element := nodes[kind.name].base.attributes.get("element")) != kind.symbol:
            raise InputError(f"The species for the kind {kind.name!r} is {element}, not {kind.symbol}.")
    return system_of(
        structure_molecule(structure, inputs["charge"].value),
        method_of(inputs),
        structure.get_site_kindnames(),
        {name: nodes[name]._unwrap() for name in structure.get_kind_names()},
    )


def _check_structure(structure: orm.StructureData) -> None:
    geometry = structure_geometry(structure)
    if geometry.periodic_vectors_ang is not None and len(geometry.periodic_vectors_ang):
        raise InputError(
            "The structure is periodic, and a molecule in it may be cut by the cell. "
            "Pass it through the calcfunction molsiesta.isolate_structure first."
        )
    check_geometry(structure_molecule(structure, 0))


class GroundStateCalculation(EngineCalculation):
    """The self-consistent ground state of an isolated, closed-shell molecule."""

    _task_name = "ground_state"

    @classmethod
    def define(cls, spec: Any) -> None:
        super().define(spec)
        spec.input(
            "structure",
            valid_type=orm.StructureData,
            validator=validator(_check_structure),
            help="The molecule.",
        )
        spec.input_namespace(
            "species", valid_type=SpeciesData, dynamic=True, help="One for each kind, by name."
        )
        spec.input("charge", valid_type=orm.Int, default=lambda: orm.Int(0), help="The total charge.")
        add_method_ports(spec)
        spec.input("parameters", **settings_port(ScfSettings, "The mesh and the SCF."))
        spec.input("guess", valid_type=GroundStateData, required=False, help="A start, with the same basis.")
        spec.output("ground_state", valid_type=GroundStateData)
        check_job = spec.inputs.validator

        def validate(inputs: Any, ports: Any) -> str | None:
            # A WorkChain that exposes these ports may supply the molecule later.
            is_whole = "structure" in ports and "species" in ports
            return check_job(inputs, ports) or validator(system_from)(inputs if is_whole else None, ports)

        spec.inputs.validator = validate

    def _engine_task(self) -> Task:
        guess = self.inputs.guess._unwrap() if "guess" in self.inputs else None
        return Task(system_from(self.inputs), scf_settings_from(self.inputs), guess)
