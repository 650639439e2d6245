"""The version of the numerics, which keeps a stored result from standing in for one of other code."""

import hashlib
import re
from functools import cache
from pathlib import Path

_PACKAGE = Path(__file__).parents[2]
# A comment or a string. Python's own tokens and trees change from version to version, and take a second.
_COMMENT_OR_STRING = re.compile(
    r"""(\#.*"""
    r'''|"(?:""[^"\\]*(?:(?:\\[\s\S]|"(?!""))[^"\\]*)*"""|[^"\\]*(?:\\[\s\S][^"\\]*)*")'''
    r"""|'(?:''[^'\\]*(?:(?:\\[\s\S]|'(?!''))[^'\\]*)*'''|[^'\\]*(?:\\[\s\S][^'\\]*)*'))"""
)


@cache
def numerics_version() -> str:
    """A digest of the code that results depend on. Nobody can forget to raise it."""
    digest = hashlib.sha256()
    for layer in ("core", "formats", "engine"):
        for path in sorted((_PACKAGE / layer).rglob("*.py")):
            digest.update(bare_code(path.read_text(encoding="utf-8")).encode() + b"\0")
    return digest.hexdigest()[:16]


def bare_code(source: str) -> str:
    """Without comments, docstrings, blank lines and the spaces that end a line."""
    parts = _COMMENT_OR_STRING.split(source)
    kept: list[str] = []
    code = parts[0]
    for text, following in zip(parts[1::2], parts[2::2], strict=True):
        if text[0] == "#" or _is_docstring(text, code, following, is_first=not kept):
            code += following
        else:
            kept += [_without_blanks(code), text]
            code = following
    return "".join([*kept, _without_blanks(code).rstrip()]).lstrip()


def _is_docstring(text: str, before: str, after: str, is_first: bool) -> bool:
    """Triple quotes that stand alone, at the start of the file or of a block."""
    if not text.startswith('"""'):
        return False
    head = before.rstrip()
    opens_block = head.endswith(":") and "\n" in before[len(head) :]
    return (opens_block or (is_first and not head)) and not after.partition("\n")[0].strip()


def _without_blanks(code: str) -> str:
    """Its first line may go on from a string, and its last one up to the next."""
    first, *lines = code.split("\n")
    if not lines:
        return code
    return "\n".join([first.rstrip(), *filter(None, map(str.rstrip, lines[:-1])), lines[-1]])
