"""The interacting response at given frequencies, and the states in a window, from one growing subspace."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from aiida_molsiesta.core.arrays import Array, IntArray
from aiida_molsiesta.core.errors import MolsiestaError
from aiida_molsiesta.core.groundstate.scf import check_gap
from aiida_molsiesta.core.groundstate.system import GroundState
from aiida_molsiesta.core.memory import require_memory
from aiida_molsiesta.core.spectrum.kernel import Kernel, kernel_memory_bytes
from aiida_molsiesta.core.spectrum.pairs import Pairs
from aiida_molsiesta.core.spectrum.projection import Projection
from aiida_molsiesta.core.spectrum.sampling import Frequencies
from aiida_molsiesta.core.spectrum.settings import ResponseSettings
from aiida_molsiesta.core.spectrum.subspace import Subspace, SubspaceVectors
from aiida_molsiesta.core.spectrum.symmetry import state_levels
from aiida_molsiesta.core.threads import blas_threads_for
from aiida_molsiesta.core.units import HARTREE_IN_RY

_MOST_ROUNDS = 200
_VECTORS_PER_ROUND = 48
# Below this, a strength needs only the absolute accuracy of a line this strong.
_WEAK_STRENGTH = 2e-3
# The bounds assume how attractive the kernel can be outside the subspace, and f's is only of first order.
ENERGY_SAFETY, STRENGTH_SAFETY = 2, 3
# Single precision shows no less.
_SMALLEST_CAP, _EDGE_RESOLUTION = 1e-6, 1e-7


class ResponseNotConvergedError(MolsiestaError):
    pass


@dataclass(frozen=True, eq=False)
class Response:
    """`amplitudes` is F, as (state, occupied, empty), for the projection's states in the window.

    `levels` has a number for each of them, which degenerate states share.
    """

    frequencies: Frequencies
    projection: Projection
    amplitudes: Array
    levels: IntArray
    kernel_applications: int
    ionisation_threshold: float

    @property
    def polarisability(self) -> Array:
        return self.projection.polarisability(self.frequencies.values + 1j * self.frequencies.broadening)


def solve_response(
    ground_state: GroundState,
    frequencies: Frequencies,
    settings: ResponseSettings,
    earlier: SubspaceVectors | None = None,
    report: Callable[[str], None] = lambda message: None,
    guess: Array | None = None,
) -> tuple[Response, SubspaceVectors]:
    """`guess` holds the amplitudes of an earlier response, which stand in where its subspace is gone."""
    check_gap(ground_state.gap)
    require_memory("The response kernel", kernel_memory_bytes(ground_state.system, settings.mesh_cutoff_ry))
    pairs = Pairs(ground_state)
    kernel = Kernel(ground_state, pairs, settings.mesh_cutoff_ry)
    problem = f"{hashlib.sha256(ground_state.coefficients.tobytes()).hexdigest()} {settings.mesh_cutoff_ry:g}"
    earlier = earlier if earlier is not None and earlier.problem == problem else None
    with blas_threads_for(ground_state.system.orbital_count):
        sources = pairs.sources if earlier is None else earlier.sources
        subspace = Subspace(pairs.energies, sources, kernel, frequencies.window[1])
        if earlier is not None:
            subspace.basis, subspace.coupled = earlier.basis, earlier.coupled
        elif guess is not None and len(guess) and guess.shape[1:] == pairs.shape:
            subspace.seed()
            subspace.extend(guess.reshape(len(guess), -1).astype(float))
        del earlier
        projection = converge(subspace, frequencies, settings, report)
    states = projection.states_in(frequencies.window)
    amplitudes = subspace.amplitudes(states).astype(np.float32).reshape(-1, *pairs.shape)
    levels = state_levels(ground_state, projection.energies[states], amplitudes)
    response = Response(frequencies, projection, amplitudes, levels, kernel.applications, -ground_state.homo)
    return response, SubspaceVectors(problem, subspace.basis, subspace.coupled, sources)


def converge(
    subspace: Subspace, frequencies: Frequencies, settings: ResponseSettings, report: Callable[[str], None]
) -> Projection:
    subspace.seed()
    for _ in range(_MOST_ROUNDS):
        projection = subspace.project()
        targets = [_response_targets(projection, frequencies, settings.response_tolerance)]
        if frequencies.state_accuracy is not None:
            # A tenth is left for the rounding that the reported errors include.
            cap = max(0.9 * frequencies.state_accuracy / STRENGTH_SAFETY, _SMALLEST_CAP)
            energy_tolerance = min(settings.energy_tolerance_ry, cap) / HARTREE_IN_RY
            targets.append(_energy_targets(projection, frequencies.window, energy_tolerance))
            targets.append(
                _strength_targets(projection, frequencies.window, settings.strength_tolerance, cap)
            )
        combinations = np.concatenate(targets)
        chosen = _largest_independent(projection, combinations)
        report(f"{len(subspace.basis)} vectors, {len(chosen)} more needed")
        if not chosen:
            return projection
        if not subspace.extend(subspace.corrections(combinations[chosen])):
            break
    raise ResponseNotConvergedError(
        f"The response did not reach its tolerances with {len(subspace.basis)} vectors. Loosen them."
    )


# A target is a combination, scaled so that it is converged when its size is below 1.


def _energy_targets(projection: Projection, window: tuple[float, float], tolerance: float) -> Array:
    """For each state that may lie in the window and whose bounds are too far apart."""
    lower, vectors = projection.lower_bounds()
    upper = projection.energies
    # A state that may be imaginary matters whatever the window is.
    candidates = ((upper >= window[0]) | (lower == 0)) & (lower <= window[1])
    loose = candidates & (upper - lower > tolerance)
    if not loose.any():
        # A state whose bounds span an edge is refined until it is clear on which side it lies.
        spans = (lower[:, None] < window) & (upper[:, None] > window)
        combinations = np.pad(
            vectors[spans.any(axis=1) & (upper - lower > _EDGE_RESOLUTION)], ((0, 0), (0, 3))
        )
        return combinations * np.sqrt(2 / np.maximum(projection.sizes(combinations), 1e-300))[:, None]
    combinations = np.pad(vectors[loose], ((0, 0), (0, 3))) / np.sqrt(2 * upper[loose, None] * tolerance)
    if projection.sizes(combinations).max() > 1:
        return combinations
    # The bound that has shifted the count may lie anywhere below. What is below by itself does no harm.
    crossing = lower <= window[1]
    matters = (projection.energies >= window[0]) | (lower[crossing, None] == 0)
    combinations = np.pad(vectors[crossing] * matters, ((0, 0), (0, 3)))
    combinations /= np.sqrt(2 * np.maximum(upper[crossing, None], window[0]) * tolerance)
    if projection.sizes(combinations).max() <= 1:
        # It does harm after all, by mixing with the window's states.
        combinations = np.pad(vectors[crossing], ((0, 0), (0, 3)))
        combinations *= np.sqrt(2 / projection.sizes(combinations).max())
    return combinations


def _strength_targets(
    projection: Projection, window: tuple[float, float], tolerance: float, cap: float
) -> Array:
    """The error is a product of two residuals. Both are asked to shrink alike."""
    states = projection.states_in(window)
    strengths = (projection.couplings[:, states] ** 2).sum(axis=0) / 3
    allowed = np.minimum(tolerance * np.maximum(strengths, _WEAK_STRENGTH), cap)
    excess = projection.strength_errors(states) / allowed
    states, excess = states[excess > 1], excess[excess > 1]
    backgrounds = projection.background_combinations(states)
    importance = projection.sizes(backgrounds) * (projection.couplings.T[states] ** 2 + 1e-12)
    worst = backgrounds[np.arange(len(states)), importance.argmax(axis=1)]
    combinations = np.concatenate([np.eye(len(projection.outside))[states], worst])
    combinations *= np.sqrt(np.tile(excess, 2) / np.maximum(projection.sizes(combinations), 1e-300))[:, None]
    return combinations


def _response_targets(projection: Projection, frequencies: Frequencies, tolerance: float) -> Array:
    """At each frequency and at zero, relative to |α| or to the static value if that is more."""
    values = np.append(frequencies.values + 1j * frequencies.broadening, 0)
    combinations = projection.response_combinations(1 / (projection.squares - values[:, None] ** 2))
    magnitudes = np.abs(projection.polarisability(values)).mean(axis=1)
    combinations /= np.sqrt(tolerance * np.maximum(magnitudes, max(magnitudes[-1], 0.1)))[:, None, None]
    combinations = combinations.reshape(3 * len(values), -1)
    return np.concatenate([combinations.real, combinations.imag])


def _largest_independent(projection: Projection, combinations: Array) -> list[int]:
    """Pivoted Cholesky: each choice is the target that the earlier choices leave largest."""
    sizes, weighted = projection.sizes(combinations), combinations @ projection.outside
    chosen: list[int] = []
    factors = np.zeros((0, len(combinations)))
    while sizes.max() > 1 and len(chosen) < _VECTORS_PER_ROUND:
        best = int(sizes.argmax())
        factor = (weighted @ combinations[best] - factors[:, best] @ factors) / np.sqrt(sizes[best])
        factors = np.vstack([factors, factor])
        sizes = sizes - factor**2
        chosen.append(best)
    return chosen
