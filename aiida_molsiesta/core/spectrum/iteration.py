"""The loop of the spectrum WorkChain in one process, without provenance, for frames and studies."""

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
from aiida_molsiesta.core.spectrum.settings import ResponseSettings, SpectrumSettings
from aiida_molsiesta.core.spectrum.subspace import SubspaceVectors
from aiida_molsiesta.core.spectrum.sufficiency import suffices_for


class SpectrumSolver:
    """Its subspace lasts from one spectrum to the next. `responses` are those of the last spectrum."""

    def __init__(self, ground_state: GroundState, settings: ResponseSettings | None = None) -> None:
        self._ground_state, self._settings = ground_state, settings or ResponseSettings()
        self.vectors: SubspaceVectors | None = None
        self.responses: list[Response] = []

    def solve(self, settings: SpectrumSettings, guess: Array | None = None) -> Spectrum:
        """The last estimate, converged or not. `guess` holds amplitudes to start from."""
        frequencies, spectrum = first_frequencies(self._ground_state, settings), None
        self.responses, wider = [], partial(wider_frequencies, settings)
        while True:
            if self.responses and suffices_for(self.responses[-1], frequencies, self._settings):
                response = replace(self.responses[-1], frequencies=frequencies, kernel_applications=0)
            else:
                response, self.vectors = solve_response(
                    self._ground_state, frequencies, self._settings, self.vectors, guess=guess, wider=wider
                )
            self.responses.append(response)
            spectrum = estimate_spectrum(response, spectrum, settings)
            if spectrum.converged or spectrum.iteration == settings.max_iterations:
                return spectrum
            frequencies = next_frequencies(response, settings)
