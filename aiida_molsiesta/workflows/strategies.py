"""Named ways to refine the frequencies."""

from typing import Any

from aiida_molsiesta.core.machinery.errors import InputError

_PAPER = {
    "lines": "fit",
    "background_terms": 1,
    "mirror_terms": False,
    "find_shoulders": False,
    "epsilon_final_ry": 1e-3,
    "convergence_mu": 5e-2,
}
# The tests of the paper's Table 1. Its text gives test 5 a growth of 25 %, but its counts need 50 %.
STRATEGIES: dict[str, dict[str, Any]] = {
    "default": {},
    "paper-1": {**_PAPER, "initial_frequencies": 571},
    "paper-2": {**_PAPER, "initial_frequencies": 285},
    "paper-3": {**_PAPER, "initial_frequencies": 101},
    "paper-4": {**_PAPER, "initial_frequencies": 101, "frequency_growth": 0.25},
    "paper-5": {**_PAPER, "initial_frequencies": 50, "frequency_growth": 0.5, "epsilon_initial_ry": 2e-2},
}


def spectrum_inputs(strategy: str, window_ry: tuple[float, float] | None, **response: Any) -> dict[str, Any]:
    """Overrides for the ports of `SpectrumWorkChain`, with any further settings of the response."""
    if strategy not in STRATEGIES:
        raise InputError(f"{strategy!r} is not a strategy. Choose one of: {', '.join(STRATEGIES)}.")
    window = {} if window_ry is None else {"window_min_ry": window_ry[0], "window_max_ry": window_ry[1]}
    inputs: dict[str, Any] = {"parameters": {**STRATEGIES[strategy], **window}}
    if strategy != "default":
        # Fitted lines are only as good as the polarisability. Poles have tolerances of their own.
        response["response_tolerance"] = 1e-3
    return {**inputs, "response": {"parameters": response}} if response else inputs
