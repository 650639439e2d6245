"""The steps of a spectrum, which the WorkChain runs as processes and `SpectrumSolver.solve` in one loop."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from aiida_molsiesta.core.basis.system import GroundState
from aiida_molsiesta.core.machinery.arrays import Array
from aiida_molsiesta.core.spectrum.refinement import (
    Spectrum,
    estimate_spectrum,
    first_frequencies,
    next_frequencies,
    wider_frequencies,
)
from aiida_molsiesta.core.spectrum.response import Response, solve_response
from aiida_molsiesta.core.spectrum.sampling import Frequencies
from aiida_molsiesta.core.spectrum.settings import ResponseSettings, SpectrumSettings
from aiida_molsiesta.core.spectrum.subspace import SubspaceVectors
from aiida_molsiesta.core.spectrum.targets import largest_independent, targets


def suffices_for(response: Response, frequencies: Frequencies, settings: ResponseSettings) -> bool:
    """Whether its projection meets the tolerances at these frequencies too, so that no vector is needed."""
    earlier = response.frequencies
    if (earlier.window, earlier.state_accuracy) != (frequencies.window, frequencies.state_accuracy):
        return False
    return not largest_independent(response.projection, targets(response.projection, frequencies, settings))


def at_frequencies(response: Response, frequencies: Frequencies) -> Response:
    """For one that suffices for them."""
    return replace(response, frequencies=frequencies, kernel_applications=0)


class SpectrumSolver:
    """Its subspace lasts from one spectrum to the next. `responses` are those of the last spectrum."""

    def __init__(self, ground_state: GroundState, settings: ResponseSettings | None = None) -> None:
        self._ground_state, self._settings = ground_state, settings or ResponseSettings()
        self.vectors: SubspaceVectors | None = None
        self.responses: list[Response] = []

    def respond(
        self,
        frequencies: Frequencies,
        spectrum: SpectrumSettings | None,
        guess: Array | None = None,
        report: Callable[[str], None] = lambda message: None,
    ) -> Response:
        """The step that applies the kernel. With `spectrum`, it widens an automatic window."""
        wider = None if spectrum is None else partial(wider_frequencies, spectrum)
        response, self.vectors = solve_response(
            self._ground_state, frequencies, self._settings, self.vectors, report, guess, wider
        )
        return response

    def solve(self, settings: SpectrumSettings, guess: Array | None = None) -> Spectrum:
        """The last estimate, converged or not. `guess` holds amplitudes to start from."""
        frequencies, spectrum = first_frequencies(self._ground_state, settings), None
        self.responses = []
        while True:
            if self.responses and suffices_for(self.responses[-1], frequencies, self._settings):
                response = at_frequencies(self.responses[-1], frequencies)
            else:
                response = self.respond(frequencies, settings, guess)
            self.responses.append(response)
            spectrum = estimate_spectrum(response, spectrum, settings)
            if spectrum.converged or spectrum.iteration == settings.max_iterations:
                return spectrum
            frequencies = next_frequencies(response, settings)
