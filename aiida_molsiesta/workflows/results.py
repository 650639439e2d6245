"""A finished main job as one dictionary, made from node attributes alone."""

from typing import Any

from aiida import orm

from aiida_molsiesta.core.errors import MolsiestaError
from aiida_molsiesta.workflows._children import failure_reason

# Weaker states are listed only on request.
_LISTED_STRENGTH = 1e-5
_GROUND_STATE_KEYS = (
    "formula", "symbols", "positions_ang", "charge", "xc", "energy_ev", "homo_ev", "gap_ev", "dipole_debye",
    "forces_ev_ang", "eigenvalues_ev", "occupied_orbitals",
)  # fmt: skip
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
    if ground_state["homo_ev"] > 0:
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
    return {**result, "warnings": warnings}
