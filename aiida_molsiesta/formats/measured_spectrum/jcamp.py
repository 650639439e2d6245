"""JCAMP-DX: labelled records, with a table of XY pairs or of evenly spaced values, compressed or not."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from aiida_molsiesta.core.machinery.errors import InputError
from aiida_molsiesta.formats.measured_spectrum.trace import FEWEST_POINTS, Trace
from aiida_molsiesta.formats.text import parse_number

#: A table's lines, with their numbers.
Table = list[tuple[int, str]]

_MOST_POINTS = 1_000_000
# In the compressed forms, a letter stands for the sign and first digit of a value, a difference or a count.
_VALUE, _DIFFERENCE = (
    {letter: str(digit) for digit, letter in enumerate(letters, -9)}
    for letters in ("ihgfedcba@ABCDEFGHI", "rqponmlkj%JKLMNOPQR")
)
_COUNT = {letter: str(digit) for digit, letter in enumerate("STUVWXYZs", 1)}
# Only its sign tells an exponent from the letters E and e.
_TOKEN = re.compile(r"[+-]?[\d.]+(?:[Ee][+-]\d\d+)?|[@%A-Za-s][\d.]*|[^\s,;]")


def is_jcamp(text: str) -> bool:
    return bool(re.search(r"^\s*##\s*(XY ?(DATA|POINTS)|PEAK ?TABLE|NTUPLES)\s*=", text, re.I | re.M))


def jcamp_traces(text: str, path: Path) -> list[Trace]:
    """One for each block that has a curve."""
    traces = [_trace(records, table, path) for records, table in _blocks(text) if table]
    if not traces:
        raise InputError(f"{path} has no curve under ##XYDATA or ##XYPOINTS. A table of peaks is not read.")
    return traces


def _blocks(text: str) -> Iterator[tuple[dict[str, str], Table]]:
    records: dict[str, str] = {}
    table: Table = []
    label = ""
    for number, whole in enumerate(text.split("\n"), 1):
        line = whole.partition("$$")[0].strip()
        if line.startswith("##"):
            name, _, value = line[2:].partition("=")
            label = re.sub(r"[\s/_-]", "", name).upper()
            if label in ("TITLE", "END"):
                yield records, table
                records, table = {}, []
            records[label] = value.strip()
        elif line and label in ("XYDATA", "XYPOINTS"):
            table.append((number, line))
    yield records, table


def _trace(records: dict[str, str], table: Table, path: Path) -> Trace:
    def stated(label: str, default: float | None = None) -> float:
        if records.get(label):
            return parse_number(records[label].replace(",", "."), f"{path}, ##{label}")
        if default is None:
            raise InputError(f"{path} lacks ##{label}, which its table needs.")
        return default

    if "++" in records.get("XYDATA", ""):
        values, numbers = _even_values(table, path)
        positions = np.linspace(stated("FIRSTX"), stated("LASTX"), len(values))
        if (count := stated("NPOINTS")) != len(values):
            raise InputError(f"{path} has {len(values)} points, but ##NPOINTS says {count:g}.")
    else:
        pairs = np.array([pair for number, line in table for pair in _pairs(line, number, path)])
        pairs = pairs.reshape(-1, 3)
        positions, values = pairs[:, 0] * stated("XFACTOR", 1), pairs[:, 1].tolist()
        numbers = pairs[:, 2].astype(int).tolist()
    known = np.flatnonzero(~np.isnan(values))
    if len(known) < FEWEST_POINTS:
        raise InputError(f"{path} has {len(known)} points: too few for a spectrum.")
    x_title, y_title = (
        f"{records.get(f'{axis}LABEL', '')} {records.get(f'{axis}UNITS', '')}".strip() for axis in "XY"
    )
    scaled = np.array(values)[known] * stated("YFACTOR", 1)
    remarks = [f"Data type: {records.get('DATATYPE', '')}"]
    lines = [numbers[index] for index in known]
    return Trace(records.get("TITLE", ""), x_title, y_title, positions[known], scaled, lines, remarks)


def _pairs(line: str, number: int, path: Path) -> list[tuple[float, float, int]]:
    where = f"{path}, line {number}"
    words = re.findall(r"[^\s,;]+", line)
    if len(words) % 2:
        raise InputError(f"{where} does not hold pairs of numbers.")
    return [
        (parse_number(x, where), np.nan if y == "?" else parse_number(y, where), number)
        for x, y in zip(words[::2], words[1::2], strict=True)
    ]


def _even_values(table: Table, path: Path) -> tuple[list[float], list[int]]:
    """Of the form (X++(Y..Y)), with the line of each."""
    values: list[float] = []
    numbers: list[int] = []
    repeats_last = False
    for number, line in table:
        where = f"{path}, line {number}"
        found, ends_in_difference = _line_values(line, where, _MOST_POINTS - len(values))
        # After a difference, the next line starts with the same point again, as a check.
        if repeats_last and found and not np.isclose(found.pop(0), values[-1]):
            raise InputError(f"{where} does not start with the value that the line before it ends with.")
        values += found
        numbers += [number] * len(found)
        repeats_last = ends_in_difference
    return values, numbers


def _line_values(line: str, where: str, room: int) -> tuple[list[float], bool]:
    values: list[float] = []
    step = None
    for token in _TOKEN.findall(line)[1:]:
        letter, rest = token[0], token[1:]
        if letter in _COUNT and values:
            count = parse_number(_COUNT[letter] + rest, where)
            if len(values) + count > room:
                raise InputError(f"{where}: the limit is {_MOST_POINTS} points.")
            values += [values[-1] + (step or 0) * times for times in range(1, int(count))]
        elif letter in _DIFFERENCE and values:
            step = parse_number(_DIFFERENCE[letter] + rest, where)
            values.append(values[-1] + step)
        else:
            step = None
            values.append(np.nan if token == "?" else parse_number(_VALUE.get(letter, letter) + rest, where))
    return values, step is not None
