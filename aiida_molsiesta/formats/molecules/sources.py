"""From what the user names, a file, a folder or a string, to checked entries."""

import difflib
import os
import re
from collections.abc import Iterator
from dataclasses import replace
from importlib import import_module
from itertools import chain, islice
from pathlib import Path

from aiida_molsiesta.core.errors import InputError
from aiida_molsiesta.core.molecule import hill_formula
from aiida_molsiesta.formats.molecules.entry import Entry, checked_entry, clean_name
from aiida_molsiesta.formats.molecules.record import (
    MAX_LIST_MEGABYTES,
    MAX_MOLECULE_MEGABYTES,
    Record,
    located,
    read_lines,
)

# Each module has `records(lines)`, and is imported when its format is met.
_READERS = {
    **dict.fromkeys((".xyz", ".extxyz"), "xyz"),
    **dict.fromkeys((".mol", ".sdf", ".sd"), "sdf"),
    ".pdb": "pdb",
    ".mol2": "mol2",
    ".fdf": "fdf",
    ".xv": "xv",
    **dict.fromkeys((".zmat", ".zmt", ".gzmat"), "zmatrix"),
    **dict.fromkeys((".smi", ".smiles", ".csv", ".tsv", ".txt"), "table"),
}
# Only a whole UUID will do: c1ccccc1 is a fine start of one.
_STORED_ID = re.compile(r"[0-9]{1,18}|[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}", re.I)


def read_one(source: str | Path, charge: int | None = None) -> Entry:
    """The molecule in a file, a SMILES string, or the PK or UUID of a StructureData. Raises `InputError`."""
    text = str(source).strip()
    if not text:
        raise InputError("No molecule was given. Name a file, or give a SMILES string.")
    # Path.exists raises on a string that is too long for a file name.
    if os.path.exists(source):  # noqa: PTH110
        return _only_entry(Path(source), charge)
    if _STORED_ID.fullmatch(text):
        return Entry(text, f"Node {text}", stored_id=text, charge=charge)
    if isinstance(source, Path) or Path(text).suffix.lower() in _READERS:
        raise InputError(f"{text}: no such file.{_suggestion(text)}")
    return _smiles_entry(text, charge)


def read_many(path: str | Path, charge: int | None = None) -> Iterator[Entry]:
    """Every record of a file, or of a folder's files, in order. A bad one is an entry with a `reason`.

    `InputError` is raised, at once, only if `path` itself cannot be read or holds nothing.
    """
    path = Path(path)
    if not path.exists():
        raise InputError(f"{path}: no such file or folder.{_suggestion(str(path))}")
    entries = _folder_entries(path, charge) if path.is_dir() else _file_entries(path, charge)
    first = next(entries, None)
    if first is None:
        raise InputError(f"{path} holds no molecule.")
    return (replace(entry, index=index) for index, entry in enumerate(chain([first], entries)))


def _smiles_entry(text: str, charge: int | None) -> Entry:
    from aiida_molsiesta.formats.molecules.smiles import MAX_SMILES_LENGTH, looks_like_smiles, read_smiles

    if len(text) <= MAX_SMILES_LENGTH and not looks_like_smiles(text):
        raise InputError(f"{text[:200]!r} is neither a file nor a valid SMILES string.{_suggestion(text)}")
    place = f"SMILES {text[:80]!r}"
    with located(place):
        graph = read_smiles(text)
    entry = checked_entry(graph, clean_name(text), place, charge)
    note = f"No file is named {text[:80]!r}, so it is read as SMILES: {hill_formula(entry.symbols)}."
    return replace(entry, notes=(note, *entry.notes))


def _only_entry(path: Path, charge: int | None) -> Entry:
    if path.is_dir():
        raise InputError(f"{path} is a folder. Name one file, or use `molsiesta screen` for all of them.")
    records = list(islice(_records(path, MAX_MOLECULE_MEGABYTES), 2))
    if not records:
        raise InputError(f"{path} holds no molecule.")
    entry = _entry(records[0], charge)
    if len(records) > 1:
        raise InputError(
            f"{path} holds several molecules or frames; the second is at {records[1].place}. "
            "Use `molsiesta screen` for all of them, or keep one."
        )
    return entry


def _entry(record: Record, charge: int | None) -> Entry:
    return checked_entry(record.parse(), record.name, record.place, charge)


def _records(path: Path, max_megabytes: int) -> Iterator[Record]:
    """A file's records, each with a name."""
    reader = _READERS.get(path.suffix.lower())
    if reader is None:
        raise InputError(f"{path}: the format is unknown. The name must end in one of {' '.join(_READERS)}.")
    records = import_module(f"{__package__}.{reader}").records(read_lines(path, max_megabytes))
    head = list(islice(records, 2))
    if len(head) == 1 and reader != "table":
        # A lone molecule's title is too often a program's banner or an energy.
        yield replace(head[0], name=clean_name(path.stem))
        return
    for number, record in enumerate(chain(head, records), start=1):
        yield replace(record, name=clean_name(record.name) or clean_name(f"{path.stem} {number}"))


def _file_entries(path: Path, charge: int | None) -> Iterator[Entry]:
    started = False
    try:
        for record in _records(path, MAX_LIST_MEGABYTES):
            started = True
            try:
                yield _entry(record, charge)
            except InputError as error:
                yield Entry(record.name, record.place, reason=str(error))
    except InputError as error:
        if not started:
            raise
        yield Entry(clean_name(path.stem), str(path), reason=f"{error} The rest of the file was not read.")


def _folder_entries(folder: Path, charge: int | None) -> Iterator[Entry]:
    try:
        paths = sorted(folder.iterdir(), key=_natural_order)
    except OSError as error:
        raise InputError(f"{folder} cannot be read: {error.strerror}.") from None
    for path in paths:
        if path.name.lower().startswith((".", "readme")):
            continue
        try:
            if not path.is_file():
                raise InputError(f"{path} is not a file, and folders within the folder are not searched.")
            yield from read_many(path, charge)
        except InputError as error:
            yield Entry(clean_name(path.stem), str(path), reason=str(error))


def _natural_order(path: Path) -> tuple[str, str]:
    """frame2 comes before frame10."""
    return re.sub(r"[0-9]+", lambda digits: digits[0].zfill(20), path.name.lower()), path.name


def _suggestion(text: str) -> str:
    path = Path(text)
    try:
        names = [neighbour.name for neighbour in islice(path.parent.iterdir(), 5000)]
    except (OSError, ValueError):
        return ""
    close = difflib.get_close_matches(path.name, names, n=1, cutoff=0.7)
    return f" Did you mean {path.parent / close[0]}?" if close else ""
