"""The settings of a spectrum."""

import math
from dataclasses import dataclass

from aiida_molsiesta.core.errors import InputError
from aiida_molsiesta.core.settings import require_between


@dataclass(frozen=True)
class ResponseSettings:
    """The kernel's mesh, and how far each solution of the response is converged."""

    mesh_cutoff_ry: float = 110.0
    energy_tolerance_ry: float = 2e-5
    strength_tolerance: float = 3e-3
    response_tolerance: float = 1e-3

    def __post_init__(self) -> None:
        require_between(
            self,
            mesh_cutoff_ry=(20, 2000),
            energy_tolerance_ry=(1e-8, 1e-2),
            strength_tolerance=(1e-5, 1),
            response_tolerance=(1e-8, 1),
        )


@dataclass(frozen=True)
class SpectrumSettings:
    """The window and the refinement. Without a top, the window follows from the molecule."""

    window_min_ry: float = 0.0
    window_max_ry: float | None = None
    initial_frequencies: int = 15
    convergence_mu: float = 1e-3
    max_iterations: int = 8

    def __post_init__(self) -> None:
        require_between(
            self,
            window_min_ry=(0, 10),
            window_max_ry=(0, 10),
            initial_frequencies=(4, 20_000),
            convergence_mu=(1e-9, math.inf),
            max_iterations=(1, 100),
        )
        if self.window_max_ry is None and self.window_min_ry:
            raise InputError("A window with 'window_min_ry' needs 'window_max_ry' too.")
        if self.window_max_ry is not None and self.window_max_ry <= self.window_min_ry:
            raise InputError(f"The window from {self.window_min_ry:g} to {self.window_max_ry:g} Ry is empty.")
