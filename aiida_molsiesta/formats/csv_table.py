"""Tables for spreadsheets."""

import csv
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import IO, Any

_NUMBER = re.compile(r"[+-]?([0-9]+(\.[0-9]*)?|\.[0-9]+)([eE][+-]?[0-9]+)?")
_FORMULA = re.compile(r"[\t\r\n]|\s*[=+\-@＝＋－＠]")


def write_csv(file: Path | IO[str], header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """UTF-8, with an empty cell for None. Text that a spreadsheet would run gets a leading apostrophe."""
    if isinstance(file, Path):
        with file.open("w", encoding="utf-8", newline="") as opened:
            return write_csv(opened, header, rows)
    plain = csv.writer(file, lineterminator="\n")
    quoting = csv.writer(file, lineterminator="\n", quoting=csv.QUOTE_ALL)
    for row in (header, *rows):
        cells = [_as_text(cell) for cell in row]
        # Some spreadsheets start a new cell at these as well, where a formula could then begin.
        (quoting if re.search(r"[;\t\r]", "".join(cells)) else plain).writerow(cells)
    return None


def _as_text(cell: Any) -> str:
    text = "" if cell is None else str(cell)
    return f"'{text}" if _FORMULA.match(text) and not _NUMBER.fullmatch(text) else text
