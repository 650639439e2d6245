"""Named ways to refine the frequencies."""

from typing import Any


def spectrum_inputs(strategy: str, window_ry: tuple[float, float] | None) -> dict[str, Any]:
    """Overrides for the ports of `SpectrumWorkChain`."""
    if strategy != "default":
        raise NotImplementedError(strategy)
    window = {} if window_ry is None else {"window_min_ry": window_ry[0], "window_max_ry": window_ry[1]}
    return {"parameters": window}
