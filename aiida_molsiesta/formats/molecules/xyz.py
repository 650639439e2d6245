"""xyz and extended xyz, with any number of frames.

ASE's reader trusts the atom count, and so drops surplus atoms or a first one without a word.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from aiida_molsiesta.core.machinery.arrays import Array
from aiida_molsiesta.core.machinery.errors import InputError
from aiida_molsiesta.core.molecule.checks import MAX_ATOMS
from aiida_molsiesta.formats.molecules.atom_names import elements_of, named
from aiida_molsiesta.formats.molecules.record import (
    Geometry,
    Line,
    Record,
    parse_integer,
    parse_vector,
    require_count,
    require_singlet,
    split_records,
)
from aiida_molsiesta.formats.text import parse_number

_COUNT = re.compile(r"\s*[0-9]{1,12}\s*")
_NUMBER = r"[-+−]?(?:[0-9.][0-9.,]*(?:[ed][-+]?[0-9]+)?|nan|inf)"
_ATOM = re.compile(rf"\s*(?:[a-z]{{1,2}}(?:[0-9_(]\S*)?|[0-9]{{1,3}})(?:\s+{_NUMBER}){{3}}(?:\s|$)", re.I)
_KEY_VALUE = re.compile(r"""(?<![\w-])([A-Za-z][\w-]*)\s*=\s*(?:"([^"]*)"|'([^']*)'|([^\s,;]+))""")
_IN_WORDS = re.compile(r"\b(charge|multiplicity)(?:\s*:\s*|\s+)([-+−]?[0-9]+)(?![\w+-]|\.[0-9])", re.I)
_CHARGE_AND_MULTIPLICITY = re.compile(r"\s*([-+]?[0-4])\s+([1-6])\s*")
_CHARGE_COLUMNS = ("initial_charges", "charges", "charge", "q", "partial_charges")


@dataclass(frozen=True)
class _Columns:
    symbol: int = 0
    position: int = 1
    #: In the order of `_CHARGE_COLUMNS`.
    charges: tuple[int, ...] = ()
    has_initial_charges: bool = False


def records(lines: Iterator[Line], most_atoms: int = MAX_ATOMS) -> Iterator[Record]:
    for group in split_records(lines, _starts_frame, most_atoms):
        for frame in _split_at_damaged_counts(group):
            yield Record(frame[0].place, partial(_parse, frame, most_atoms), _name(frame))


def _starts_frame(line: Line, group: list[Line]) -> bool:
    # The line after a count is a comment, even if it is a number.
    return bool(_COUNT.fullmatch(line.text)) and not (len(group) == 1 and _COUNT.fullmatch(group[0].text))


def _split_at_damaged_counts(group: list[Line]) -> Iterator[list[Line]]:
    """Keeps a frame whose count is unreadable from spoiling the complete frame before it."""
    end = int(group[0].text) + 2 if _COUNT.fullmatch(group[0].text) else len(group)
    rest = [line for line in group[end:] if line.text.strip()]
    if rest and not _ATOM.match(rest[0].text) and any(_ATOM.match(line.text) for line in rest[2:3]):
        yield group[:end]
        yield rest
    else:
        yield group


def _comment(frame: list[Line]) -> Line | None:
    """The second line, unless it is already an atom."""
    if len(frame) < 2:
        return None
    if not _ATOM.match(frame[1].text):
        return frame[1]
    # A row of numbers above atoms that have symbols is a comment: a step, a time, energies.
    first, following = frame[1].text.strip(), frame[2].text.strip() if len(frame) > 2 else ""
    return frame[1] if first[0].isdigit() and following[:1].isalpha() else None


def _keys(comment: str) -> dict[str, str]:
    keys = {key.lower(): value for key, value in _IN_WORDS.findall(comment)}
    if match := _CHARGE_AND_MULTIPLICITY.fullmatch(comment):
        keys = {"charge": match[1], "multiplicity": match[2]}
    return keys | {key.lower(): "".join(values) for key, *values in _KEY_VALUE.findall(comment)}


def _name(frame: list[Line]) -> str:
    comment = line.text.strip() if (line := _comment(frame)) else ""
    is_title = "=" not in comment and len(comment) <= 60 and any(map(str.isalpha, comment))
    return _keys(comment).get("name", comment if is_title else "")


def _parse(frame: list[Line], most_atoms: int) -> Geometry:
    if not _COUNT.fullmatch(frame[0].text):
        first = next(line for line in frame if line.text.strip())
        raise InputError(f"{first.place}: the atom count is expected here, not {first.text.strip()[:40]!r}.")
    count, comment = int(frame[0].text), _comment(frame)
    keys = _keys(comment.text) if comment else {}
    place = (comment or frame[0]).place
    columns = _columns(keys.get("properties"), place)
    atoms = [line for line in frame[2 if comment else 1 :] if line.text.strip()]
    notes = []
    surplus = atoms[count:]
    if surplus and columns == _Columns() and not any(map(_may_be_atom, surplus)):
        notes.append(f"{surplus[0].place}: the text after the last atom is ignored.")
        atoms = atoms[:count]
    require_count(count, len(atoms), frame[0].place, most_atoms)

    names, positions, charge_rows = [], [], []
    for line in atoms:
        # Mathematica's exponent, as in the QM9 files.
        words = line.text.replace("*^", "e").split()
        if len(words) <= max(columns.symbol, columns.position + 2, *columns.charges):
            raise InputError(
                f"{line.place}: an element and three coordinates are expected, with spaces between them."
            )
        names.append(named(words[columns.symbol]))
        positions.append(parse_vector(words[columns.position :], line.place))
        charge_rows.append([parse_number(words[column], line.place) for column in columns.charges])
    tables = np.array(charge_rows).T
    # ASE keeps an ion's charge on its atoms, and writes zeros where it knows none.
    # Those of a part of a simulation need not add up to a whole number.
    if columns.has_initial_charges and most_atoms == MAX_ATOMS and abs(tables[:1].sum()) > 0.05:
        keys.setdefault("charge", f"{tables[0].sum():.1f}")
    filled = [values for values in tables if values.any()]
    # Initial charges that are whole numbers are formal ones, and a force field's lie beside them.
    charges = min(filled, key=lambda values: bool((values == values.round()).all()), default=None)
    charge, cell = _charge(keys, place), _cell(keys, place)
    symbols, doubts = elements_of(names, np.array(positions), atoms, cell)
    return Geometry(
        symbols, np.array(positions), atoms, charge, cell, notes + doubts, charges, keys.get("weight")
    )


def _may_be_atom(line: Line) -> bool:
    return bool(re.match(r"\s*(?:[A-Za-z]{1,2}[0-9]*|[0-9]{1,3})\s+[-+−.0-9nN]", line.text))


def _columns(properties: str | None, place: str) -> _Columns:
    if properties is None:
        return _Columns()
    starts, column = {}, 0
    for name, width in re.findall(r"(?:^|:)([^:]+):[SRIL]:([0-9]{1,4})", properties, re.I):
        starts[name.lower()] = column
        column += int(width)
    symbol = starts.get("species", starts.get("z"))
    if symbol is None or "pos" not in starts:
        raise InputError(f"{place}: Properties must name the columns 'species' and 'pos'.")
    charges = tuple(starts[name] for name in _CHARGE_COLUMNS if name in starts)
    return _Columns(symbol, starts["pos"], charges, "initial_charges" in starts)


def _charge(keys: dict[str, str], place: str) -> int | None:
    for key in keys.keys() & {"multiplicity", "mult", "spin_multiplicity", "spin"}:
        # Some write 2S + 1 as `spin` and some 2S. Either way 2 or more is an open shell.
        if keys[key].isdecimal():
            require_singlet(parse_integer(keys[key], place, "the multiplicity"), place)
    for key in ("charge", "total_charge", "net_charge", "chrg"):
        if key in keys:
            return parse_integer(keys[key].rstrip(".)"), place, "the charge")
    return None


def _cell(keys: dict[str, str], place: str) -> Array | None:
    if "lattice" not in keys:
        return None
    numbers = [parse_number(word, place) for word in keys["lattice"].split()]
    periodic = [word[0] in "Tt1" for word in keys.get("pbc", "T T T").split()]
    if len(numbers) != 9 or len(periodic) != 3:
        raise InputError(f"{place}: Lattice must hold nine numbers, and pbc three of T and F.")
    cell = np.reshape(numbers, (3, 3))
    return cell[np.logical_and(cell.any(axis=1), periodic)]
