"""Dirichlet values from an expansion about many centres: one for each mesh point.

    V(r) = Σ_s ρ(s) dV / |r - s|,    1/r ≈ Σ_k w_k exp(-t_k² r²)

A centre's block is a single cell, so its series ends at the monopole and converges on any box. Each Gaussian
is a product over the axes. That turns the sum into one matrix product across a pair of faces, and two
convolutions along them, at a cost linear in the mesh's size.
"""

from functools import lru_cache

import numpy as np
import scipy.fft
from numpy.typing import DTypeLike

from aiida_molsiesta.core.electrostatics.faces import Faces, get_faces
from aiida_molsiesta.core.machinery.arrays import Array
from aiida_molsiesta.core.machinery.mesh import Mesh
from aiida_molsiesta.core.machinery.threads import parallel_map

# The ratio of neighbouring t_k. It sets the relative error of 1/r, here about 2e-6.
_EXPONENT_RATIO = 1.4
# What stands for h/r at r = 0 in a sum over a cubic lattice: that lattice's Madelung constant.
_SELF_TERM = 2.837297
# Along an axis with more points, the FFT convolves faster than a matrix product.
_LONGEST_DENSE_AXIS = 200


@lru_cache(maxsize=8)
def gaussian_expansion(shortest: float, longest: float) -> tuple[Array, Array]:
    """The t_k and w_k of 1/r between two distances."""
    low, high = 0.9 / longest, 2.7 / shortest
    count = int(np.ceil(np.log(high / low) / np.log(_EXPONENT_RATIO))) + 1
    # Two wide Gaussians stand for all that are wider than the box.
    exponents = np.concatenate([low * np.array([0.2, 0.6]), np.geomspace(low, high, count)])
    r = np.geomspace(shortest, longest, 20 * count)[:, None]
    terms = r * exponents * np.exp(-((r * exponents) ** 2))
    return exponents, exponents * np.linalg.lstsq(terms, np.ones(len(r)))[0]


class ManyCentreBoundary:
    """The potential of a density on the faces of its mesh. It is linear, and holds no state between calls."""

    def __init__(self, mesh: Mesh, dtype: DTypeLike = np.float64) -> None:
        diagonal = float(np.linalg.norm((np.array(mesh.shape) - 1) * mesh.steps))
        exponents, weights = gaussian_expansion(float(min(mesh.steps)), diagonal)
        weights = weights * mesh.volume_element
        self._self_weight = float(_SELF_TERM * mesh.volume_element ** (2 / 3) - weights.sum())
        self._across: list[Array] = []
        self._toeplitz: dict[int, Array] = {}
        self._spectra: dict[int, Array] = {}
        self._by_length = sorted(range(3), key=lambda axis: mesh.shape[axis])
        for axis, count in enumerate(mesh.shape):
            offsets = np.arange(count)
            gaussians = np.exp(-((exponents[:, None] * offsets * mesh.steps[axis]) ** 2))
            # Subnormal numbers slow some processors a hundredfold.
            gaussians[gaussians < 1e-10] = 0.0
            across = weights[:, None] * gaussians
            self._across.append(np.concatenate([across, across[:, ::-1]]).astype(dtype))
            if axis != self._by_length[2] or count <= _LONGEST_DENSE_AXIS:
                self._toeplitz[axis] = gaussians.astype(dtype).take(abs(offsets[:, None] - offsets), axis=1)
            else:
                wrapped = np.zeros((len(exponents), 2 * scipy.fft.next_fast_len(count, real=True)))
                wrapped[:, offsets] = wrapped[:, -offsets] = gaussians
                self._spectra[axis] = scipy.fft.rfft(wrapped).real.astype(dtype)

    def faces(self, density: Array) -> Faces:
        # The largest faces first, so that the threads end together.
        pairs = parallel_map(lambda axis: self._pair(density, axis), self._by_length)
        by_axis = dict(zip(self._by_length, pairs, strict=True))
        return tuple(by_axis[axis] + self._self_weight * own for axis, own in enumerate(get_faces(density)))

    def _pair(self, density: Array, axis: int) -> Array:
        short, long = (other for other in self._by_length if other != axis)
        across = self._across[axis]
        if axis == 0:
            sheets = (across @ density.reshape(len(density), -1)).reshape(-1, *density.shape[1:])
        elif axis == 1:
            sheets = (across @ density).transpose(1, 0, 2)
        else:
            sheets = (across @ density.reshape(-1, density.shape[2]).T).reshape(-1, *density.shape[:2])
        if long < short:
            sheets = sheets.transpose(0, 2, 1)
        return np.stack([self._convolve(side, short, long) for side in np.split(sheets, 2)]).transpose(
            (0, 2, 1) if long < short else (0, 1, 2)
        )

    def _convolve(self, sheets: Array, short: int, long: int) -> Array:
        """The sum over k of sheet k, blurred by Gaussian k along both of its axes."""
        terms, rows, count = sheets.shape
        if long in self._toeplitz:
            blurred = np.empty((rows, terms, count), sheets.dtype)
            np.matmul(self._toeplitz[short], sheets, out=blurred.transpose(1, 0, 2))
            return blurred.reshape(rows, -1) @ self._toeplitz[long].reshape(-1, count)
        length = 2 * (self._spectra[long].shape[1] - 1)
        waves = sum(
            scipy.fft.rfft(toeplitz @ sheet, length) * spectrum
            for toeplitz, sheet, spectrum in zip(
                self._toeplitz[short], sheets, self._spectra[long], strict=True
            )
        )
        return scipy.fft.irfft(waves, length)[:, :count]
