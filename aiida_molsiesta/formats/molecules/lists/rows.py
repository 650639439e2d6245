"""From a list's lines to rows, and from a row to its cells."""

import csv
import re
from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import islice

from aiida_molsiesta.core.machinery.errors import InputError
from aiida_molsiesta.formats.molecules.lists.titles import smiles_rank
from aiida_molsiesta.formats.molecules.record import Line
from aiida_molsiesta.formats.molecules.smiles import looks_like_smiles

# Twice what a spreadsheet holds.
MAX_TABLE_LINES = 2_100_000
SPACES = " "
CXSMILES = re.compile(r"\s\|[^\s|][^|]*\|")
_DELIMITERS = ("\t", ";", ",", "|")
_MAX_LINES_IN_A_ROW = 50
_CELL = r' *+(?:"(?:[^"]|"")*+"|[^",;\t]*+)'
_WHOLE_ROW = re.compile(rf"{_CELL}(?:[,;\t]{_CELL})*+")
# A spreadsheet's error values, and numbers such as #12, start a row of data.
_COMMENT = re.compile(r"\s*#(?![0-9]|N/A|NV|[A-Z/0]+[!?])")


def rows_of(lines: Iterator[Line]) -> Iterator[Line]:
    """The rows that are not empty. A quoted cell may run over a few lines."""
    lines = _filled_lines(lines)
    waiting: list[Line] = []
    while waiting := waiting + list(islice(lines, _MAX_LINES_IN_A_ROW - len(waiting))):
        text, length = waiting[0].text, 1
        while text.count('"') % 2 and length < len(waiting):
            text, length = f"{text} {waiting[length].text}", length + 1
        if length > 1 and not _WHOLE_ROW.fullmatch(text):
            text, length = waiting[0].text, 1
        if re.search(r'[^\s,;|"]', text) and not re.fullmatch(r'"?sep=."?', text.strip()):
            yield Line(waiting[0].path, waiting[0].number, text)
        del waiting[:length]


def is_comment(text: str) -> bool:
    return _COMMENT.match(text) is not None


def split(text: str, delimiter: str) -> list[str]:
    """The cells, with the spaces that follow them."""
    if delimiter == SPACES:
        return [word.strip('"') for word in re.findall(r'"[^"]*"(?!\S)|\S+', text)]
    try:
        return next(csv.reader([text], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return [text]


@lru_cache(maxsize=4096)
def is_structure(cell: str) -> bool:
    """Words such as `no` have a SMILES string's syntax, but their aromatic atoms are in no ring."""
    cell = cell.strip()
    return not (cell.isalpha() and re.search("[bcnops]", cell)) and looks_like_smiles(cell)


def find_delimiter(texts: Sequence[str]) -> str:
    """The one that lays bare the most SMILES. Spaces come last, since a cell may hold them."""
    texts = [text for text in texts if not is_comment(text)] or texts

    def score(delimiter: str, texts: Sequence[str]) -> int:
        cells = (cell.strip() for text in texts for cell in split(text, delimiter))
        return sum(len(cell) for cell in cells if is_structure(cell) or smiles_rank(cell) is not None)

    def merit(delimiter: str) -> tuple[bool, int]:
        divided = [text for text in texts if delimiter in text]
        is_usual = delimiter != SPACES and 2 * len(divided) >= len(texts)
        return is_usual and 2 * score(delimiter, divided) > score(SPACES, divided), score(delimiter, texts)

    has_extensions = any(CXSMILES.search(text) for text in texts)
    present = [mark for mark in _DELIMITERS if any(mark in text for text in texts)]
    return max([*(mark for mark in present if mark != "|" or not has_extensions), SPACES], key=merit)


def _filled_lines(lines: Iterator[Line]) -> Iterator[Line]:
    for line in lines:
        if line.number > MAX_TABLE_LINES:
            raise InputError(f"{line.path} has more lines than the limit of {MAX_TABLE_LINES}. Split it.")
        if line.text.strip(" \t,;"):
            yield line
