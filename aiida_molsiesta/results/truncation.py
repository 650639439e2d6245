"""A finished truncation as one dictionary."""

from typing import Any

from aiida import orm

from aiida_molsiesta.calculations.method import point_charges_of
from aiida_molsiesta.calculations.review import origin_warnings
from aiida_molsiesta.calculations.truncation import DESIGN_SUFFIX
from aiida_molsiesta.core.machinery.units import E_BOHR_IN_DEBYE
from aiida_molsiesta.processes.failures import require_success
from aiida_molsiesta.results.origin import origin_of
from aiida_molsiesta.results.result import get_result


def fragment_job(workchain: orm.WorkChainNode) -> Any:
    """The main job on the fragment, from a truncation that has succeeded."""
    require_success(workchain)
    return workchain.base.links.get_outgoing(orm.WorkChainNode, link_label_filter="fragment").one().node


def get_truncation_result(workchain: orm.WorkChainNode, dark: bool = False) -> dict[str, Any]:
    """What `molsiesta truncate --json` prints: the fragment's result, its origin and the comparison."""
    job = fragment_job(workchain)
    result, kept, cuts = get_result(job, dark), workchain.outputs.kept_atoms.get_list(), workchain.inputs.cuts
    result["truncation"] = {
        "uuid": workchain.uuid,
        "cuts": cuts.get_list(),
        "kept_atoms": kept,
        "design_atoms": sorted({kept.index(atom) + 1 for atom, _ in cuts.get_list()}),
        "eta_s": {name: _eta_of(pseudo) for name, pseudo in _design_pseudos(job).items()},
    }
    result["geometry"] = origin_of(workchain.inputs.molecule.structure)["geometry"]
    result["warnings"][:0] = [f"In the whole molecule: {text}" for text in _whole_warnings(workchain)]
    if "embedding" in workchain.outputs:
        result["truncation"]["embedding"] = _embedding(workchain, job)
    if "comparison" in workchain.outputs:
        result["comparison"] = workchain.outputs.comparison.get_dict()
    return result


def _whole_warnings(workchain: orm.WorkChainNode) -> list[str]:
    """About the geometry that the fragment was cut from."""
    for full in workchain.base.links.get_outgoing(orm.WorkChainNode, link_label_filter="full").all_nodes():
        return full.outputs.review["warnings"] if "review" in full.outputs else []
    job = workchain.inputs.molecule
    return origin_warnings(job.structure, relaxed=False, has_axes="point_charges" in job or "field" in job)


def _embedding(workchain: orm.WorkChainNode, job: orm.WorkChainNode) -> dict[str, Any]:
    """Both dipoles are about the full molecule's centre."""
    full = workchain.base.links.get_outgoing(orm.WorkChainNode, link_label_filter="full").one().node
    whole, fragment = (run.outputs.ground_state._unwrap() for run in (full, job))
    node, centre = workchain.outputs.embedding, whole.system.centre
    charges = point_charges_of(node)
    dipole = fragment.dipole + fragment.system.charge * (fragment.system.centre - centre)
    dipole += charges.values @ (charges.positions - centre)
    return {
        "uuid": node.uuid,
        "positions_ang": node.get_array("positions_ang").tolist(),
        "charges": charges.values.tolist(),
        "dipole_debye": (dipole * E_BOHR_IN_DEBYE).tolist(),
        "full_dipole_debye": (whole.dipole * E_BOHR_IN_DEBYE).tolist(),
    }


def _design_pseudos(job: orm.WorkChainNode) -> dict[str, orm.Data]:
    kinds = job.inputs.structure.kinds
    return {kind.symbol: job.inputs.pseudos[kind.name] for kind in kinds if kind.name.endswith(DESIGN_SUFFIX)}


def _eta_of(pseudo: orm.Data) -> float | None:
    """None for a file of the user's."""
    return pseudo.creator and pseudo.creator.inputs.parameters.get("eta_s")
