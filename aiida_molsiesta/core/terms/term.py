"""What a term of the energy gives: its energy, its part of the Hamiltonian, its forces and its kernel."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar, Protocol

import numpy as np

from aiida_molsiesta.core.basis.system import System
from aiida_molsiesta.core.machinery.arrays import Array, IntArray
from aiida_molsiesta.core.terms.excitation import Excitation
from aiida_molsiesta.core.terms.space import Charge, Electrons, Space

# From a small change of the density to the change of the term's potential. Threads call it side by side.
LocalKernel = Callable[[Charge], Array]


class PairKernel(Protocol):
    """A coupling of pairs that is no local potential. Singlets and triplets feel it alike."""

    diagonal: Array  # What it adds to the diagonal of A, as (occupied, empty).
    strongest_binding: float  # It lowers no state further than this.

    def __call__(self, amplitudes: Array) -> tuple[Array, Array]:
        """Its parts of A and of B, applied to (n, occupied, empty) amplitudes."""

    def among(self, holes: IntArray, electrons: IntArray) -> Array:
        """Its part of A as a matrix, among the pairs of these occupied and these low empty orbitals."""


@dataclass(frozen=True, eq=False)
class Part:
    """A term's energy, and its derivative by the density matrix: a potential on the mesh, a matrix, or both.

    The potentials of all terms are summed, so that their matrix elements take one pass over the tiles.
    """

    energy: float
    potential: Array | None = None
    matrix: Array | None = None


class Term:
    """Making one costs nothing: its set-up waits for the first use, since a response needs little of it."""

    # A term that does not use the mesh serves the SCF's coarse and fine cycles alike.
    uses_mesh: ClassVar[bool] = True

    def __init__(self, space: Space) -> None:
        self.space, self.system = space, space.system

    @staticmethod
    def applies_to(system: System) -> bool:
        return True

    def part(self, electrons: Electrons) -> Part:
        raise NotImplementedError

    def gradient(self, electrons: Electrons, part: Part) -> Array:
        """The energy's derivative by each atom's position, for a fixed density matrix.

        The model adds what comes from the orbitals' moving through `part.potential`.
        """
        return np.zeros_like(self.system.positions)

    @property
    def gives_forces(self) -> bool:
        return True

    def local_kernel(self, electrons: Electrons) -> LocalKernel | None:
        """None if the potential does not follow the density."""
        return None

    def spin_kernel(self, electrons: Electrons) -> LocalKernel | None:
        """The same for a change of the spin density, which is what a triplet has."""
        return None

    def pair_kernel(self, occupied: Array, empty: Array) -> PairKernel | None:
        return None

    def slow_kernel(self, electrons: Electrons) -> LocalKernel | None:
        """What a lasting change of the density adds to `local_kernel`, which is for one as quick as light."""
        return None

    def second_change(self, electrons: Electrons, change: Charge) -> Array | None:
        """The potential's second derivative along a change of the density."""
        return None

    def matrix_change(self, left: Array, right: Array) -> Array | None:
        """How `part.matrix` changes if the density matrix gains left × rightᵀ, symmetric or not."""
        return None

    def excitation_gradient(self, electrons: Electrons, excitation: Excitation) -> Array:
        """As `gradient`, of the term's share of an excitation energy, for fixed matrices."""
        return np.zeros_like(self.system.positions)

    def memory_bytes(self) -> float:
        """What it needs, beyond what every model does."""
        return 0.0
