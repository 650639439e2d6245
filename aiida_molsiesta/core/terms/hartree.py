"""The electrostatic energy of the deformation δρ, the density less the free atoms':

E = ∫ δρ V_na + ½ ∫ δρ V_H[δρ].
"""

from functools import cached_property

import numpy as np

from aiida_molsiesta.core.machinery.arrays import Array
from aiida_molsiesta.core.on_mesh.spheres import Spheres
from aiida_molsiesta.core.terms.excitation import Excitation
from aiida_molsiesta.core.terms.space import Electrons
from aiida_molsiesta.core.terms.term import LocalKernel, Part, Term


class Hartree(Term):
    @cached_property
    def _neutral_atoms(self) -> Spheres:
        return Spheres(self.system, self.space.mesh, [kind.neutral_potential for kind in self.system.species])

    @cached_property
    def _neutral_potential(self) -> Array:
        return self._neutral_atoms.values()

    def part(self, electrons: Electrons) -> Part:
        change, neutral = electrons.deformation, self._neutral_potential
        energy = np.vdot(change.density, neutral) + np.vdot(change.density, change.potential) / 2
        return Part(float(energy * self.space.mesh.volume_element), neutral + change.potential)

    def gradient(self, electrons: Electrons, part: Part) -> Array:
        assert part.potential is not None
        moved_potentials = self._neutral_atoms.gradient(electrons.deformation.density)
        return moved_potentials - self.space.free_atoms.gradient(part.potential)

    def excitation_gradient(self, electrons: Electrons, excitation: Excitation) -> Array:
        moved = excitation.moved
        return self._neutral_atoms.gradient(moved.density) - self.space.free_atoms.gradient(moved.potential)

    def local_kernel(self, electrons: Electrons) -> LocalKernel:
        return lambda change: change.potential
