"""A uniform field F: E = ∫ δρ F·(r - c) - Q F·c, since a neutral atom has no dipole.

Orbital energies count from the potential at c, the centre of the nuclear charges. The second part, with the
molecule's charge Q, counts the total energy from the origin, so that an ion feels the force Q F.
"""

from functools import cached_property

import numpy as np

from aiida_molsiesta.core.basis.system import System
from aiida_molsiesta.core.machinery.arrays import Array
from aiida_molsiesta.core.terms.space import Electrons
from aiida_molsiesta.core.terms.term import Part, Term


class Field(Term):
    @staticmethod
    def applies_to(system: System) -> bool:
        return system.surroundings.field is not None

    @property
    def _field(self) -> Array:
        assert self.system.surroundings.field is not None
        return self.system.surroundings.field

    @cached_property
    def _potential(self) -> Array:
        mesh = self.space.mesh
        along = zip(mesh.shape, mesh.steps, mesh.to_local(self.system.centre), mesh.axes, strict=True)
        x, y, z = np.ix_(*((np.arange(n) * step - c) * (axis @ self._field) for n, step, c, axis in along))
        return x + y + z

    def part(self, electrons: Electrons) -> Part:
        energy = np.vdot(electrons.deformation.density, self._potential) * self.space.mesh.volume_element
        return Part(float(energy - self.system.charge * self._field @ self.system.centre), self._potential)

    def gradient(self, electrons: Electrons, part: Part) -> Array:
        # But for the mesh's error, the two parts' changes with c cancel.
        excess = electrons.deformation.density.sum() * self.space.mesh.volume_element + self.system.charge
        moved_centre = -excess * np.outer(self.system.centre_weights, self._field)
        return moved_centre - self.space.free_atoms.gradient(self._potential)
