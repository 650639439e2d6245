"""Files of point charges: lines of x, y, z in Å and a charge, or PQR."""

import re
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import numpy as np

from aiida_molsiesta.core.machinery.arrays import Array
from aiida_molsiesta.core.machinery.errors import InputError
from aiida_molsiesta.core.machinery.units import BOHR_IN_ANG
from aiida_molsiesta.core.method.surroundings import (
    MAX_POINT_CHARGES,
    POINT_CHARGE_LIMIT,
    PointCharges,
    check_point_charges,
)
from aiida_molsiesta.formats.text import parse_number, read_text

_MAX_MEGABYTES, _BATCH = 100, 1000
_ATOM_RECORD = re.compile(r"\s*(ATOM|HETATM)")
# A spreadsheet's error is no comment.
_COMMENT = re.compile(r"#(?!N/A|[A-Z/0]+[!?])|(?<!\S)!")
_COLUMNS = ("x", "y", "z", "q")


def read_point_charges(path: Path) -> PointCharges:
    """In the file's order."""
    text = read_text(path, _MAX_MEGABYTES)
    # Splitting a far longer file would take seconds.
    if (count := text.count("\n")) > 2 * MAX_POINT_CHARGES:
        raise InputError(f"{path} has {count:,} lines. {POINT_CHARGE_LIMIT}")
    lines = text.split("\n")
    is_pqr = ("ATOM" in text or "HETATM" in text) and any(map(_ATOM_RECORD.match, lines))
    numbers, table = _pqr_table(lines, path) if is_pqr else _plain_table(lines, path)
    if not numbers:
        raise InputError(f"{path} has no point charges.")
    charges = PointCharges(table[:, :3] / BOHR_IN_ANG, table[:, 3])
    check_point_charges(charges, lambda index: f"{path}, line {numbers[index]}")
    return charges


def _plain_table(lines: list[str], path: Path) -> tuple[list[int], Array]:
    """Line numbers and rows. A line may start with a label, and a header may name the columns."""
    order = [0, 1, 2, 3]
    for first, text in enumerate(lines):
        titles = re.findall(r"[^\W_]+", text.lower().replace("charge", "q"))
        if sorted(titles) == sorted(_COLUMNS):
            order, lines[first] = [titles.index(column) for column in _COLUMNS], ""
        elif words := _words(text):
            if len(words) == 1 and words[0].isdecimal():
                raise InputError(
                    f"{path}, line {first + 1} is a count, as in ORCA's and xtb's files, which put the "
                    "charge first. Replace it with a header that names the columns: `q x y z`, or `x y z q`."
                )
            break
    numbers = [n for n, text in enumerate(lines, 1) if text.lstrip("+- \t")[:1].isalnum() or _words(text)]
    return numbers, _table(lines, numbers, path, _plain_at_once, _plain_row)[:, order]


def _pqr_table(lines: list[str], path: Path) -> tuple[list[int], Array]:
    if re.search(r"\.(pdb|ent|pdbqt)(\.gz)?$", path.name.lower()):
        raise InputError(f"{path} is a PDB file, with occupancies where PQR has charges. Give a PQR file.")
    if sum(text.startswith("MODEL") for text in lines) > 1:
        raise InputError(f"{path} has several models. Give the charges of one.")
    numbers = [number for number, text in enumerate(lines, 1) if _ATOM_RECORD.match(text)]
    return numbers, _table(lines, numbers, path, _pqr_at_once, _pqr_row)


def _table(
    lines: list[str],
    numbers: list[int],
    path: Path,
    at_once: Callable[[list[str]], Array],
    one_row: Callable[[str, str], list[float]],
) -> Array:
    """NumPy reads the regular lines in batches. The rest, and any marked NaN, are read one by one."""
    if len(numbers) > MAX_POINT_CHARGES:
        raise InputError(f"{path} has {len(numbers):,} point charges. {POINT_CHARGE_LIMIT}")
    table = np.full((len(numbers), 4), np.nan)
    for start in range(0, len(numbers), _BATCH):
        with suppress(ValueError):
            table[start : start + _BATCH] = at_once([lines[n - 1] for n in numbers[start : start + _BATCH]])
        for row in start + np.flatnonzero(~np.isfinite(table[start : start + _BATCH]).all(axis=1)):
            table[row] = one_row(lines[numbers[row] - 1], f"{path}, line {numbers[row]}")
    return table


def _words(text: str) -> list[str]:
    text = _COMMENT.split(text)[0].strip()
    # Beside another separator, a comma can only be a decimal one.
    return re.findall(r'[^;\s"]+' if re.search(r";|[^,\s]\s+[^,\s]", text) else r'[^,\s"]+', text)


def _plain_at_once(texts: list[str]) -> Array:
    delimiter = next((mark for mark in ";," if mark in texts[0]), None)
    fields = [("label", "U1")] * texts[0].lstrip()[:1].isalpha() + [("row", float, 4)]
    found = np.loadtxt(texts, np.dtype(fields), comments=None, delimiter=delimiter, ndmin=1)
    if len(fields) > 1 and not np.char.isalpha(found["label"]).all():
        raise ValueError("A number is no label.")
    return found["row"]


def _plain_row(text: str, place: str) -> list[float]:
    words = _words(text)
    if len(words) == 5 and words[0][:1].isalpha():
        del words[0]
    if len(words) != 4:
        raise InputError(f"{place} has {len(words)} columns, not four: x, y, z in Å and the charge.")
    return [parse_number(word, place) for word in words]


def _pqr_at_once(texts: list[str]) -> Array:
    end = -texts[0].rstrip()[-1].isalpha()
    rows = np.loadtxt(texts, comments=None, usecols=range(end - 5, end), ndmin=2)[:, :4]
    # A whole x may be the residue's number.
    return np.where(rows[:, :1] == rows[:, :1].round(), np.nan, rows)


def _pqr_row(text: str, place: str) -> list[float]:
    """The line ends in x, y, z, the charge, the radius and perhaps the element. Wide numbers may touch."""
    words = re.sub(r"(?<=\d)-", " -", text).split()
    if any(word.count(".") > 1 for word in words):
        words = [text[:30], text[30:38], text[38:46], text[46:54], *text[54:].split()]
    if words[-1][:1].isalpha():
        del words[-1]
    # If a number is missing, the residue's takes the place of x.
    if len(words) < 6 or ("." not in words[-5] and "." in words[-4]):
        raise InputError(f"{place}: a PQR line ends in x, y, z, the charge and the radius.")
    return [parse_number(word, place) for word in words[-5:]][:4]
