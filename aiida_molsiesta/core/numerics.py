"""The version of the numerics, which keeps a stored result from standing in for one of other code."""

import hashlib
from functools import cache
from pathlib import Path

_PACKAGE = Path(__file__).parent.parent


@cache
def numerics_version() -> str:
    """A digest of the source that results depend on. Nobody can forget to raise it."""
    digest = hashlib.sha256()
    for layer in ("core", "formats", "engine"):
        for path in sorted((_PACKAGE / layer).rglob("*.py")):
            digest.update(path.read_text(encoding="utf-8").encode())
    return digest.hexdigest()[:16]
