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


_FORMAT_IMPORT = re.compile(r"from aiida_molsiesta\.(formats[\w.]*) import (\([^)]*\)|.*)")


@cache
def numerics_version(*modules: str) -> str:
    """A digest of the code that results depend on. Nobody can forget to raise it.

    That is `core`, `engine` and the records between them. Of the other formats it is only those that
    `modules` import, so a change to a reader voids only the steps that read with it.
    """
    sources = _sources()
    names = {name for name in sources if name.startswith(("core", "engine"))}
    waiting = ["formats.record", *(module.removeprefix("aiida_molsiesta.") for module in modules)]
    formats = {"formats.record"}
    while waiting:
        for package, members in _FORMAT_IMPORT.findall(sources.get(waiting.pop(), "")):
            imported = {package, *(f"{package}.{member}" for member in re.findall(r"\w+", members))}
            waiting += (new := (imported & sources.keys()) - formats)
            formats |= new
    code = "\0".join(_bare_module(name) for name in sorted(names | formats))
    return hashlib.sha256(code.encode()).hexdigest()[:16]


@cache
def _sources() -> dict[str, str]:
    """By module. All are read at once, since a daemon worker goes on with its code after an upgrade."""
    return {
        ".".join(path.relative_to(_PACKAGE).with_suffix("").parts).removesuffix(".__init__"): path.read_text(
            encoding="utf-8"
        )
        for layer in ("core", "formats", "engine", "calculations")
        for path in (_PACKAGE / layer).rglob("*.py")
    }


@cache
def _bare_module(name: str) -> str:
    return bare_code(_sources()[name])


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
