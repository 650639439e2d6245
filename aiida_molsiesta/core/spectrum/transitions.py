"""The transitions: the poles of the projected problem, with their strengths and their orbital pairs."""

from dataclasses import dataclass

import numpy as np

from aiida_molsiesta.core.arrays import Array
from aiida_molsiesta.core.spectrum.response import Response

BRIGHT = 0.01
_LISTED_PAIRS = 5
_LISTED_WEIGHT = 0.02
# The bounds leave out the kernel outside the subspace, which is attractive for short waves.
_SAFETY = 2
# Single precision limits what the residuals can show.
_ENERGY_NOISE, _RELATIVE_STRENGTH_NOISE, _STRENGTH_NOISE = 1e-7, 1e-5, 1e-9


@dataclass(frozen=True)
class PairWeight:
    below_homo: int
    above_lumo: int
    weight: float


@dataclass(frozen=True, eq=False)
class Transition:
    """`by_axis` sums to f. The errors are the solver's, not the model's. `degeneracy` counts its level."""

    energy: float
    by_axis: Array
    energy_error: float
    strength_error: float
    degeneracy: int
    dipole: Array
    pairs: tuple[PairWeight, ...]

    @property
    def strength(self) -> float:
        return float(self.by_axis.sum())


def transitions_from_poles(response: Response) -> tuple[Transition, ...]:
    """Every state in the window, in order of energy."""
    projection, window = response.projection, response.frequencies.window
    states = projection.states_in(window)
    energies, levels = projection.energies, projection.levels()
    widths = energies - projection.lower_bounds()[0]
    found = []
    for state, amplitudes, error in zip(
        states, response.amplitudes, projection.strength_errors(states), strict=True
    ):
        coupling = projection.couplings[:, state]
        by_axis = coupling**2 / 3
        found.append(
            Transition(
                energy=float(energies[state]),
                by_axis=by_axis,
                energy_error=float(_SAFETY * abs(widths[state]) + _ENERGY_NOISE),
                strength_error=float(
                    _SAFETY * error + _RELATIVE_STRENGTH_NOISE * by_axis.sum() + _STRENGTH_NOISE
                ),
                degeneracy=int((levels == levels[state]).sum()),
                # The overall sign means nothing, so it is fixed.
                dipole=coupling * np.sign(coupling[by_axis.argmax()]) / np.sqrt(2 * energies[state]),
                pairs=_leading_pairs(amplitudes),
            )
        )
    return tuple(found)


def _leading_pairs(amplitudes: Array) -> tuple[PairWeight, ...]:
    weights = amplitudes[::-1] ** 2
    leading = np.argsort(-weights, axis=None)[:_LISTED_PAIRS]
    pairs = [
        PairWeight(*divmod(int(index), weights.shape[1]), float(weights.flat[index])) for index in leading
    ]
    return (pairs[0], *(pair for pair in pairs[1:] if pair.weight >= _LISTED_WEIGHT))
