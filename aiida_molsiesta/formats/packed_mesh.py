"""A smooth function on a mesh in a fifth of the bytes: multiples of a step, differenced and deflated."""

import zlib

import numpy as np

from aiida_molsiesta.core.machinery.arrays import Array

# What single precision resolves at 1: 1.6 µV of a potential in atomic units.
_STEP = np.float32(2.0**-24)
_LARGEST = 2**31 * _STEP
_FEWEST_POINTS = 1000
# Second differences along each axis leave small numbers.
_AXES = (0, 0, 1, 1, 2, 2)


def rounded(values: Array) -> Array:
    """To the step, in single precision. Only such values can be packed."""
    return (np.rint(values / _STEP) * _STEP).astype(np.float32)


def can_pack(values: Array) -> bool:
    if values.dtype != np.float32 or values.ndim != 3 or values.size < _FEWEST_POINTS:
        return False
    return bool(np.abs(values).max() < _LARGEST) and np.array_equal(values, rounded(values))


def pack(values: Array) -> bytes:
    """Nothing is lost: the differences wrap around, and so do their sums."""
    counts = (values / _STEP).astype(np.int32)
    for axis in _AXES:
        counts = np.diff(counts, axis=axis, prepend=np.int32(0))
    # With the sign in the lowest bit, a small number's upper bytes are zero. Those then go together.
    unsigned = np.ascontiguousarray((counts << 1) ^ (counts >> 31), "<i4")
    return zlib.compress(unsigned.view(np.uint8).reshape(-1, 4).T.tobytes(), 1)


def unpack(content: bytes, shape: tuple[int, ...]) -> Array:
    planes = np.frombuffer(zlib.decompress(content), np.uint8).reshape(4, -1)
    unsigned = np.ascontiguousarray(planes.T).view("<u4").reshape(shape)
    counts = (unsigned >> 1).astype(np.int32) ^ -(unsigned & 1).astype(np.int32)
    for axis in _AXES:
        np.cumsum(counts, axis=axis, out=counts, dtype=np.int32)
    return counts.astype(np.float32) * _STEP
