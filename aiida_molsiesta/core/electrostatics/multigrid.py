"""Geometric multigrid for both stencils, alone or as the preconditioner of conjugate gradients.

A coarser level spans the same box with half the intervals, rounded up, so any point count will do. Only the
axes with the shortest steps are coarsened, which keeps unequal steps from slowing the smoother. The smoother
is Jacobi's, with Chebyshev's weights for the waves that the next level cannot hold. The V-cycle runs in
float32 on a float64 residual, so it costs half and loses no digit.
"""

import numpy as np
from scipy import sparse

from aiida_molsiesta.core.electrostatics.faces import Faces, set_faces
from aiida_molsiesta.core.electrostatics.stencil import Stencil, sine_angles
from aiida_molsiesta.core.electrostatics.transfer import AxisMap, interpolation_matrix
from aiida_molsiesta.core.machinery.arrays import Array
from aiida_molsiesta.core.machinery.compiled import kernel
from aiida_molsiesta.core.machinery.errors import MolsiestaError
from aiida_molsiesta.core.machinery.mesh import Mesh

_SWEEPS = 2
_MOST_DIRECT_UNKNOWNS = 150
_MAX_CYCLES = 60
_INTERIOR = (slice(1, -1),) * 3


class MultigridSolver:
    """It owns its work arrays, so each thread needs its own. `residuals` has the last solve's history."""

    def __init__(
        self, mesh: Mesh, order: int = 4, tolerance: float = 1e-10, conjugate_gradients: bool = False
    ) -> None:
        self._stencil = Stencil(mesh.steps, order)
        self._weights = self._stencil.weights
        self._top = _Level(mesh.shape, self._stencil)
        self._source = np.zeros(mesh.shape)
        self._tolerance = tolerance
        self._iterate = self._conjugate_gradients if conjugate_gradients else self._repeat_cycles
        self.residuals: list[float] = []

    def solve(self, density: Array, faces: Faces, guess: Array | None = None) -> Array:
        potential, source = np.zeros(density.shape), self._source
        set_faces(potential, faces)
        # Through a contiguous array, for which the stencil's kernels are compiled already.
        interior = np.empty_like(source[_INTERIOR])
        self._stencil.source(np.asarray(density, np.float64), potential, interior)
        source[_INTERIOR] = interior
        self.residuals = []
        if scale := float(np.linalg.norm(source)):
            # The faces are in the source now. A source of norm 1 keeps the residuals within float32's range.
            source /= scale
            set_faces(potential, (np.zeros(1),) * 3)
            if guess is not None:
                np.divide(guess[_INTERIOR], scale, out=potential[_INTERIOR])
            self._iterate(potential, source)
            potential *= scale
            set_faces(potential, faces)
        return potential

    def _has_converged(self, potential: Array, source: Array) -> bool:
        """Also hands the residual to the top level."""
        _relax(potential, source, self._weights, 0.0, 1.0, self._top.source)
        self.residuals.append(float(np.linalg.norm(self._top.source)))
        if len(self.residuals) > _MAX_CYCLES:
            raise MolsiestaError(
                f"Multigrid stopped at a residual of {self.residuals[-1]:.1e}, above the tolerance of "
                f"{self._tolerance:g}. Raise the tolerance, or use the solver 'sine'."
            )
        return self.residuals[-1] <= self._tolerance

    def _repeat_cycles(self, potential: Array, source: Array) -> None:
        while not self._has_converged(potential, source):
            potential += self._top.cycle()

    def _conjugate_gradients(self, potential: Array, source: Array) -> None:
        direction, image = np.zeros_like(potential), np.zeros_like(potential)
        curvature = 1.0
        while not self._has_converged(potential, source):
            # The flexible form, since rounding makes the cycle slightly unsymmetric.
            correction = self._top.cycle()
            direction *= -np.einsum("ijk,ijk", correction, image) / curvature
            direction += correction
            _relax(direction, source, self._weights, 0.0, 1.0, image)
            np.subtract(source, image, out=image)
            curvature = float(np.vdot(direction, image))
            potential += np.einsum("ijk,ijk", direction, self._top.source) / curvature * direction


class _Level:
    """All arrays include the faces, which stay zero."""

    def __init__(self, shape: tuple[int, ...], stencil: Stencil) -> None:
        self.source, self._error, self._spare = (np.zeros(shape, np.float32) for _ in range(3))
        self._weights = stencil.weights.astype(np.float32)
        self._coarser: _Level | None = None
        intervals = np.array(shape) - 1
        if np.prod(intervals - 1) <= _MOST_DIRECT_UNKNOWNS:
            self._inverse = np.linalg.inv(stencil.matrix(shape).toarray())
            return
        halved = (intervals > 2) & (stencil.steps < 1.42 * stencil.steps[intervals > 2].min())
        coarse = np.where(halved, (intervals + 1) // 2, intervals)
        # The compact stencil is the easier one to smooth, but only stands for the other on long waves.
        order = 4 if halved.all() else stencil.order
        self._coarser = _Level(tuple(coarse + 1), Stencil(stencil.steps * intervals / coarse, order))
        self._damping = _chebyshev_damping(shape, stencil, halved)
        axes = [int(axis) for axis in np.flatnonzero(halved)]
        self._up = [AxisMap(_prolongation(intervals[axis], coarse[axis]), axis) for axis in axes]
        self._down = [AxisMap(_restriction(intervals[axis], coarse[axis]), axis) for axis in axes]
        self._between = [
            np.zeros(np.where(np.arange(3) <= axis, coarse + 1, shape), np.float32) for axis in axes[:-1]
        ]

    def cycle(self) -> Array:
        """An approximation to A⁻¹ `source`, valid until the next call."""
        if self._coarser is None:
            inner = self.source[_INTERIOR]
            self._error[_INTERIOR] = (self._inverse @ inner.ravel()).reshape(inner.shape)
            return self._error
        np.multiply(self.source, self._damping[0], out=self._error)
        self._smooth(self._damping[2::2])
        _relax(self._error, self.source, self._weights, np.float32(0), np.float32(1), self._spare)
        stages = [self._spare, *self._between, self._coarser.source]
        for stage, down in enumerate(self._down):
            down.apply(stages[stage], stages[stage + 1])
        stages = [self._error, *self._between, self._coarser.cycle()]
        for stage, up in reversed(list(enumerate(self._up))):
            up.apply(stages[stage + 1], stages[stage], add=stage == 0)
        self._smooth(self._damping[1::2])
        return self._error

    def _smooth(self, dampings: Array) -> None:
        for damping in dampings:
            _relax(self._error, self.source, self._weights, np.float32(1), damping, self._spare)
            self._error, self._spare = self._spare, self._error


def _chebyshev_damping(shape: tuple[int, ...], stencil: Stencil, halved: Array) -> Array:
    # The eigenvalues are multilinear in sin²(angle/2), so their extremes lie at the corners of each range.
    corners = [angles[[0, -1]] for angles in sine_angles(shape)]
    highest = stencil.eigenvalues(corners).max()
    lowest = min(
        stencil.eigenvalues([*corners[:axis], np.array([np.pi / 2]), *corners[axis + 1 :]]).min()
        for axis in np.flatnonzero(halved)
    )
    roots = np.cos(np.pi * (np.arange(2 * _SWEEPS) + 0.5) / (2 * _SWEEPS))
    return (2 / (highest + lowest + (highest - lowest) * roots)).astype(np.float32)


def _restriction(fine: int, coarse: int) -> sparse.csr_array:
    """Means under a hat. They damp a wave by as much as the coarse stencil is too soft for it."""
    centres = np.arange(1, coarse)[:, None] * fine / coarse
    columns = np.floor(centres).astype(int) + np.arange(-1, 3)
    weights = (1 - abs(columns - centres) * coarse / fine).clip(0)
    rows, entries = np.nonzero(weights > 1e-12)
    weights /= weights.sum(axis=1, keepdims=True)
    return sparse.csr_array(
        (weights[rows, entries], (rows + 1, columns[rows, entries])), (coarse + 1, fine + 1)
    )


def _prolongation(fine: int, coarse: int) -> sparse.csr_array:
    """Between these numbers of intervals. The error is odd about each face, which gives two more points."""
    inner = np.arange(1, coarse)
    rows = np.concatenate([[0], inner + 1, [coarse + 2]])
    columns = np.concatenate([[1], inner, [coarse - 1]])
    signs = np.concatenate([[-1.0], np.ones(coarse - 1), [-1.0]])
    mirror = sparse.csr_array((signs, (rows, columns)), shape=(coarse + 3, coarse + 1))
    return interpolation_matrix(1 + np.linspace(0, coarse, fine + 1), coarse + 3) @ mirror


@kernel
def _relax(u: Array, f: Array, w: Array, keep: float, damping: float, out: Array) -> None:
    """out = keep u + damping (f - A u), inside."""
    nx, ny, nz = u.shape
    centre, wx, wy, wz = keep - damping * w[0], damping * w[1], damping * w[2], damping * w[3]
    wxy, wxz, wyz = damping * w[4], damping * w[5], damping * w[6]
    # A plane is one long loop, which vectorises however short its rows. Unsigned indices need no wrapping.
    one, row = np.uint64(1), np.uint64(nz)
    planes, sources, results = u.reshape(nx, -1), f.reshape(nx, -1), out.reshape(nx, -1)
    for i in range(1, nx - 1):
        a, b, c, source, result = planes[i - 1], planes[i], planes[i + 1], sources[i], results[i]
        for offset in range(np.uint64((ny - 2) * nz - 2)):
            p = offset + row + one
            down, up = p - row, p + row
            total = damping * source[p] + centre * b[p] - wx * (a[p] + c[p])
            total -= wy * (b[down] + b[up]) + wz * (b[p - one] + b[p + one])
            total -= wxy * (a[down] + a[up] + c[down] + c[up])
            total -= wxz * (a[p - one] + a[p + one] + c[p - one] + c[p + one])
            result[p] = total - wyz * (b[down - one] + b[down + one] + b[up - one] + b[up + one])
        for j in range(1, ny - 1):
            out[i, j, 0] = out[i, j, nz - 1] = 0
