"""The labels, blocks and included files of SIESTA's fdf input.

sisl's reader never returns from a block without an end, and drops atoms beyond NumberOfAtoms without a word.
"""

import os
import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import count
from pathlib import Path

from aiida_molsiesta.core.machinery.errors import InputError
from aiida_molsiesta.formats.molecules.record import (
    MAX_MOLECULE_MEGABYTES,
    Line,
    located,
    parse_integer,
    read_lines,
    single_record,
)

_MAX_INCLUDES = 20
_QUOTED = r""""[^"]*"|'[^']*'|`[^`]*`"""
# To SIESTA 1,5 is two numbers. It stays one word here, so that a decimal comma is refused.
_WORD = re.compile(rf"{_QUOTED}|(?<![^\s=])[-+]?[0-9]+,[0-9]+(?:[eEdD][-+]?[0-9]+)?(?!\S)|[^\s=:,()]+")
_STATEMENT = re.compile(rf"((?:{_QUOTED}|[^#!;<])*+)(?:<((?:{_QUOTED}|[^#!;])*+))?")


@dataclass
class FdfInput:
    """Labels have no case or punctuation. As in SIESTA, the first of a repeated label counts."""

    #: Without comments, and with those of included files in their place.
    lines: list[Line]
    #: The text that follows each label. A label that stands alone is true.
    values: dict[str, Line] = field(default_factory=dict)
    blocks: dict[str, list[Line]] = field(default_factory=dict)

    def word(self, label: str, default: str) -> str:
        """The value's first word, without case or punctuation."""
        line = self.values.get(fdf_label(label))
        return fdf_label(fdf_words(line.text)[0]) if line else default

    def integer(self, label: str) -> int | None:
        line = self.values.get(fdf_label(label))
        return parse_integer(fdf_words(line.text)[0], line.place, label) if line else None


def fdf_label(word: str) -> str:
    return re.sub(r"[-_.]", "", word.lower())


def fdf_words(text: str) -> list[str]:
    """SIESTA takes = : and , for spaces, except between quotes."""
    return [word.strip("\"'`") for word in _WORD.findall(text)]


def read_input(lines: list[Line]) -> FdfInput:
    return _collect(list(_expanded(lines, lines[0].path.parent, count())) if lines else [])


def _collect(lines: list[Line]) -> FdfInput:
    found, rest = FdfInput(lines), iter(lines)
    for line in rest:
        first, *words = fdf_words(line.text)
        if first.lower() == "%block" and words:
            block = []
            while (row := next(rest, None)) and not row.text.startswith("%"):
                block.append(row)
            if row is None or not row.text.lower().startswith("%end"):
                raise InputError(f"{line.place}: this block has no %endblock.")
            found.blocks.setdefault(fdf_label(words[0]), block)
        elif first and (words or first[0].isalpha()):
            value = line.text.partition(first)[2].lstrip(" \t=:,")
            found.values.setdefault(fdf_label(first), replace(line, text=value if fdf_words(value) else "T"))
    return found


def _expanded(lines: list[Line], folder: Path, includes: Iterator[int]) -> Iterator[Line]:
    for line in lines:
        statement, name = next(_STATEMENT.finditer(line.text)).groups()
        statement = statement.strip()
        is_include = statement.lower().startswith("%include")
        if is_include:
            name = statement[len("%include") :]
        elif name is None:
            yield from [replace(line, text=statement)] if fdf_words(statement) else []
            continue
        if next(includes) == _MAX_INCLUDES:
            raise InputError(f"{line.place}: more files are included than the limit of {_MAX_INCLUDES}.")
        with located(line.place):
            group = single_record(read_lines(_included_path(name, line, folder), MAX_MOLECULE_MEGABYTES))
        included = list(_expanded(group, folder, includes))
        if is_include:
            yield from included
        elif statement.lower().startswith("%block"):
            yield from _block(line, statement, included)
        else:
            source = _collect(included)
            for label in fdf_words(statement):
                if (value := source.values.get(fdf_label(label))) is not None:
                    yield replace(value, text=f"{label} {value.text}")
                elif fdf_label(label) in source.blocks:
                    yield from _block(line, f"%block {label}", source.blocks[fdf_label(label)])
                else:
                    raise InputError(f"{line.place}: {name.strip()[:80]} has no label {label[:40]!r}.")


def _block(line: Line, start: str, rows: list[Line]) -> list[Line]:
    return [replace(line, text=start), *rows, replace(line, text="%endblock")]


def _included_path(text: str, line: Line, folder: Path) -> Path:
    """SIESTA takes the first word, and looks in the run's folder, whichever file names it.

    Only where it would find nothing are a name with spaces and the naming file's own folder tried.
    """
    names = [*fdf_words(text)[:1], text.strip()]
    paths = [parent / name for parent in (folder, line.path.parent) for name in names]
    # Path.is_file raises on a string that is too long for a file name.
    return next((path for path in paths if os.path.isfile(path)), folder / names[0][:200])  # noqa: PTH113
