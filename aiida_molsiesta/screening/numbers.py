"""The numbers in a list's own columns, copied to the runs, where one QueryBuilder query can reach them.

No link may join a row to a run, and QueryBuilder cannot join by an extra. So each run has the extra
`molsiesta_listed`, which holds the numbers by the group's UUID and then by the column's title.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from aiida_molsiesta.formats.measurements import cell_numbers
from aiida_molsiesta.formats.molecules import Entry

LISTED_EXTRA = "molsiesta_listed"


def entry_numbers(entries: Sequence[Entry]) -> list[dict[str, float]]:
    """Each entry's, by title. A key of the database cannot hold a dot, so that becomes an underscore."""
    found: list[dict[str, float]] = [{} for _ in entries]
    for title in dict.fromkeys(title for entry in entries for title in entry.columns):
        column = cell_numbers(entry.columns.get(title) for entry in entries)
        for numbers, number in zip(found, column, strict=True):
            if number is not None:
                numbers[title.replace(".", "_")] = number
    return found


def listed_extra(
    extras: Mapping[str, Any], group_uuid: str, row_states: Iterable[Mapping[str, Any]]
) -> dict[str, Any]:
    """A run's new extra, from its rows in one group. Where those differ, a column holds a list."""
    columns = defaultdict(list)
    for state in sorted(row_states, key=lambda state: state["index"]):
        for title, number in state.get("numbers", {}).items():
            columns[title].append(number)
    numbers = {title: values if len(set(values)) > 1 else values[0] for title, values in columns.items()}
    by_group = {**extras.get(LISTED_EXTRA, {}), group_uuid: numbers}
    return {uuid: found for uuid, found in by_group.items() if found}
