"""A finished main job as one dictionary, made from node attributes alone."""

from collections.abc import Mapping
from typing import Any

from aiida import orm
from aiida.common.links import LinkType

from aiida_molsiesta.core.errors import MolsiestaError
from aiida_molsiesta.core.molecule import hill_formula
from aiida_molsiesta.workflows._children import failure_reason
from aiida_molsiesta.workflows.periodic import periodic_summary, periodic_warnings
from aiida_molsiesta.workflows.siesta_inputs import has_psml

# Weaker states are listed only on request.
_LISTED_STRENGTH = 1e-5
_GROUND_STATE_KEYS = (
    "formula", "symbols", "positions_ang", "charge", "xc", "energy_ev", "homo_ev", "gap_ev", "dipole_debye",
    "forces_ev_ang", "eigenvalues_ev", "occupied_orbitals",
)  # fmt: skip
_ATOM_KEYS = ("symbols", "positions_ang", "forces_ev_ang", "esp_charges")
_SPECTRUM_KEYS = ("window_ry", "frequency_evaluations", "kernel_applications", "static_polarisability_bohr3")


def get_result(workchain: orm.WorkChainNode, dark: bool = False) -> dict[str, Any]:
    """What `molsiesta run --json` prints. With `dark`, every state is listed."""
    if not workchain.is_terminated:
        raise MolsiestaError(f"{workchain.process_label}<{workchain.pk}> has not finished yet.")
    if not workchain.is_finished_ok:
        raise MolsiestaError(failure_reason(workchain))
    outputs = workchain.base.links.get_outgoing(link_type=LinkType.RETURN).nested()
    attributes = {port: {**node.base.attributes.all, "uuid": node.uuid} for port, node in outputs.items()}
    result = {"uuid": workchain.uuid, "name": workchain.label, **result_from_attributes(attributes, dark)}
    if "periodic_ground_state" in outputs:
        states = outputs["periodic_ground_state"], outputs["ground_state"]
        result["siesta"], warnings = periodic_summary(*states), periodic_warnings(*states)
        inputs = workchain.base.links.get_incoming(link_type=LinkType.INPUT_WORK).nested()
        if has_psml(inputs) and "basis" not in inputs["siesta"]:
            warnings.append(
                "From PSML files SIESTA makes the basis itself. It got the protocol's zetas, energy shift "
                "and split norm, but no diffuse shells and one polarisation shell at most."
            )
        result["warnings"] = warnings + result["warnings"]
        # Ghost atoms come last in the state, and are not in the structure.
        count = len(workchain.inputs.structure.sites)
        result |= {key: result[key][:count] for key in _ATOM_KEYS if key in result}
        result["formula"] = hill_formula(result["symbols"])
    return result


def result_from_attributes(outputs: Mapping[str, Mapping[str, Any]], dark: bool) -> dict[str, Any]:
    """All but what a SIESTA run adds. `outputs` has each output's attributes and `uuid`, by port."""
    ground_state = outputs["ground_state"]
    result = {key: ground_state[key] for key in _GROUND_STATE_KEYS if key in ground_state}
    warnings = []
    is_isolated = outputs.get("periodic_ground_state", {}).get("uuid") != ground_state["uuid"]
    if ground_state["homo_ev"] > 0 and is_isolated:
        warnings.append(
            "The HOMO lies above the vacuum level: with this functional only the basis binds its electrons, "
            "so all results depend on the basis."
        )
    if trajectory := outputs.get("trajectory"):
        result["relaxation"] = {
            "steps": trajectory["array|positions"][0],
            "max_force_ev_ang": trajectory["max_force_ev_ang"],
            "structure_uuid": outputs["relaxed_structure"]["uuid"],
            "trajectory_uuid": trajectory["uuid"],
        }
    if charges := outputs.get("charges"):
        result["esp_charges"] = charges["esp_charges"]
        result["esp_relative_rms_error"] = charges["relative_rms_error"]
        result["esp_poorly_determined_atoms"] = charges["poorly_determined_atoms"]
        warnings += charges["notes"]
    if spectrum := outputs.get("transitions"):
        result |= {key: spectrum[key] for key in _SPECTRUM_KEYS}
        warnings += spectrum["warnings"]
        lines = spectrum["transitions"]
        result["transitions"] = [
            line for line in lines if dark or line["oscillator_strength"] > _LISTED_STRENGTH
        ]
    return {**result, "warnings": warnings}
