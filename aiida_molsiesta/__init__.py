"""Ground states, ESP charges and absorption lines of isolated molecules with the SIESTA method.

The names in `__all__` and the AiiDA entry points are public. Every module below this one is private.
"""

import importlib
from typing import Any

__version__ = "0.3.0"

_MODULES = {
    "InputError": "core.machinery.errors",
    "Molsiesta": "calculator",
    "MolsiestaError": "core.machinery.errors",
    "full_results": "results.listing",
    "get_result": "results.result",
    "list_results": "results.listing",
    "load_frames": "inputs.frames",
    "load_molecule": "inputs.structures",
    "local_code": "inputs.local_code",
}
__all__ = list(_MODULES)


def __getattr__(name: str) -> Any:
    """Imports on first use, so that `--help` and the engine's jobs do not load AiiDA."""
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_MODULES[name]}"), name)
