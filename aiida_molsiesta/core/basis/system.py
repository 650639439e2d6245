"""The problem that the engine solves, and its solution."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from aiida_molsiesta.core.basis.occupations import ELECTRONS_PER_ORBITAL, filled
from aiida_molsiesta.core.basis.species import Species
from aiida_molsiesta.core.machinery.arrays import Array, IntArray
from aiida_molsiesta.core.machinery.units import HARTREE_IN_SIESTA_EV
from aiida_molsiesta.core.method.functionals import Functional
from aiida_molsiesta.core.method.method import Method
from aiida_molsiesta.core.method.surroundings import Surroundings
from aiida_molsiesta.core.molecule.elements import atomic_number


@dataclass(frozen=True, eq=False)
class System:
    """Atom i is a `species[kinds[i]]`. Orbitals are ordered by atom, then by shell, then by m."""

    species: tuple[Species, ...]
    kinds: tuple[int, ...]
    positions: Array
    charge: int
    method: Method = field(default_factory=Method, metadata={"inline": True})

    @property
    def functional(self) -> Functional:
        return self.method.functional

    @property
    def surroundings(self) -> Surroundings:
        return self.method.surroundings

    @property
    def dispersion(self) -> bool:
        return self.method.dispersion

    def with_method(self, **changes: Any) -> "System":
        return replace(self, method=replace(self.method, **changes))

    @cached_property
    def atoms(self) -> tuple[Species, ...]:
        return tuple(self.species[kind] for kind in self.kinds)

    @property
    def symbols(self) -> tuple[str, ...]:
        return tuple(atom.symbol for atom in self.atoms)

    @property
    def valence_charges(self) -> Array:
        return np.array([atom.valence_charge for atom in self.atoms])

    @property
    def electron_count(self) -> int:
        return round(self.valence_charges.sum()) - self.charge

    @property
    def occupied_count(self) -> int:
        return self.electron_count // ELECTRONS_PER_ORBITAL

    @cached_property
    def orbital_starts(self) -> IntArray:
        """Each atom's first orbital, and last the number of orbitals."""
        return np.cumsum([0, *(atom.orbital_count for atom in self.atoms)])

    @property
    def orbital_count(self) -> int:
        return int(self.orbital_starts[-1])

    @property
    def centre_weights(self) -> Array:
        """Each atom's share of the nuclear charges. Ghost atoms have none."""
        charges = np.array([atomic_number(atom.symbol) if atom.valence_charge else 0 for atom in self.atoms])
        return charges / charges.sum()

    @property
    def centre(self) -> Array:
        """The centre of the nuclear charges."""
        return self.centre_weights @ self.positions


@dataclass(frozen=True, eq=False)
class GroundState:
    """A converged closed-shell ground state, from either engine. Column n of `coefficients` is orbital n."""

    system: System
    coefficients: Array
    eigenvalues: Array
    dipole: Array
    energy: float | None = None
    forces: Array | None = None
    scf_residuals: tuple[float, ...] = ()
    mesh_cutoff_ry: float | None = None
    solvation_energy: float | None = None
    #: What the total energy is converted with. A run of SIESTA 5 has CODATA's value, as has its isolation.
    hartree_ev: float = HARTREE_IN_SIESTA_EV

    @property
    def homo(self) -> float:
        return float(self.eigenvalues[self.system.occupied_count - 1])

    @property
    def gap(self) -> float:
        return float(self.eigenvalues[self.system.occupied_count]) - self.homo

    @property
    def density_matrix(self) -> Array:
        return filled(self.coefficients[:, : self.system.occupied_count])

    @property
    def occupations(self) -> Array:
        is_occupied = np.arange(len(self.eigenvalues)) < self.system.occupied_count
        return np.where(is_occupied, float(ELECTRONS_PER_ORBITAL), 0.0)

    @cached_property
    def lowdin_orbitals(self) -> Array:
        """S^½ C: the orbitals in Löwdin's orthonormal basis. With C Cᵀ = S⁻¹, that is C (Cᵀ C)^-½."""
        values, vectors = np.linalg.eigh(self.coefficients.T @ self.coefficients)
        return self.coefficients @ (vectors / np.sqrt(values)) @ vectors.T
