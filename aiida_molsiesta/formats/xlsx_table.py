"""A table as an Excel workbook."""

from collections.abc import Iterable, Sequence
from decimal import Decimal
from pathlib import Path
from typing import Any

from openpyxl import Workbook
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE, WriteOnlyCell


def write_xlsx(path: Path, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Text stays text even where it looks like a formula or an error. A `Decimal` shows its own digits."""
    book = Workbook(write_only=True)
    sheet = book.create_sheet("Results")
    sheet.freeze_panes = "A2"

    def cell(value: Any) -> Any:
        if isinstance(value, Decimal):
            number = WriteOnlyCell(sheet, float(value))
            number.number_format = f"{0 * abs(value):f}"
            return number
        if not isinstance(value, str):
            return value
        made = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub(" ", value).translate({0xFFFE: 32, 0xFFFF: 32}))
        if made.data_type != "s" or value.startswith(("+", "-", "@")):
            # The prefix keeps it text when the cell is edited, too.
            made.data_type, made.quotePrefix = "s", True
        return made

    # Opened first, so that a bad path leaves no half-written sheet behind.
    with path.open("wb") as file:
        for row in (header, *rows):
            sheet.append([cell(value) for value in row])
        book.save(file)
