"""Dirichlet values from an expansion about many centres: one for each mesh point.

    V(r) = Σ_s ρ(s) dV / |r - s|,    1/r ≈ Σ_k w_k exp(-t_k² r²)

A centre's block is a single cell, so its series ends at the monopole and converges on any box. Each Gaussian
is a product over the axes. That turns the sum into one matrix product across a pair of faces, and two
convolutions along them, at a cost linear in the mesh's size.
"""

import numpy as np
import scipy.fft
from numpy.typing import DTypeLike

from aiida_molsiesta.core.arrays import Array
from aiida_molsiesta.core.electrostatics.faces import Faces, get_faces
from aiida_molsiesta.core.mesh import Mesh

# The ratio of neighbouring t_k. It sets the relative error of 1/r, here about 2e-6.
_EXPONENT_RATIO = 1.4
# What stands for h/r at r = 0 in a sum over a cubic lattice: that lattice's Madelung constant.
_SELF_TERM = 2.837297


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
            if axis != self._by_length[2]:
                self._toeplitz[axis] = gaussians.astype(dtype).take(abs(offsets[:, None] - offsets), axis=1)
            if axis != self._by_length[0]:
                wrapped = np.zeros((len(exponents), 2 * scipy.fft.next_fast_len(count, real=True)))
                wrapped[:, offsets] = wrapped[:, -offsets] = gaussians
                self._spectra[axis] = scipy.fft.rfft(wrapped).real.astype(dtype)

    def faces(self, density: Array) -> Faces:
        return tuple(
            self._pair(density, axis) + self._self_weight * own for axis, own in enumerate(get_faces(density))
        )

    def _pair(self, density: Array, axis: int) -> Array:
        short, long = (other for other in self._by_length if other != axis)
        across, spectrum = self._across[axis], self._spectra[long]
        if axis == 0:
            sheets = (across @ density.reshape(len(density), -1)).reshape(-1, *density.shape[1:])
        elif axis == 1:
            sheets = (across @ density).transpose(1, 0, 2)
        else:
            sheets = (across @ density.reshape(-1, density.shape[2]).T).reshape(-1, *density.shape[:2])
        if long < short:
            sheets = sheets.transpose(0, 2, 1)
        count, padded_count = density.shape[long], 2 * (spectrum.shape[1] - 1)
        padded = np.zeros((len(spectrum), density.shape[short], padded_count), density.dtype)
        # Real and imaginary parts lie side by side, and share their factor.
        factors = np.repeat(spectrum, 2, axis=1)
        pair = []
        for side in np.split(sheets, 2):
            np.matmul(self._toeplitz[short], side, out=padded[..., :count])
            waves = scipy.fft.rfft(padded)
            summed = np.einsum("ksw,kw->sw", waves.view(density.dtype), factors).view(waves.dtype)
            face = scipy.fft.irfft(summed, padded_count)[:, :count]
            pair.append(face.T if long < short else face)
        return np.stack(pair)
