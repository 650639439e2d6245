"""The settings of a spectrum."""

import math
from dataclasses import dataclass

from aiida_molsiesta.core.machinery.errors import InputError
from aiida_molsiesta.core.machinery.settings import require_between

MOST_FREQUENCIES = 20_000


@dataclass(frozen=True)
class ResponseSettings:
    """The kernel's mesh, how far each solution of the response is converged, and which problem is solved."""

    mesh_cutoff_ry: float = 110.0
    energy_tolerance_ry: float = 2e-5
    strength_tolerance: float = 3e-3
    response_tolerance: float = 1e-3
    triplets: bool = False
    tda: bool = False

    def __post_init__(self) -> None:
        require_between(
            self,
            mesh_cutoff_ry=(20, 2000),
            energy_tolerance_ry=(1e-8, 1e-2),
            strength_tolerance=(1e-5, 1),
            response_tolerance=(1e-8, 1),
        )


@dataclass(frozen=True)
class LineFitSettings:
    """The paper's fit has one background term, no mirror terms at -Ω and no search for shoulders."""

    peak_threshold: float = 1e-4
    background_terms: int = 3
    mirror_terms: bool = True
    find_shoulders: bool = True

    def __post_init__(self) -> None:
        require_between(self, peak_threshold=(1e-9, 1), background_terms=(0, 4))


@dataclass(frozen=True)
class SpectrumSettings(LineFitSettings):
    """The window and the refinement. Without a top, the window follows from the molecule: it
    holds the first few bright lines, or with `first_band` just enough to be sure of λmax.

    ε goes from its initial to its final value in `epsilon_steps` equal steps. Without a final value it is
    halved each time. Without an initial one it starts at the final value, or else at the grid's step.
    """

    window_min_ry: float = 0.0
    window_max_ry: float | None = None
    first_band: bool = False
    lines: str = "poles"
    initial_frequencies: int = 15
    frequency_growth: float = 0.0
    redistribute: bool = True
    epsilon_initial_ry: float | None = None
    epsilon_final_ry: float | None = None
    epsilon_steps: int = 2
    convergence_mu: float = 1e-3
    max_iterations: int = 8

    def __post_init__(self) -> None:
        super().__post_init__()
        require_between(
            self,
            window_min_ry=(0, 10),
            window_max_ry=(0, 10),
            initial_frequencies=(4, MOST_FREQUENCIES),
            frequency_growth=(0, 10),
            epsilon_initial_ry=(1e-5, 1),
            epsilon_final_ry=(1e-5, 1),
            epsilon_steps=(1, 100),
            convergence_mu=(1e-9, math.inf),
            max_iterations=(1, 100),
        )
        if self.window_max_ry is None and self.window_min_ry:
            raise InputError("A window with 'window_min_ry' needs 'window_max_ry' too.")
        if self.window_max_ry is not None and self.window_max_ry <= self.window_min_ry:
            raise InputError(f"The window from {self.window_min_ry:g} to {self.window_max_ry:g} Ry is empty.")
        if self.lines not in ("poles", "fit"):
            raise InputError(f"The setting 'lines' must be 'poles' or 'fit', not {self.lines!r}.")
        if self.lines == "fit" and self.epsilon_final_ry is None:
            raise InputError("Fitted lines need the setting 'epsilon_final_ry'.")
        if (self.epsilon_initial_ry or math.inf) < (self.epsilon_final_ry or 0):
            raise InputError("The setting 'epsilon_initial_ry' must not be below 'epsilon_final_ry'.")
