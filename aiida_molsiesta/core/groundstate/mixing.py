"""Pulay's mixing (Chem. Phys. Lett. 73, 393) of a fixed-point iteration x → x + residual(x)."""

from collections import deque

import numpy as np

from aiida_molsiesta.core.arrays import Array


class PulayMixer:
    """Keeps only the differences between cycles, which stay valid when a constant is added to the map."""

    def __init__(self, weight: float, history: int) -> None:
        self._weight = weight
        self._differences: deque[tuple[Array, Array]] = deque(maxlen=history - 1)
        self._last: tuple[Array, Array] | None = None

    def shift_map(self, shift: Array) -> None:
        """From now on, every residual is larger by `shift`."""
        if self._last is not None:
            self._last = (self._last[0], self._last[1] + shift)

    def next_input(self, value: Array, residual: Array) -> Array:
        if self._last is not None:
            change = residual - self._last[1]
            if norm := np.linalg.norm(change):
                step = value - self._last[0] + self._weight * change
                self._differences.append((step / norm, change / norm))
        self._last = (value, residual)
        mixed = value + self._weight * residual
        if self._differences:
            changes = [change for _, change in self._differences]
            overlaps = np.array([[np.vdot(a, b) for b in changes] for a in changes])
            weights = np.linalg.lstsq(overlaps, [np.vdot(a, residual) for a in changes], rcond=1e-10)[0]
            for weight, (step, _) in zip(weights, self._differences, strict=True):
                mixed -= weight * step
        return mixed
