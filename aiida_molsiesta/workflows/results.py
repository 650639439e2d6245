"""A finished main job as one dictionary, made from node attributes alone."""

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
    outputs = workchain.outputs
    ground_state = outputs.ground_state.get_dict()
    result: dict[str, Any] = {"uuid": workchain.uuid, "name": workchain.label}
    result |= {key: ground_state[key] for key in _GROUND_STATE_KEYS if key in ground_state}
    warnings = []
    if "periodic_ground_state" in outputs:
        result["siesta"] = periodic_summary(outputs.periodic_ground_state, outputs.ground_state)
        warnings += periodic_warnings(outputs.periodic_ground_state, outputs.ground_state)
        inputs = workchain.base.links.get_incoming(link_type=LinkType.INPUT_WORK).nested()
        if has_psml(inputs) and "basis" not in inputs["siesta"]:
            warnings.append(
                "From PSML files SIESTA makes the basis itself. It got the protocol's zetas, energy shift "
                "and split norm, but no diffuse shells and one polarisation shell at most."
            )
    if ground_state["homo_ev"] > 0 and result.get("siesta", {}).get("isolated", True):
        warnings.append(
            "The HOMO lies above the vacuum level: with this functional only the basis binds its electrons, "
            "so all results depend on the basis."
        )
    if "trajectory" in outputs:
        result["relaxation"] = {
            "steps": outputs.trajectory.numsteps,
            "max_force_ev_ang": outputs.trajectory.base.attributes.get("max_force_ev_ang"),
            "structure_uuid": outputs.relaxed_structure.uuid,
            "trajectory_uuid": outputs.trajectory.uuid,
        }
    if "charges" in outputs:
        charges = outputs.charges.get_dict()
        result["esp_charges"] = charges["esp_charges"]
        result["esp_relative_rms_error"] = charges["relative_rms_error"]
        result["esp_poorly_determined_atoms"] = charges["poorly_determined_atoms"]
        warnings += charges["notes"]
    if "transitions" in outputs:
        spectrum = outputs.transitions.get_dict()
        result |= {key: spectrum[key] for key in _SPECTRUM_KEYS}
        lines = spectrum["transitions"]
        result["transitions"] = [
            line for line in lines if dark or line["oscillator_strength"] > _LISTED_STRENGTH
        ]
    if "siesta" in result:
        # Ghost atoms come last in the state, and are not in the structure.
        count = len(workchain.inputs.structure.sites)
        result |= {key: result[key][:count] for key in _ATOM_KEYS if key in result}
        result["formula"] = hill_formula(result["symbols"])
    return {**result, "warnings": warnings}
