"""Files of point charges: lines of x, y, z in Å and a charge, or PQR."""

import re
from pathlib import Path

import numpy as np

from aiida_molsiesta.core.machinery.errors import InputError
from aiida_molsiesta.core.machinery.units import BOHR_IN_ANG
from aiida_molsiesta.core.method.surroundings import PointCharges, check_point_charges
from aiida_molsiesta.formats.text import parse_number, read_text

_MAX_MEGABYTES = 100
_ATOM_RECORD = re.compile(r"\s*(ATOM|HETATM)")
# A spreadsheet's error is no comment.
_COMMENT = re.compile(r"#(?!N/A|[A-Z/0]+[!?])|(?<!\S)!")
_COLUMNS = ("x", "y", "z", "q")


def read_point_charges(path: Path) -> PointCharges:
    """In the file's order."""
    lines = list(enumerate(read_text(path, _MAX_MEGABYTES).split("\n"), 1))
    is_pqr = any(_ATOM_RECORD.match(text) for _, text in lines)
    rows = _pqr_rows(lines, path) if is_pqr else _plain_rows(lines, path)
    if not rows:
        raise InputError(f"{path} has no point charges.")
    table = np.array(list(rows.values()))
    charges, numbers = PointCharges(table[:, :3] / BOHR_IN_ANG, table[:, 3]), list(rows)
    check_point_charges(charges, lambda index: f"{path}, line {numbers[index]}")
    return charges


def _plain_rows(lines: list[tuple[int, str]], path: Path) -> dict[int, list[float]]:
    """By line number. A line may start with a label, and a header or a comment may name the columns."""
    rows: dict[int, list[float]] = {}
    order = [0, 1, 2, 3]
    for number, text in lines:
        place = f"{path}, line {number}"
        if not rows:
            titles = re.findall(r"[^\W_]+", text.lower().replace("charge", "q"))
            if sorted(titles) == sorted(_COLUMNS):
                order = [titles.index(column) for column in _COLUMNS]
                continue
        text = _COMMENT.split(text)[0].strip()
        # Beside another separator, a comma can only be a decimal one.
        pattern = r'[^;\s"]+' if re.search(r";|[^,\s]\s+[^,\s]", text) else r'[^,\s"]+'
        words = re.findall(pattern, text)
        if not words:
            continue
        if len(words) == 5 and words[0][:1].isalpha():
            del words[0]
        if len(words) == 4:
            rows[number] = [parse_number(words[column], place) for column in order]
        elif not rows and len(words) == 1 and words[0].isdecimal():
            raise InputError(
                f"{place} is a count, as in ORCA's and xtb's files, which put the charge first. Replace it "
                "with a header that names the columns: `q x y z`, or `x y z q`."
            )
        else:
            raise InputError(f"{place} has {len(words)} columns, not four: x, y, z in Å and the charge.")
    return rows


def _pqr_rows(lines: list[tuple[int, str]], path: Path) -> dict[int, list[float]]:
    if re.search(r"\.(pdb|ent|pdbqt)(\.gz)?$", path.name.lower()):
        raise InputError(f"{path} is a PDB file, with occupancies where PQR has charges. Give a PQR file.")
    if sum(text.startswith("MODEL") for _, text in lines) > 1:
        raise InputError(f"{path} has several models. Give the charges of one.")
    return {n: _pqr_row(text, f"{path}, line {n}") for n, text in lines if _ATOM_RECORD.match(text)}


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
