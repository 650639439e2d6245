"""Pulay's mixing (Chem. Phys. Lett. 73, 393) of a fixed-point iteration x → x + residual(x)."""

from collections import deque

import numpy as np

from aiida_molsiesta.core.machinery.arrays import Array


class PulayMixer:
    """Keeps only the differences between cycles, which stay valid when a constant is added to the map."""

    def __init__(self, weight: float, history: int) -> None:
        self._weight = weight
        self._differences: deque[tuple[Array, Array]] = deque(maxlen=history - 1)
        self._overlaps = np.zeros((0, 0))
        self._last: tuple[Array, Array] | None = None

    def next_map(self) -> None:
        """Starts on a map with nearly the same slope, such as that of a geometry close by."""
        self._last = None

    def shift_map(self, shift: Array) -> None:
        """From now on, every residual is larger by `shift`."""
        if self._last is not None:
            self._last = (self._last[0], self._last[1] + shift)

    def next_input(self, value: Array, residual: Array) -> Array:
        if self._last is not None:
            change = residual - self._last[1]
            if norm := np.linalg.norm(change):
                step = value - self._last[0] + self._weight * change
                self._remember(step / norm, change / norm)
        self._last = (value, residual)
        mixed = value + self._weight * residual
        if self._differences:
            shares = [np.vdot(change, residual) for _, change in self._differences]
            weights = np.linalg.lstsq(self._overlaps, shares, rcond=1e-10)[0]
            for weight, (step, _) in zip(weights, self._differences, strict=True):
                mixed -= weight * step
        return mixed

    def _remember(self, step: Array, change: Array) -> None:
        self._differences.append((step, change))
        if count := len(self._differences):
            self._overlaps = np.pad(self._overlaps, (0, 1))[-count:, -count:]
            self._overlaps[-1] = self._overlaps[:, -1] = [
                np.vdot(old, change) for _, old in self._differences
            ]
