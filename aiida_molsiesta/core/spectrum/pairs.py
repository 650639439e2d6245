"""Pairs of an occupied and an empty orbital, in which the response is expanded.

With Δ the pairs' energies, d their dipoles and K the Hartree and xc kernel, a singlet obeys Casida's equation

    M F = Ω² F,    M = Δ² + 4 √Δ K √Δ,

and the polarisability is α(ω) = b (M - ω²)⁻¹ b with b = 2 √Δ d. A state's strength along an axis is (b·F)²/3.
"""

from functools import cached_property

import numpy as np

from aiida_molsiesta.core.basis.dipole import position_matrices
from aiida_molsiesta.core.basis.system import GroundState
from aiida_molsiesta.core.machinery.arrays import Array


class Pairs:
    """Pair i × (empty orbitals) + a goes from occupied orbital i to empty orbital a."""

    def __init__(self, ground_state: GroundState) -> None:
        self._system = ground_state.system
        count, eigenvalues = self._system.occupied_count, ground_state.eigenvalues
        self.occupied, self.empty = np.hsplit(ground_state.coefficients, [count])
        self.shape = (count, len(eigenvalues) - count)
        self.energies = (eigenvalues[count:] - eigenvalues[:count, None]).ravel()

    @cached_property
    def sources(self) -> Array:
        """b, as (3, pair)."""
        dipoles = self.occupied.T @ position_matrices(self._system) @ self.empty
        return 2 * np.sqrt(self.energies) * dipoles.reshape(3, -1)


def pair_name(below_homo: int, above_lumo: int) -> str:
    return f"HOMO{f'-{below_homo}' if below_homo else ''} -> LUMO{f'+{above_lumo}' if above_lumo else ''}"
