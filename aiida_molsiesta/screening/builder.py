"""From the options to the inputs that the molecules of a screening share."""

from collections.abc import Collection, Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from aiida import orm
from aiida.common.exceptions import NotExistent

from aiida_molsiesta.calculations.method import method_of
from aiida_molsiesta.calculations.structure import new_structure
from aiida_molsiesta.core.machinery.errors import InputError, MolsiestaError
from aiida_molsiesta.core.machinery.threads import core_count, thread_variables, threads_per_lane
from aiida_molsiesta.inputs.species import (
    default_pseudo_node,
    pseudos_from_folder,
    species_from_folder,
    species_node,
)
from aiida_molsiesta.inputs.structures import LoadedMolecule
from aiida_molsiesta.processes.announce import Announce, keep_quiet
from aiida_molsiesta.processes.builders import builder_inputs
from aiida_molsiesta.processes.cleanup import is_here
from aiida_molsiesta.screening.job import BY_ELEMENT, ScreenJob
from aiida_molsiesta.workflows.builder import job_builder
from aiida_molsiesta.workflows.ensemble.batches import JOBS_ON_A_CLUSTER
from aiida_molsiesta.workflows.options import JobOptions
from aiida_molsiesta.workflows.siesta.ports import family_pseudos, siesta_makes_species


def with_computer(options: JobOptions, label: str) -> JobOptions:
    """The options, with the code that runs the built-in engine on that computer."""
    if options.code is not None:
        raise InputError("Give only one of --computer and --code. A code is named as in LABEL@COMPUTER.")
    try:
        computer = orm.Computer.collection.get(label=label)
    except NotExistent:
        raise InputError(f"There is no computer {label!r}. `verdi computer list` shows them.") from None
    query = orm.QueryBuilder().append(orm.InstalledCode, filters={"dbcomputer_id": computer.pk})
    codes = [c for c in query.all(flat=True) if (c.default_calc_job_plugin or "").startswith("molsiesta.")]
    if len(codes) != 1:
        remedy = "Name one with --code." if codes else "Add one with `verdi code create core.code.installed`."
        raise InputError(
            f"The computer {label!r} has {len(codes)} codes with the plugin molsiesta.ground_state. {remedy}"
        )
    return replace(options, code=codes[0].uuid)


def screen_job(
    options: JobOptions, symbols: Collection[str], lanes: int | None, announce: Announce = keep_quiet
) -> tuple[ScreenJob, int]:
    """The job for molecules of these elements, and how many of them are to be active at once."""
    # What depends on the molecule is left out of the model's inputs, and then added for all molecules.
    general = replace(options, pseudo_dir=None, species_dir=None, pseudo_family=None, fixed_atoms=())
    model = new_structure(("H", "H"), np.array([[0, 0, 0], [0, 0, 0.74]]))
    inputs = builder_inputs(job_builder(LoadedMolecule(model, 0, "", ()), general, announce))
    for port in ("structure", "charge", "metadata"):
        inputs.pop(port, None)
    if options.fixed_atoms:
        inputs["relax"]["optimiser"]["fixed_atoms"] = orm.List(list(options.fixed_atoms))
    refused = _add_element_files(inputs, options, sorted(symbols))
    for job in _jobs(inputs):
        if not job["code"].computer.is_configured:
            label = job["code"].computer.label
            raise InputError(f"The computer {label!r} is not configured. See `verdi computer configure`.")
    lanes = lanes or _default_lanes(inputs)
    for job in _jobs(inputs):
        if job is not inputs.get("siesta"):
            settings = job.setdefault("metadata", {}).setdefault("options", {})
            share = threads_per_lane(lanes) if is_here(job["code"].computer) else 1
            threads = settings.get("resources", {}).get("num_cores_per_mpiproc", share)
            job["metadata"]["options"] = {**settings, "environment_variables": thread_variables(threads)}
    return ScreenJob(inputs, refused, options.geometry), lanes


def make_species(job: ScreenJob, symbols: Collection[str]) -> None:
    """Before the lanes start, or each of them would make its own, and hold a worker while it does."""
    inputs, method = job.inputs, method_of(job.inputs)
    for symbol in sorted(set(symbols) - {*inputs.get("species", ()), *job.refused}):
        # The molecules with this element will fail, and say why.
        with suppress(MolsiestaError):
            pseudo = inputs.get("pseudos", {}).get(symbol) or default_pseudo_node(symbol, method.xc)
            if not siesta_makes_species(inputs):
                species_node(pseudo, method.basis)


def _add_element_files(inputs: dict[str, Any], options: JobOptions, symbols: list[str]) -> dict[str, str]:
    """Element by element, so that one without a file stops only its own molecules."""
    files: dict[str, Any] = {port: {} for port in BY_ELEMENT}
    refused = {}
    for symbol in symbols:
        try:
            if options.pseudo_dir:
                files["pseudos"] |= pseudos_from_folder(options.pseudo_dir, [symbol], options.xc)
            elif options.species_dir:
                files["species"] |= species_from_folder(options.species_dir, [symbol], options.xc)
            elif options.pseudo_family:
                atom = new_structure([symbol], np.zeros((1, 3)))
                files["pseudos"] |= family_pseudos(options.pseudo_family, atom, skip=())
        except InputError as error:
            refused[symbol] = str(error)
    if refused and len(refused) == len(symbols):
        raise InputError(refused[symbols[0]])
    inputs |= {port: nodes for port, nodes in files.items() if nodes}
    return refused


def _default_lanes(inputs: dict[str, Any]) -> int:
    job = inputs.get("siesta") or inputs["ground_state"]["scf"]
    if not is_here(job["code"].computer):
        # The isolation and the spectrum may still run here.
        is_partly_here = any(is_here(other["code"].computer) for other in _jobs(inputs))
        return core_count() if is_partly_here else JOBS_ON_A_CLUSTER
    settings = job["options"].get_dict() if "options" in job else job.get("metadata", {}).get("options", {})
    resources = settings.get("resources", {})
    ranks = resources.get("tot_num_mpiprocs") or resources.get("num_mpiprocs_per_machine", 1)
    return max(1, core_count() // (ranks * resources.get("num_cores_per_mpiproc", 1)))


def _jobs(inputs: dict[str, Any]) -> Iterator[dict[str, Any]]:
    """The namespaces that have a code."""
    if "code" in inputs:
        yield inputs
    for value in list(inputs.values()):
        if isinstance(value, dict):
            yield from _jobs(value)
