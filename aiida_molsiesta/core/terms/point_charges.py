"""The energy of the molecule with fixed charges q, but not theirs with each other:

E = -∫ δρ Σ q g(|r - r_q|) - Σ q V_na(r_q).

The neutral atoms meet true points. The deformation δρ meets soft charges, whose potential g is 1/r only
beyond a radius. A bare positive charge would bind electrons like a proton, and they would spill onto it. So
one above +0.5 also has a repulsive core, as a real cation does.
"""

from functools import cached_property

import numpy as np

from aiida_molsiesta.core.basis.neutral_atoms import NeutralAtomsAt
from aiida_molsiesta.core.basis.system import System
from aiida_molsiesta.core.electrostatics.charge_sum import soft_potential
from aiida_molsiesta.core.machinery.arrays import Array
from aiida_molsiesta.core.machinery.mesh import Mesh
from aiida_molsiesta.core.method.surroundings import PointCharges
from aiida_molsiesta.core.terms.space import Electrons
from aiida_molsiesta.core.terms.term import Part, Term

_SOFT_RADIUS = 2.0
# With these, +1 binds an electron by 6 eV and +2 by 14 eV, much as Na⁺ and Mg²⁺ do.
_CORE_RADIUS, _CORE_HEIGHT_PER_CHARGE, _LARGEST_CORELESS = 3.0, 1.5, 0.5


class FixedCharges(Term):
    @staticmethod
    def applies_to(system: System) -> bool:
        return system.surroundings.point_charges is not None

    @property
    def _charges(self) -> PointCharges:
        assert self.system.surroundings.point_charges is not None
        return self.system.surroundings.point_charges

    @cached_property
    def _potential(self) -> Array:
        mesh, positions, values = self.space.mesh, self._charges.positions, self._charges.values.astype(float)
        potential = soft_potential(mesh, positions, -values, _SOFT_RADIUS)
        heights = _CORE_HEIGHT_PER_CHARGE * (values - _LARGEST_CORELESS)
        _add_cores(potential, mesh, positions[heights > 0], heights[heights > 0])
        return potential

    @cached_property
    def _atoms(self) -> NeutralAtomsAt:
        return NeutralAtomsAt(self.system, self._charges.positions)

    def part(self, electrons: Electrons) -> Part:
        energy = np.vdot(electrons.deformation.density, self._potential) * self.space.mesh.volume_element
        return Part(float(energy - self._charges.values @ self._atoms.potential), self._potential)

    def gradient(self, electrons: Electrons, part: Part) -> Array:
        by_atoms, _ = self._atoms.gradients(-self._charges.values)
        return by_atoms - self.space.free_atoms.gradient(self._potential)


def _add_cores(potential: Array, mesh: Mesh, positions: Array, heights: Array) -> None:
    """Each is height × (1 - r²/R²)⁴."""
    local = mesh.to_local(positions)
    firsts = np.ceil((local - _CORE_RADIUS) / mesh.steps).clip(0, mesh.shape).astype(int)
    ends = np.ceil((local + _CORE_RADIUS) / mesh.steps).clip(0, mesh.shape).astype(int)
    for n in np.flatnonzero((firsts < ends).all(axis=1)):
        spans = zip(firsts[n], ends[n], mesh.steps, local[n], strict=True)
        x, y, z = np.ix_(*(np.arange(first, end) * step - at for first, end, step, at in spans))
        room = np.maximum(1 - (x * x + y * y + z * z) / _CORE_RADIUS**2, 0)
        potential[tuple(map(slice, firsts[n], ends[n]))] += heights[n] * np.square(room * room)
