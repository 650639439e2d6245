"""The queries behind a listing. Each covers a whole group, and none loads a node or opens a file."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import orjson
from aiida import orm
from aiida.common.links import LinkType

from aiida_molsiesta.core.molecule.atoms import hill_formula
from aiida_molsiesta.processes.failures import FAILURE_ATTRIBUTES, reason_from_attributes
from aiida_molsiesta.results.rows import as_text, workchain_query

_ARRAYS = ("symbols", "positions_ang", "forces_ev_ang", "eigenvalues_ev", "scf_residuals_ev")
_BANDS = ("epsilon", "emission_energy_ev", "emission_intensity")


def unfinished_statuses(group: orm.Group) -> dict[str, str]:
    """By UUID, for the WorkChains that have not succeeded."""
    project = ["uuid", *(f"attributes.{key}" for key in FAILURE_ATTRIBUTES)]
    statuses = {}
    for uuid, *values in workchain_query(group, {"attributes.exit_status": {"!==": 0}}, project).all():
        reason = reason_from_attributes(dict(zip(FAILURE_ATTRIBUTES, values, strict=True)))
        statuses[uuid] = "running" if reason is None else f"failed: {reason}"
    return statuses


def group_outputs(
    group: orm.Group, ground_state_filters: dict[str, Any]
) -> Iterator[tuple[str, dict[str, dict[str, Any]]]]:
    """Each finished job's UUID, with the attributes of its outputs by port.

    A listing needs no arrays of the atoms or orbitals, and of the charges only their notes. The spectra are
    large, so they come last, and only one is held at a time.
    """

    def returned(label: Any, **more: Any) -> Iterable[list[Any]]:
        query = workchain_query(group, {"attributes.exit_status": 0}, project="uuid")
        link = {"label": "ground_state", "type": LinkType.RETURN.value}
        if ground_state_filters:
            query.append(orm.Node, with_incoming="workchain", edge_filters=link, filters=ground_state_filters)
        query.append(orm.Node, with_incoming="workchain", edge_filters=link | {"label": label}, **more)
        return query.iterall(1000)

    jobs: dict[str, dict[str, dict[str, Any]]] = defaultdict(dict)
    whole, others = as_text("attributes"), {"!in": ["charges", "transitions", "singlet_structure"]}
    for job, uuid, text, port in returned(others, project=["uuid", whole], edge_project="label"):
        jobs[job][port] = attributes = orjson.loads(text) | {"uuid": uuid}
        for key in (*_BANDS, "energy_ev") if port == "vibronic" else _ARRAYS:
            attributes.pop(key, None)
    has_notes = {"attributes.notes": {"longer": 0}}
    for job, notes in returned("charges", filters=has_notes, project="attributes.notes"):
        if job in jobs:
            jobs[job]["charges"] = {"notes": notes}
    for job, text in returned("transitions", project=[whole]):
        # One that has finished since the first query was listed as running.
        if job in jobs:
            yield job, jobs.pop(job) | {"transitions": orjson.loads(text)}
    yield from jobs.items()


def imported_formulas(group: orm.Group) -> dict[str, str]:
    """By UUID, for the WorkChains that started from a SIESTA run, whose state may hold ghost atoms too."""
    query = workchain_query(group, project="uuid")
    query.append(orm.Node, with_outgoing="workchain", edge_filters={"label": "periodic_ground_state"})
    query.append(
        orm.StructureData, with_outgoing="workchain", project=["attributes.kinds", "attributes.sites"]
    )
    formulas = {}
    for uuid, kinds, sites in query.all():
        elements = {kind["name"]: kind["symbols"][0] for kind in kinds}
        formulas[uuid] = hill_formula(elements[site["kind_name"]] for site in sites)
    return formulas


def output_attributes(uuids: Sequence[str]) -> dict[str, dict[str, dict[str, Any]]]:
    """The attributes and `uuid` of each output, by WorkChain and port."""
    found: dict[str, dict[str, dict[str, Any]]] = {}
    if not uuids:
        return found
    query = orm.QueryBuilder().append(orm.Node, filters={"uuid": {"in": uuids}}, project="uuid", tag="job")
    query.append(
        orm.Node,
        with_incoming="job",
        edge_filters={"type": LinkType.RETURN.value},
        edge_project="label",
        project=["uuid", as_text("attributes")],
    )
    for job, uuid, attributes, port in query.all():
        found.setdefault(job, {})[port] = {**orjson.loads(attributes), "uuid": uuid}
    return found
