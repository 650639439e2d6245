"""A finished ensemble as one dictionary."""

from dataclasses import replace
from typing import Any

from aiida import orm
from aiida.common.links import LinkType

from aiida_molsiesta.calculations.ensemble import merged_frames
from aiida_molsiesta.calculations.method import method_of
from aiida_molsiesta.calculations.review import likely_causes, origin_warnings, relaxation_warnings
from aiida_molsiesta.calculations.structure import structure_molecule
from aiida_molsiesta.core.ensemble.frames import Frames, with_frame_charges
from aiida_molsiesta.core.machinery.units import BOHR_IN_ANG
from aiida_molsiesta.core.molecule.atoms import hill_formula
from aiida_molsiesta.data.ensemble import frames_of
from aiida_molsiesta.processes.cleanup import jobs_of
from aiida_molsiesta.processes.failures import failure_reason, require_success
from aiida_molsiesta.results.keys import charge_keys, listed_lines
from aiida_molsiesta.results.origin import origin_of
from aiida_molsiesta.results.warnings import molecule_warnings, protocol_warnings

_INNER_KEYS = ("followed", "window_ry", "has_fixed_window", "warnings")


def get_ensemble_result(workchain: orm.WorkChainNode, dark: bool = False) -> dict[str, Any]:
    """What `molsiesta ensemble --json` prints. `frames` and `followed` have the frames that succeeded."""
    require_success(workchain)
    outputs = workchain.base.links.get_outgoing(link_type=LinkType.RETURN).nested()
    inputs = workchain.base.links.get_incoming(link_type=LinkType.INPUT_WORK).nested()["molecule"]
    frames, summary = frames_of(outputs["frames"]), outputs["summary"].get_dict()
    computed, listed, followed = merged_frames(outputs["spectra"]), [], []
    for index, source in enumerate(summary["sources"]):
        found, number = computed.get(source, {"error": ""}), int(frames.numbers[index])
        if "error" in found:
            continue
        frame = {"frame": number, "weight": summary["weights"][index]}
        if "conformers" in outputs:
            frame["conformer"] = int(frames.conformers[index]) + 1
        frame["positions_ang"] = (frames.positions[index] * BOHR_IN_ANG).round(8).tolist()
        frame |= {key: value for key, value in found.items() if key not in _INNER_KEYS}
        if found.get("has_fixed_window"):
            frame["transitions"] = listed_lines(found["transitions"], dark)
        listed.append(frame)
        followed += [{"frame": number, **found["followed"]}] if "followed" in found else []
    result = {
        "uuid": workchain.uuid,
        "name": workchain.label,
        "formula": hill_formula(frames.symbols),
        "symbols": list(frames.symbols),
        "charge": inputs["charge"].value,
        **_model(inputs, frames),
        **origin_of(inputs["structure"]),
        "source": frames.kind,
        **{key: summary[key] for key in ("window_ry", "band") if key in summary},
        **({"followed": followed} if followed else {}),
        "frames": listed,
        **_of_conformers(outputs, listed),
        "failures": summary["failures"],
    }
    return result | {"warnings": summary["warnings"] + _warnings(workchain, inputs, outputs, result)}


def _model(inputs: dict[str, Any], frames: Frames) -> dict[str, Any]:
    """The keys that say what `run` computed. The point charges include those of the first frame."""
    method = method_of(inputs)
    if frames.point_charges is not None:
        method = replace(
            method, surroundings=with_frame_charges(method.surroundings, frames.point_charges[0])
        )
    is_tda = "spectrum" in inputs and inputs["spectrum"]["response"]["parameters"].get("tda")
    return method.summary() | ({"tda": True} if is_tda else {})


def _of_conformers(outputs: dict[str, Any], frames: list[dict[str, Any]]) -> dict[str, Any]:
    result: dict[str, Any] = {}
    if "conformers" in outputs:
        found = outputs["conformers"].get_dict()
        result["positions_ang"] = found["positions_ang"][0]
        rows = zip(found["relative_energies_ev"], found["degeneracies"], found["positions_ang"], strict=True)
        result["conformers"] = [
            {
                "weight": sum(frame["weight"] for frame in frames if frame["conformer"] == number),
                "relative_energy_ev": energy,
                "degeneracy": degeneracy,
                "positions_ang": positions,
            }
            for number, (energy, degeneracy, positions) in enumerate(rows, 1)
        ]
    if "hessians" in outputs:
        found = outputs["hessians"].get_dict()
        result["vibrations"] = [
            {"wavenumbers_per_cm": wavenumbers, "soft_modes": soft, "hessian_uuid": outputs["hessians"].uuid}
            for wavenumbers, soft in zip(found["wavenumbers_per_cm"], found["soft_modes"], strict=True)
        ]
    return result | (charge_keys(outputs["charges"].get_dict()) if "charges" in outputs else {})


def _warnings(
    workchain: orm.WorkChainNode, inputs: dict[str, Any], outputs: dict[str, Any], result: dict[str, Any]
) -> list[str]:
    """Those that `run` would give, as far as they bear on the keys here."""
    homo = {"xc": result["xc"], "homo_ev": max(frame["homo_ev"] for frame in result["frames"])}
    charges = {"charges": outputs["charges"].get_dict()} if "charges" in outputs else {}
    warnings = molecule_warnings({"ground_state": homo, **charges})
    warnings += protocol_warnings({"ground_state": result, "transitions": result})
    warnings += origin_warnings(inputs["structure"], relaxed="relax" in inputs, has_axes=False)
    for run in workchain.base.links.get_outgoing(orm.WorkChainNode, link_label_filter="relax").all_nodes():
        start, end = (
            structure_molecule(node, result["charge"])
            for node in (run.inputs.optimiser.structure, run.outputs.relaxed_structure)
        )
        warnings += relaxation_warnings(start, end.positions)
    warnings += likely_causes(inputs["structure"], result["charge"], fragment=False)
    fits = [job for job in jobs_of(workchain) if job.process_label == "WeightedChargesCalculation"]
    warnings += [f"There are no charges. {failure_reason(job)}" for job in fits if not job.is_finished_ok]
    return list(dict.fromkeys(warnings))
