"""Z-matrices: a row for each atom, in Å and degrees, and then the values of any variables."""

import math
import re
from collections.abc import Iterator
from functools import partial

import numpy as np

from aiida_molsiesta.core.machinery.arrays import Array
from aiida_molsiesta.core.machinery.errors import InputError
from aiida_molsiesta.core.molecule.checks import check_atom_count
from aiida_molsiesta.core.molecule.elements import SITE
from aiida_molsiesta.formats.molecules.atom_names import elements_of, named
from aiida_molsiesta.formats.molecules.record import (
    Geometry,
    Line,
    Record,
    located,
    require_singlet,
    single_record,
)
from aiida_molsiesta.formats.text import parse_number

_DUMMY = re.compile(r"xx?[0-9]*", re.I)
_CHARGE_AND_MULTIPLICITY = re.compile(r"\s*([-+]?[0-9]{1,2})[\s,]+([0-9]{1,2})\s*")


def records(lines: Iterator[Line]) -> Iterator[Record]:
    if group := single_record(lines):
        yield Record(str(group[0].path), partial(_parse, group))


def row_words(line: Line) -> list[str]:
    text = re.split(r"[!#]", line.text)[0].replace("=", " ")
    # Commas may stand for spaces, but between spaced fields 1,09 is a decimal comma, to be refused.
    return (re.sub(r",(?![0-9])", " ", text) if len(text.split()) > 1 else text.replace(",", " ")).split()


def _parse(lines: list[Line]) -> Geometry:
    charge = None
    # In Gaussian's input the route and the title come first, and end with this line.
    for index, line in enumerate(lines):
        if match := _CHARGE_AND_MULTIPLICITY.fullmatch(line.text):
            require_singlet(int(match[2]), line.place)
            charge, lines = int(match[1]), lines[index + 1 :]
            break
    rows = [line for line in lines if len(row_words(line)) not in (0, 2) and not is_variables_heading(line)]
    variables = read_variables([line for line in lines if len(row_words(line)) == 2])
    if not rows:
        raise InputError(f"{line.place}: the Z-matrix has no atoms.")
    labels = [row_words(line)[0] for line in rows]
    return labelled_atoms(labels, internal_positions(rows, variables), rows, charge)


def is_variables_heading(line: Line) -> bool:
    return line.text.strip().lower().rstrip(": ") in ("variables", "constants")


def read_variables(lines: list[Line]) -> dict[str, float]:
    variables: dict[str, float] = {}
    for line in lines:
        if is_variables_heading(line) or not row_words(line):
            continue
        name, value, *_ = [*row_words(line), ""]
        if name.lower() in variables:
            raise InputError(f"{line.place}: the variable {name[:40]!r} has a value already.")
        variables[name.lower()] = parse_number(value, line.place)
    return variables


def internal_positions(rows: list[Line], variables: dict[str, float], *, in_radians: bool = False) -> Array:
    """Of every row, a dummy atom's too."""
    with located(rows[0].place):
        check_atom_count(len(rows))
    labels = [row_words(line)[0].lower() for line in rows]
    resolved = [_resolve(line, labels[:row], variables) for row, line in enumerate(rows)]
    if in_radians:
        resolved = [row[:1] + [(atom, math.degrees(angle)) for atom, angle in row[1:]] for row in resolved]
    return _positions(resolved, rows)


def labelled_atoms(labels: list[str], positions_ang: Array, rows: list[Line], charge: int | None) -> Geometry:
    """Those that are labelled X are left out later."""
    names = [named(SITE if _DUMMY.fullmatch(label) else label) for label in labels]
    symbols, notes = elements_of(names, positions_ang, rows)
    return Geometry(symbols, positions_ang, rows, charge, notes=notes)


def _resolve(line: Line, earlier: list[str], variables: dict[str, float]) -> list[tuple[int, float]]:
    """The atoms that a row refers to, from 0, each with its distance, angle or dihedral."""
    words = row_words(line)[1:]
    expected = 2 * min(len(earlier), 3)
    # Gaussian ends a full row with a zero.
    if len(words) != expected and (expected, words[6:]) != (6, ["0"]):
        raise InputError(
            f"{line.place}: row {len(earlier) + 1} of a Z-matrix has {expected} fields after the element, "
            f"not {len(words)}."
        )
    pairs = []
    for reference, value in zip(words[:expected:2], words[1:expected:2], strict=True):
        atom = -1
        if re.fullmatch(r"[0-9]{1,6}", reference):
            atom = int(reference) - 1
        elif earlier.count(reference.lower()) == 1:
            atom = earlier.index(reference.lower())
        if not 0 <= atom < len(earlier):
            raise InputError(f"{line.place}: {reference[:40]!r} does not name one earlier atom.")
        pairs.append((atom, value_of(value, variables, line.place)))
    if len(dict(pairs)) < len(pairs):
        raise InputError(f"{line.place}: the row refers to the same atom twice.")
    if pairs and not 0 < pairs[0][1] < 1e4:
        raise InputError(f"{line.place}: {pairs[0][1]:g} Å cannot be a distance between atoms.")
    return pairs


def value_of(word: str, variables: dict[str, float], place: str) -> float:
    name = word.lower().lstrip("+-")
    if name in variables:
        return -variables[name] if word.startswith("-") else variables[name]
    if name[:1].isalpha() and name not in ("nan", "inf"):
        raise InputError(f"{place}: the variable {word[:40]!r} has no value.")
    return parse_number(word, place)


def _positions(rows: list[list[tuple[int, float]]], lines: list[Line]) -> Array:
    """The first atom is at the origin, the second on x and the third in the xy plane."""
    from ase.io.zmatrix import parse_zmatrix

    text = [" ".join(["X", *(f"{atom + 1} {value!r}" for atom, value in row)]) for row in rows]
    with np.errstate(all="ignore"):
        positions = np.asarray(parse_zmatrix(text).positions)
    for row, line in zip(rows[3:], lines[3:], strict=True):
        first, second, third = (positions[atom] for atom, _ in row)
        if not np.linalg.norm(np.cross(first - second, third - second)) > 1e-4:
            raise InputError(
                f"{line.place}: the three atoms that this row refers to lie on a line, so its dihedral is "
                "undefined. Refer to a dummy atom, X, off that line."
            )
    return positions
