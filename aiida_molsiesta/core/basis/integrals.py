"""A molecule's orbitals in reciprocal space, and their overlap."""

from functools import cached_property

from aiida_molsiesta.core.basis.system import System
from aiida_molsiesta.core.basis.two_centre import Transforms, TwoCentreIntegrals
from aiida_molsiesta.core.machinery.arrays import Array


class Basis:
    """Each piece is made on first use."""

    def __init__(self, system: System) -> None:
        self.system = system

    @cached_property
    def integrals(self) -> TwoCentreIntegrals:
        return TwoCentreIntegrals(self.system)

    @cached_property
    def orbitals(self) -> list[Transforms]:
        return [self.integrals.transform(kind.shells) for kind in self.system.species]

    @cached_property
    def overlap(self) -> Array:
        return self.integrals.matrix(self.orbitals, self.orbitals)

    def overlap_gradient(self, weights: Array) -> Array:
        """The derivative of Σ weights × overlap by each atom's position."""
        return self.integrals.gradient(self.orbitals, self.orbitals, weights)
