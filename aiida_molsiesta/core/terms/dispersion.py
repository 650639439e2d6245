"""Grimme's D3 with Becke and Johnson's damping (J. Comput. Chem. 32, 1456), without the three-body term."""

from functools import cached_property

import numpy as np

from aiida_molsiesta.core.basis.system import System
from aiida_molsiesta.core.machinery.arrays import Array
from aiida_molsiesta.core.molecule.elements import atomic_number
from aiida_molsiesta.core.terms.space import Electrons
from aiida_molsiesta.core.terms.term import Part, Term


class Dispersion(Term):
    uses_mesh = False

    @staticmethod
    def applies_to(system: System) -> bool:
        return system.dispersion

    @cached_property
    def _energy_and_gradient(self) -> tuple[float, Array]:
        from dftd3.interface import DispersionModel, RationalDampingParam

        # A design atom counts as its original element, and a ghost atom not at all.
        is_real = self.system.valence_charges > 0
        numbers = np.array([atomic_number(atom.symbol) for atom in self.system.atoms if atom.valence_charge])
        damping = RationalDampingParam(method=self.system.functional.dispersion_name, atm=False)
        found = DispersionModel(numbers, self.system.positions[is_real]).get_dispersion(damping, grad=True)
        gradient = np.zeros_like(self.system.positions)
        gradient[is_real] = found["gradient"]
        return float(found["energy"]), gradient

    def part(self, electrons: Electrons) -> Part:
        return Part(self._energy_and_gradient[0])

    def gradient(self, electrons: Electrons, part: Part) -> Array:
        return self._energy_and_gradient[1]
