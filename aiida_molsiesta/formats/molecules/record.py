"""What every reader yields, and the parsing that they share."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from aiida_molsiesta.core.machinery.arrays import Array
from aiida_molsiesta.core.machinery.errors import InputError
from aiida_molsiesta.core.molecule.checks import CLOSED_SHELLS_ONLY, MAX_ATOMS, AtomsError
from aiida_molsiesta.core.molecule.elements import SYMBOLS, element_symbol
from aiida_molsiesta.formats.text import Say, decode_text, parse_number, read_bytes

MAX_MOLECULE_MEGABYTES = 20
MAX_LIST_MEGABYTES = 500
# In a frame of a simulation, of which only a part is computed.
MAX_SIMULATED_ATOMS = 1_000_000
_LINES_PER_ATOM = 25
MAX_LINE_LENGTH = 100_000


@dataclass(frozen=True)
class Line:
    path: Path
    number: int
    text: str

    @property
    def place(self) -> str:
        return f"{self.path}, line {self.number}"


@dataclass(frozen=True, eq=False)
class Geometry:
    """Atoms and sites with coordinates, not yet checked. The charge is None where the file states none."""

    symbols: Sequence[str]
    positions_ang: Array
    lines: Sequence[Line] = ()
    charge: int | None = None
    periodic_vectors_ang: Array | None = None
    notes: Sequence[str] = ()
    #: What an extended xyz file may add: each atom's partial charge, and the frame's weight as it is written.
    atomic_charges: Array | None = None
    weight: str | None = None


@dataclass(frozen=True)
class Graph:
    """Atoms and bonds, without coordinates. `atom_order` puts the heavy atoms in a drawing's order."""

    smiles: str
    canonical_smiles: str
    symbols: Sequence[str]
    charge: int
    atom_order: tuple[int, ...] | None = None
    notes: Sequence[str] = ()
    #: Of the ions that a salt has beside these atoms. `smiles` may still hold them.
    counter_charge: int = 0


@dataclass(frozen=True)
class Record:
    """One molecule's part of a file. It is parsed on demand, so that its faults stay its own."""

    place: str
    parse: Callable[[], Geometry | Graph]
    name: str = ""
    columns: Mapping[str, str] = field(default_factory=dict)


def read_lines(
    path: Path, max_megabytes: int, encoding: str | None = None, say: Say | None = None
) -> Iterator[Line]:
    """The lines one by one, so that a long list is never held twice."""
    text = decode_text(read_bytes(path, max_megabytes), str(path), encoding, say)
    for number, match in enumerate(re.finditer(r"^.*", text, re.MULTILINE), start=1):
        if match.end() - match.start() > MAX_LINE_LENGTH:
            raise InputError(
                f"{path}, line {number} is longer than the limit of {MAX_LINE_LENGTH} characters."
            )
        # Joining files leaves byte-order marks inside, and DOS left a mark at the end.
        yield Line(path, number, match.group().strip("\ufeff\x1a"))


def split_records(
    lines: Iterable[Line], starts: Callable[[Line, list[Line]], bool], most_atoms: int = MAX_ATOMS
) -> Iterator[list[Line]]:
    """Groups of lines, but no blank ones. `starts` sees a line and the group before it."""
    group: list[Line] = []
    for line in lines:
        if group and starts(line, group):
            if any(member.text.strip() for member in group):
                yield group
            group = []
        if len(group) == _LINES_PER_ATOM * most_atoms:
            raise InputError(
                f"{group[0].place}: this molecule has more lines than the limit of {len(group)}. "
                f"The limit on atoms is {most_atoms}."
            )
        group.append(line)
    if any(member.text.strip() for member in group):
        yield group


def single_record(lines: Iterable[Line]) -> list[Line]:
    """All the lines, for a format that holds one molecule."""
    return next(split_records(lines, lambda *_: False), [])


@contextmanager
def located(place: str, lines: Sequence[Line] = ()) -> Iterator[None]:
    """Puts the place, or the lines of the atoms at fault, before the message of an `InputError`."""
    try:
        yield
    except InputError as error:
        if isinstance(error, AtomsError) and max(error.atoms) < len(lines):
            numbers = " and ".join(f"line {lines[atom].number}" for atom in error.atoms)
            place = f"{lines[error.atoms[0]].path}, {numbers}"
        raise InputError(f"{place}: {error}") from None


def parse_symbol(word: str, place: str) -> str:
    """An element from `Cl`, `cl`, `CL`, `Cl12`, `Cl_a` or `17`."""
    if re.fullmatch(r"[0-9]{1,3}(\.0*)?", word):
        with located(place):
            return element_symbol(int(float(word)))
    match = re.fullmatch(r"([A-Za-z]{1,2})([0-9_(][\w()']*)?", word)
    symbol = match[1].capitalize() if match else ""
    symbol = {"D": "H", "T": "H"}.get(symbol, symbol)
    if symbol not in SYMBOLS:
        raise InputError(f"{place}: {word[:40]!r} is not a chemical element.")
    return symbol


def parse_vector(words: Sequence[str], place: str) -> list[float]:
    if len(words) < 3:
        raise InputError(f"{place}: three coordinates are expected, but the line has {len(words)}.")
    return [parse_number(word, place) for word in words[:3]]


def parse_cell_parameters(words: Sequence[str], place: str) -> Array:
    """A cell from three lengths and three angles in degrees, with a on x and b in the xy plane."""
    lengths, angles = parse_vector(words, place), parse_vector(words[3:], place)
    cos_bc, cos_ac, cos_ab = np.cos(np.radians(angles))
    try:
        directions = np.linalg.cholesky([[1, cos_ab, cos_ac], [cos_ab, 1, cos_bc], [cos_ac, cos_bc, 1]])
    except np.linalg.LinAlgError:
        raise InputError(f"{place}: no cell has these angles.") from None
    return np.diag(lengths) @ directions


def parse_integer(word: str, place: str, meaning: str) -> int:
    value = parse_number(word, place)
    if abs(value - round(value)) > 1e-6 or abs(value) > 1e12:
        raise InputError(f"{place}: {meaning} must be a whole number, not {word[:40]!r}.")
    return round(value)


def require_count(stated: int, found: int, place: str, most_atoms: int = MAX_ATOMS) -> None:
    if stated > most_atoms:
        raise InputError(f"{place}: the atom count, {stated}, is past the limit of {most_atoms} atoms.")
    if stated != found:
        raise InputError(f"{place}: the atom count is {stated}, but {found} atoms are listed.")


def require_singlet(multiplicity: int, place: str) -> None:
    if multiplicity > 1:
        raise InputError(
            f"{place}: the spin multiplicity is {multiplicity}, an open shell. {CLOSED_SHELLS_ONLY}"
        )
