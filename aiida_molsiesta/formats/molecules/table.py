"""Lists of SMILES: .smi files, and tables as spreadsheets save them."""

import csv
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from itertools import chain, islice

from aiida_molsiesta.core.errors import InputError
from aiida_molsiesta.formats.molecules.record import Graph, Line, Record, located, parse_integer
from aiida_molsiesta.formats.molecules.smiles import looks_like_smiles, read_smiles

# Twice what a spreadsheet holds.
MAX_TABLE_LINES = 2_100_000
_SAMPLE_ROWS = 50
_SPACES = " "
_DELIMITERS = ("\t", ";", ",", "|", _SPACES)
# Titles without case, spaces or punctuation, the preferred first.
_SMILES_TITLES = ("isomericsmiles", "smiles", "canonicalsmiles", "smilesstring", "smile", "smi")
_NAME_TITLES = ("name", "moleculename", "compoundname", "title", "label", "molecule", "compound", "id")
_CHARGE_TITLES = ("charge", "netcharge", "totalcharge", "formalcharge")


@dataclass(frozen=True)
class _Layout:
    delimiter: str
    width: int
    smiles: int
    name: int | None
    charge: int | None = None
    header_row: int = -1

    def cells(self, text: str) -> list[str]:
        """A name at either end of the row may hold the delimiter, as 1,3-butadiene does."""
        cells = _split(text, self.delimiter)
        while len(cells) > self.width and not cells[-1]:
            cells.pop()
        surplus = len(cells) - self.width
        if surplus > 0 and self.name is not None and (self.width == 2 or self.delimiter == _SPACES):
            merged = slice(self.name, self.name + surplus + 1)
            cells[merged] = [self.delimiter.join(cells[merged])]
        return [cell.strip() for cell in cells]


def records(lines: Iterator[Line]) -> Iterator[Record]:
    rows = _rows(_filled_lines(lines))
    sample = list(islice(rows, _SAMPLE_ROWS))
    if not sample:
        return
    texts = [line.text for line in sample]
    layout = _from_header(texts) or _from_content([text for text in texts if not _is_comment(text)])
    for line in chain(sample[layout.header_row + 1 :], rows):
        if _is_comment(line.text) and not looks_like_smiles(_cell(layout.cells(line.text), layout.smiles)):
            continue
        cells = layout.cells(line.text)
        name = _cell(cells, layout.name) or _cell(cells, layout.smiles)
        yield Record(line.place, partial(_parse, cells, layout, line.place), name)


def _filled_lines(lines: Iterator[Line]) -> Iterator[Line]:
    for line in lines:
        if line.number > MAX_TABLE_LINES:
            raise InputError(f"{line.path} has more lines than the limit of {MAX_TABLE_LINES}. Split it.")
        if line.text.strip(" \t,;"):
            yield line


def _rows(lines: Iterator[Line]) -> Iterator[Line]:
    """The rows that are not empty. A quoted cell may run over a few lines."""
    waiting: list[Line] = []
    while waiting := waiting + list(islice(lines, 10 - len(waiting))):
        length = 1
        if re.search(r'(^|[,;\t])"([^"]|"")*$', waiting[0].text) and waiting[0].text.count('"') % 2:
            closing = next((row for row in range(1, len(waiting)) if '"' in waiting[row].text), 0)
            if re.match(r'([^"]|"")*"([,;\t]|$)', waiting[closing].text):
                length = closing + 1
        text = " ".join(line.text for line in waiting[:length])
        if re.search(r'[^\s,;|"]', text) and not re.fullmatch(r'"?sep=."?', text.strip()):
            yield Line(waiting[0].path, waiting[0].number, text)
        del waiting[:length]


def _is_comment(text: str) -> bool:
    return text.lstrip().startswith("#")


def _split(text: str, delimiter: str) -> list[str]:
    if delimiter == _SPACES:
        return [word.strip('"') for word in text.split()]
    try:
        return next(csv.reader([text], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return [text]


def _cell(cells: list[str], column: int | None) -> str:
    return cells[column] if column is not None and column < len(cells) else ""


def _from_header(texts: list[str]) -> _Layout | None:
    """The last row that titles a SMILES column before the data start. What stands above it is a title."""
    found = None
    for row, text in enumerate(texts):
        layouts = []
        for delimiter in _DELIMITERS:
            titles = [re.sub(r"[^a-z]", "", cell.lower()) for cell in _split(text, delimiter)]
            if (smiles := _column(titles, _SMILES_TITLES)) is not None:
                name, charge = _column(titles, _NAME_TITLES), _column(titles, _CHARGE_TITLES)
                if name is None:
                    name = next((at for at in range(len(titles)) if at not in (smiles, charge)), None)
                layouts.append(_Layout(delimiter, len(titles), smiles, name, charge, row))
        if layouts:
            best = max(layouts, key=lambda layout: _score(layout, texts[row + 1 :]))
            # "A list of SMILES" above the data is no header unless its columns fit them.
            if _score(best, texts[row + 1 :]) or not _score(
                _from_content(texts[row + 1 :]), texts[row + 1 :]
            ):
                found = best
        elif not _is_comment(text) and _score(_from_content([text]), [text]) and (found or " " not in text):
            break
    return found


def _column(titles: list[str], wanted: tuple[str, ...]) -> int | None:
    return next((titles.index(title) for title in wanted if title in titles), None)


def _from_content(texts: list[str]) -> _Layout:
    """The layout that finds the most SMILES; of equals, the one with SMILES furthest left."""
    layouts = []
    for delimiter in _DELIMITERS:
        widths = Counter(len(_split(text, delimiter)) for text in texts)
        width = 2 if delimiter == _SPACES else max([2, *(width for width, _ in widths.most_common(1))])
        layouts += [_Layout(delimiter, width, smiles, 0 if smiles else 1) for smiles in range(min(width, 20))]
    return max(layouts, key=lambda layout: (_score(layout, texts), -layout.smiles))


def _score(layout: _Layout, texts: list[str]) -> int:
    return sum(looks_like_smiles(_cell(layout.cells(text), layout.smiles)) for text in texts)


def _parse(cells: list[str], layout: _Layout, place: str) -> Graph:
    if layout.header_row >= 0 and len(cells) > layout.width > 1:
        raise InputError(
            f"{place}: the row has {len(cells)} cells and the header {layout.width}. "
            f"Put a cell that holds {layout.delimiter!r} in double quotes."
        )
    if not (smiles := _cell(cells, layout.smiles)):
        raise InputError(f"{place}: the row has no SMILES in column {layout.smiles + 1}.")
    if re.match(r"\|.*\|", _cell(cells, layout.smiles + 1)):
        raise InputError(f"{place}: the CXSMILES extension between bars is not read. Give a plain SMILES.")
    with located(place):
        graph = read_smiles(smiles)
    stated = _cell(cells, layout.charge)
    if stated and parse_integer(stated, place, "the charge") != graph.charge:
        raise InputError(f"{place}: the charge column says {stated}, but the SMILES has {graph.charge}.")
    return graph
