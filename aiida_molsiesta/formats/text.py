"""Users' text files, however they were saved. Every reader decodes and parses numbers through here."""

import codecs
import math
from pathlib import Path

from aiida_molsiesta.core.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: Path, max_megabytes: int) -> bytes:
    if not path.exists():
        raise InputError(f"{path}: no such file.")
    if path.is_dir():
        raise InputError(f"{path} is a folder, not a file.")
    too_large = InputError(f"{path} is larger than the limit of {max_megabytes} MB for this kind of file.")
    limit = max_megabytes * 10**6
    size = path.stat().st_size
    if size > limit:
        raise too_large
    with path.open("rb") as file:
        # A pipe or a device reports no size.
        content = file.read(size or limit + 1)
    if len(content) > limit:
        raise too_large
    return content


def decode_text(content: bytes, name: str) -> str:
    """The text, with `\\n` line ends and no byte-order mark. `name` is the file's, for messages."""
    try:
        text = content.decode(_encoding(content))
    except UnicodeDecodeError:
        # Only names and comments hold such bytes, so a wrong guess of the code page changes no number.
        text = content.decode("cp1252", errors="replace")
    if "\0" in text:
        raise InputError(f"{name} is not a text file.")
    if not text.strip():
        raise InputError(f"{name} is empty.")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def read_text(path: Path, max_megabytes: int) -> str:
    return decode_text(read_bytes(path, max_megabytes), str(path))


def parse_number(word: str, where: str) -> float:
    """A finite number, in Fortran's `1.0D-01` too. `where` names the file and line, for messages."""
    try:
        value = float(word.lower().replace("d", "e").replace("−", "-").replace("_", "?"))
    except ValueError:
        hint = " Write decimals with a point." if "," in word else ""
        raise InputError(f"{where}: {word[:40]!r} is not a number.{hint}") from None
    if not math.isfinite(value):
        raise InputError(f"{where}: {word[:40]!r} is not a finite number.")
    return value


def _encoding(content: bytes) -> str:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    # UTF-16 without a mark: every other byte of ASCII text is zero.
    start = content[:200]
    for offset, encoding in ((1, "utf-16-le"), (0, "utf-16-be")):
        if start[offset::2].count(0) > 0.4 * len(start) and 0 not in start[1 - offset :: 2]:
            return encoding
    return "utf-8-sig"
