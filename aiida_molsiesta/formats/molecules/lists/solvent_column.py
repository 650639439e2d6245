"""Each record's own solvent."""

from collections.abc import Sequence
from dataclasses import replace

from aiida_molsiesta.core.machinery.errors import InputError
from aiida_molsiesta.core.method.solvents import solvent_from, solvent_name, solvent_notes
from aiida_molsiesta.formats.molecules.entry import Entry
from aiida_molsiesta.formats.molecules.lists.titles import find_title


def with_solvents(entries: Sequence[Entry], title: str) -> list[Entry]:
    """A record whose solvent is blank or unknown becomes a bad one."""
    good = [entry for entry in entries if entry.reason is None]
    if good and not any(find_title(entry.columns, title) for entry in good):
        raise InputError(f"--solvent-column {title[:80]!r} is not the title of a column.")
    return [_with_solvent(entry, title) if entry.reason is None else entry for entry in entries]


def _with_solvent(entry: Entry, title: str) -> Entry:
    cell = next((entry.columns[found] for found in find_title(entry.columns, title)), "")
    try:
        # A blank is no word for the vacuum here, and `solvent_from` says so.
        name = solvent_name(cell) if cell.strip() else solvent_from(cell).name
        return replace(entry, solvent=name or None, notes=(*entry.notes, *solvent_notes(cell)))
    except InputError as error:
        return replace(entry, reason=f"{entry.place}: {error}")
