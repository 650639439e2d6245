"""The paper's fit of Lorentzians and a background to a raw spectrum:

    Im α(ω + iε) = Σ (f / 2Ω) ε / ((Ω - ω)² + ε²) + B.

Levenberg-Marquardt moves the energies Ω. The weights and the background are linear, so they are solved for at
each step (variable projection). Several polarisations share the energies, and each has its own weights.
"""

from dataclasses import dataclass, replace

import numpy as np

from aiida_molsiesta.core.machinery.arrays import Array
from aiida_molsiesta.core.machinery.errors import InputError
from aiida_molsiesta.core.machinery.units import HARTREE_IN_EV
from aiida_molsiesta.core.spectrum.settings import LineFitSettings

MOST_LINES = 150
# In standard errors. A maximum is evidence in itself, so it needs less than a shoulder does.
_PEAK_SIGNIFICANCE, _SHOULDER_SIGNIFICANCE = 3, 6
_MOST_SHOULDERS, _TRIAL_POSITIONS = 30, 600
# Lines whose width differs from ε by more than this factor contradict it.
_WIDTH_FACTOR = 1.25


@dataclass(frozen=True, eq=False)
class LineFit:
    """In order of energy. `strengths` is (line, polarisation), and the errors are standard errors.

    A line outside the frequencies stands for the wings of all that lies there. `residual` is relative.
    `other_width` is the lines' own half width, where that contradicts ε.
    """

    energies: Array
    strengths: Array
    energy_errors: Array
    strength_errors: Array
    residual: float
    other_width: float | None


def fit_lines(frequencies: Array, absorption: Array, broadening: float, settings: LineFitSettings) -> LineFit:
    """`absorption` is Im α, as (frequency, polarisation), at rising frequencies."""
    model = _Model(frequencies, absorption, broadening, settings)
    energies = model.pruned(find_peaks(frequencies, absorption, broadening, settings.peak_threshold))
    other_width = model.other_width(energies)
    # With a wrong ε, false shoulders would make up the missing width.
    if settings.find_shoulders and other_width is None:
        energies = model.with_shoulders(energies)
    energies = np.sort(energies)
    weights, misfit, _ = model.solve(energies)
    energy_errors, weight_errors = model.errors(energies)
    return LineFit(
        energies=energies,
        strengths=2 * energies[:, None] * np.maximum(weights, 0),
        energy_errors=energy_errors,
        strength_errors=2 * energies * weight_errors,
        residual=float(np.linalg.norm(misfit) / (np.linalg.norm(absorption) or 1)),
        other_width=other_width,
    )


def find_peaks(frequencies: Array, absorption: Array, broadening: float, threshold: float) -> Array:
    """The maxima of each polarisation that stand out by `threshold` times the highest value."""
    from scipy import signal

    maxima = [
        (curve[index], index, _centre(frequencies[index - 1 : index + 2], curve[index - 1 : index + 2]))
        for curve in absorption.T
        for index in signal.find_peaks(curve, prominence=threshold * absorption.max())[0]
    ]
    kept = np.zeros((0, 2))
    for _, index, centre in sorted(maxima, reverse=True):
        if np.all((np.abs(kept[:, 0] - index) > 1) & (np.abs(kept[:, 1] - centre) > broadening / 2)):
            kept = np.vstack([kept, (index, centre)])
        if len(kept) > MOST_LINES:
            raise InputError(
                f"The spectrum has more than {MOST_LINES} maxima, which is the limit of a fit. "
                "If they are noise, raise the peak threshold. If not, take a narrower window."
            )
    return np.sort(kept[:, 1])


def listed_in_ev(energies: Array | list[float]) -> str:
    """For messages."""
    return ", ".join(f"{energy * HARTREE_IN_EV:.3f}" for energy in energies) + " eV"


def _centre(frequencies: Array, heights: Array) -> float:
    """The inverse of a Lorentzian is a parabola, so three points place it however far apart they are."""
    if heights.min() <= 0:
        return float(frequencies[1])
    slopes = np.diff(1 / heights) / np.diff(frequencies)
    middles = (frequencies[1:] + frequencies[:-1]) / 2
    return float(np.interp(0, slopes, middles))


@dataclass(frozen=True, eq=False)
class _Model:
    frequencies: Array
    absorption: Array
    broadening: float
    settings: LineFitSettings

    def shapes(self, energies: Array) -> tuple[Array, Array]:
        """(frequency, line), and its derivative by the line's energy."""
        points = self.frequencies[:, None] + 1j * self.broadening
        poles = 1 / (energies - points)
        mirrored = self.settings.mirror_terms / (energies + points)
        return (poles + mirrored).imag, -(poles**2 + mirrored**2).imag

    def background(self) -> Array:
        scaled = 2 * (self.frequencies - self.frequencies[0]) / np.ptp(self.frequencies) - 1
        return scaled[:, None] ** np.arange(self.settings.background_terms)

    def solve(self, energies: Array) -> tuple[Array, Array, Array]:
        """The best weights, their misfit, and its derivative by the energies in Kaufman's approximation."""
        shapes, slopes = self.shapes(energies)
        columns = np.hstack([shapes, self.background()])
        targets = np.hstack([self.absorption, slopes])
        solution = _least_squares(columns, targets)
        count = self.absorption.shape[1]
        left, weights = targets - columns @ solution, solution[: len(energies), :count]
        jacobian = -(left[:, None, count:] * weights.T).reshape(self.absorption.size, len(energies))
        return weights, left[:, :count], jacobian

    def refined(self, energies: Array) -> Array:
        from scipy.optimize import least_squares

        if not len(energies):
            return energies
        return least_squares(
            lambda trial: self.solve(trial)[1].ravel(),
            energies,
            lambda trial: self.solve(trial)[2],
            method="lm",
            x_scale="jac",
            max_nfev=40,
        ).x

    def errors(self, energies: Array) -> tuple[Array, Array]:
        """Of the energies, and of the weights' sums over the polarisations."""
        _, misfit, jacobian = self.solve(energies)
        columns = np.hstack([*self.shapes(energies), self.background()])
        variances = (misfit**2).sum(axis=0) / max(len(columns) - columns.shape[1], 1)
        return (
            np.sqrt(variances.max() * _inverse_curvatures(jacobian)),
            np.sqrt(variances.sum() * _inverse_curvatures(columns)[: len(energies)]),
        )

    def significances(self, energies: Array) -> Array:
        weights = self.solve(energies)[0].sum(axis=1)
        return np.where(energies > 0, weights / np.maximum(self.errors(energies)[1], 1e-300), -np.inf)

    def pruned(self, energies: Array) -> Array:
        """Refined, and without the lines that the data do not support."""
        while True:
            energies = self.refined(energies)
            significances = self.significances(energies)
            weak = int((significances < _PEAK_SIGNIFICANCE).sum())
            if not weak:
                return energies
            # Only half of them, since two lines that have run together spoil each other.
            energies = energies[np.argsort(significances)[(weak + 1) // 2 :]]

    def other_width(self, energies: Array) -> float | None:
        from scipy.optimize import minimize_scalar

        def misfit(log_factor: float) -> float:
            widened = replace(self, broadening=self.broadening * np.exp(log_factor))
            return float(np.linalg.norm(widened.solve(energies)[1]))

        if not len(energies):
            return None
        best = minimize_scalar(misfit, bounds=(-4, 4), options={"xatol": 1e-2})
        contradicts = abs(best.x) > np.log(_WIDTH_FACTOR) and best.fun < misfit(0) / 2
        return float(self.broadening * np.exp(best.x)) if contradicts else None

    def with_shoulders(self, energies: Array) -> Array:
        """Adds, one by one, the line that explains most of the misfit, while the data support it."""
        for _ in range(_MOST_SHOULDERS):
            if 4 * (len(energies) + 1) + self.settings.background_terms > len(self.frequencies):
                break
            trial = self.refined(np.append(energies, self._best_addition(energies)))
            height = self.solve(trial)[0][-1].sum() * self.shapes(trial[-1:])[0].max()
            significances = self.significances(trial)
            inside = (trial > self.frequencies[0]) & (trial < self.frequencies[-1])
            if (
                height < self.settings.peak_threshold * self.absorption.max()
                or significances[-1] < _SHOULDER_SIGNIFICANCE
                or significances[inside].min(initial=np.inf) < _PEAK_SIGNIFICANCE
                or np.abs(trial[:-1] - trial[-1]).min(initial=np.inf) < self.broadening / 2
            ):
                break
            energies = trial
        return energies

    def _best_addition(self, energies: Array) -> float:
        beyond = self.broadening * 2.0 ** np.arange(5)
        inside = self.frequencies[:: -(-len(self.frequencies) // _TRIAL_POSITIONS)]
        positions = np.concatenate([self.frequencies[0] - beyond, inside, self.frequencies[-1] + beyond])
        positions = positions[positions > self.broadening]
        if not len(positions):
            return float(self.frequencies[-1])
        columns, shapes = np.hstack([*self.shapes(energies), self.background()]), self.shapes(positions)[0]
        new = shapes - columns @ _least_squares(columns, shapes)
        lengths = np.linalg.norm(new, axis=0) + 1e-6 * np.linalg.norm(shapes, axis=0)
        return float(positions[np.argmax(self.solve(energies)[1].sum(axis=1) @ new / lengths)])


def _least_squares(columns: Array, targets: Array) -> Array:
    norms = np.maximum(np.linalg.norm(columns, axis=0), 1e-150)
    return np.linalg.lstsq(columns / norms, targets, rcond=1e-10)[0] / norms[:, None]


def _inverse_curvatures(columns: Array) -> Array:
    """The diagonal of (AᵀA)⁻¹, which is huge, and not zero, for a column that the others can stand in for."""
    norms = np.maximum(np.linalg.norm(columns, axis=0), 1e-100)
    values, vectors = np.linalg.eigh((columns / norms).T @ (columns / norms))
    return (vectors**2 / np.maximum(values, 1e-15)).sum(axis=1) / norms**2
