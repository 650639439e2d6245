"""Brings a group's rows up to date with an input. Doing so again, even after a crash, changes nothing."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import orjson
from aiida import orm
from aiida.orm import EntityTypes

from aiida_molsiesta.formats.molecules import Entry
from aiida_molsiesta.results.rows import ROW_MARK, as_text, row_query, workchain_query
from aiida_molsiesta.screening.job import ScreenJob
from aiida_molsiesta.screening.numbers import LISTED_EXTRA, entry_numbers, listed_extra
from aiida_molsiesta.screening.queue import ABSORPTION_KEY, batches, content_of, usable_runs


@dataclass(frozen=True)
class Changes:
    #: Results that left the group, since their record or its settings changed.
    replaced: int
    #: Rows of other inputs, which were computed with other settings than this one.
    with_other_settings: int


@dataclass(frozen=True)
class _Stored:
    pk: int
    key: str
    name: str
    identity: str
    settings: str
    state: dict[str, Any]


def update_rows(group: orm.Group, path: Path, entries: Sequence[Entry], job: ScreenJob) -> Changes:
    """One row for each entry: with its reason, or a WorkChain that exists, or else waiting for `job`."""
    source = _storable(str(path.resolve()))
    columns = ["id", "label", "attributes.name", "attributes.identity", "attributes.settings", "extras"]
    stored = [_Stored(*values) for values in row_query(group, project=columns).order_by({"row": "id"}).all()]
    earlier = _same_input(stored, source)
    reasons = [job.reason(entry) for entry in entries]
    keys = ["" if reason else job.key(entry) for entry, reason in zip(entries, reasons, strict=True)]
    runs = usable_runs(set(keys) - {""})

    kept, updates, new = set(), [], []
    for entry, key, reason, numbers in zip(entries, keys, reasons, entry_numbers(entries), strict=True):
        old = earlier[entry.name, key].pop() if earlier[entry.name, key] else None
        if key and key not in runs and old is not None and not old.state.get("accident"):
            # No geometry fitted it, or the main job refused it, and so it would be again.
            reason = old.state["reason"]
        state = {
            "source": source,
            "place": _storable(entry.place),
            "index": entry.index,
            # As pairs, since the database keeps no order of keys and allows no dot in one.
            "columns": [list(pair) for pair in entry.columns.items()],
            "numbers": numbers,
            "reason": reason and _storable(reason),
            "workchain": runs[key][1] if key in runs else None,
            "waiting": None if reason or key in runs else job.digest,
            "accident": False,
        }
        if old is None:
            new.append((entry, key, state))
        else:
            kept.add(old.pk)
            if old.state | state != old.state:
                updates.append({"id": old.pk, "extras": old.state | state})

    unmatched = [row for row in stored if row.pk not in kept]
    superseded = _superseded(unmatched, source, entries, {entry.identity for entry, *_ in new})
    others = [row for row in stored if row.pk not in kept and row.pk not in superseded]
    members = dict(workchain_query(group, project=["uuid", "id"]).all())
    needed = {uuid for _, uuid in runs.values()} | {row.state["workchain"] for row in others}
    unneeded = ({row.state["workchain"] for row in stored} & members.keys()) - needed

    # In this order, a crash never leaves a WorkChain in the group without the row that names it.
    _remove(group, [members[uuid] for uuid in unneeded])
    for batch in batches(updates):
        group.backend.bulk_update(EntityTypes.NODE, batch)
    for records in batches(new):
        _add(group, _store(group, records, job))
    _add(group, [pk for pk, uuid in runs.values() if uuid not in members])
    _remove(group, list(superseded))
    _copy_numbers(group)
    return Changes(
        sum(row.pk in superseded and row.state["workchain"] in unneeded for row in stored),
        sum(bool(row.key) and row.settings != job.settings for row in others),
    )


def _copy_numbers(group: orm.Group) -> None:
    """To the runs that the rows have already. `queue.link` does so for the others."""
    states = defaultdict(list)
    for state in map(orjson.loads, row_query(group, project=[as_text("extras")]).all(flat=True)):
        states[state.get("workchain")].append(state)
    updates = []
    for pk, uuid, text in workchain_query(group, project=["id", "uuid", as_text("extras")]).all():
        extras = orjson.loads(text)
        if (listed := listed_extra(extras, group.uuid, states[uuid])) != extras.get(LISTED_EXTRA, {}):
            updates.append({"id": pk, "extras": extras | {LISTED_EXTRA: listed}})
    for batch in batches(updates):
        group.backend.bulk_update(EntityTypes.NODE, batch)


def _same_input(stored: list[_Stored], source: str) -> dict[tuple[str, str], list[_Stored]]:
    """By name and key, and the first one last."""
    rows = defaultdict(list)
    is_related = cache(_is_related)
    for row in reversed(stored):
        other = row.state["source"]
        if other == source or (row.key and is_related(other, source)):
            rows[row.name, row.key].append(row)
    return rows


def _superseded(unmatched: list[_Stored], source: str, entries: Sequence[Entry], added: set[str]) -> set[int]:
    """A record that has left the file keeps its row if it has a result, unless its name is taken over.

    If its molecule is among those `added`, it was only renamed, as by another encoding or column.
    """
    names, records = {entry.name for entry in entries}, {(entry.name, entry.identity) for entry in entries}
    is_related = cache(_is_related)
    return {
        row.pk
        for row in unmatched
        if (row.state["source"] == source and (row.name in names or not row.state["workchain"]))
        or (row.state["source"] == source and row.identity in added)
        or ((row.name, row.identity) in records and is_related(row.state["source"], source))
    }


def _is_related(earlier: str, source: str) -> bool:
    """Whether the two may hold the very same records: a file that has moved, or a folder and a file in it."""
    old, new = Path(earlier), Path(source)
    return old.is_relative_to(new) or new.is_relative_to(old) or not old.exists()


def _store(group: orm.Group, records: list[tuple[Entry, str, dict[str, Any]]], job: ScreenJob) -> list[int]:
    """In one statement, which is many times faster than node by node."""
    user: Any = group.backend.default_user
    rows = [
        {
            "node_type": orm.Dict.class_node_type,
            "label": key,
            "user_id": user.pk,
            "attributes": {ROW_MARK: 1, "name": entry.name, "settings": job.settings, **content_of(entry)}
            | ({ABSORPTION_KEY: job.absorption.key(entry)} if job.absorption and key else {}),
            "extras": state,
        }
        for entry, key, state in records
    ]
    return group.backend.bulk_insert(EntityTypes.NODE, rows, allow_defaults=True)


def _add(group: orm.Group, pks: list[int]) -> None:
    for batch in batches(pks):
        links = [{"dbgroup_id": group.pk, "dbnode_id": pk} for pk in batch]
        group.backend.bulk_insert(EntityTypes.GROUP_NODE, links)


def _remove(group: orm.Group, pks: list[int]) -> None:
    for batch in batches(pks):
        group.remove_nodes(orm.QueryBuilder().append(orm.Node, filters={"id": {"in": batch}}).all(flat=True))


def _storable(text: str) -> str:
    """A file's name or content may hold what PostgreSQL's JSON cannot."""
    return text.encode(errors="backslashreplace").decode().replace("\0", " ")
