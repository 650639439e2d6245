"""The Poisson solvers behind one interface."""

from typing import Protocol

import numpy as np

from aiida_molsiesta.core.electrostatics.faces import Faces, set_faces
from aiida_molsiesta.core.electrostatics.multigrid import MultigridSolver
from aiida_molsiesta.core.electrostatics.parameters import PoissonSettings
from aiida_molsiesta.core.electrostatics.sine import SineSolver
from aiida_molsiesta.core.electrostatics.stencil import Stencil
from aiida_molsiesta.core.machinery.arrays import Array
from aiida_molsiesta.core.machinery.errors import MolsiestaError
from aiida_molsiesta.core.machinery.mesh import Mesh


class PoissonSolver(Protocol):
    def solve(self, density: Array, faces: Faces, guess: Array | None = None) -> Array:
        """V on the whole mesh, with -∇²V = 4πρ inside and these faces. An iteration starts from `guess`."""


def poisson_solver(mesh: Mesh, settings: PoissonSettings) -> PoissonSolver:
    if settings.solver == "sine":
        return SineSolver(mesh, settings.order)
    if settings.solver == "pyamg":
        return AlgebraicSolver(mesh, settings.order, settings.tolerance)
    return MultigridSolver(mesh, settings.order, settings.tolerance, settings.solver == "multigrid_cg")


class AlgebraicSolver:
    """pyamg's Ruge-Stüben multigrid, as the preconditioner of conjugate gradients."""

    def __init__(self, mesh: Mesh, order: int, tolerance: float) -> None:
        import pyamg

        self._stencil = Stencil(mesh.steps, order)
        self._tolerance = tolerance
        matrix = self._stencil.matrix(mesh.shape)
        matrix.indices, matrix.indptr = matrix.indices.astype(np.int32), matrix.indptr.astype(np.int32)
        self._hierarchy = pyamg.ruge_stuben_solver(matrix)

    def solve(self, density: Array, faces: Faces, guess: Array | None = None) -> Array:
        potential = np.zeros(density.shape)
        set_faces(potential, faces)
        inner = potential[1:-1, 1:-1, 1:-1]
        source = np.empty(inner.shape)
        self._stencil.source(np.asarray(density, np.float64), potential, source)
        start = None if guess is None else guess[1:-1, 1:-1, 1:-1].astype(np.float64).ravel()
        solution, failed = self._hierarchy.solve(
            source.ravel(), start, self._tolerance, maxiter=300, accel="cg", return_info=True
        )
        if failed:
            raise MolsiestaError(
                f"pyamg did not reach the tolerance of {self._tolerance:g}. Raise it, or use another solver."
            )
        inner[...] = solution.reshape(inner.shape)
        return potential
