"""A solvent as a conductor-like polarisable continuum (C-PCM):

E = ½ n·u,    n = -f A⁻¹ u,    f = 1 - 1/ε.

u = V_na + V_H[δρ] is an electron's energy on the cavity's surface, and n the charges that it draws there,
counted like electrons. V_H is already on the mesh, and the charges' own potential is one more Poisson solve.
The solvent's nuclei cannot follow light, so the kernel has the optical ε.
"""

from functools import cached_property

import numpy as np

from aiida_molsiesta.core.basis.neutral_atoms import NeutralAtomsAt
from aiida_molsiesta.core.basis.system import System
from aiida_molsiesta.core.electrostatics.cavity import POINTS_PER_ATOM, Cavity, cavity_radii
from aiida_molsiesta.core.electrostatics.probes import Probes
from aiida_molsiesta.core.machinery.arrays import Array
from aiida_molsiesta.core.method.surroundings import Solvent
from aiida_molsiesta.core.terms.excitation import Excitation
from aiida_molsiesta.core.terms.space import Charge, Electrons
from aiida_molsiesta.core.terms.term import LocalKernel, Part, Term

# About this share of a molecule's points are not buried in other spheres.
_EXPOSED_SHARE = 0.5


class Continuum(Term):
    @staticmethod
    def applies_to(system: System) -> bool:
        return system.surroundings.solvent is not None

    @property
    def _solvent(self) -> Solvent:
        assert self.system.surroundings.solvent is not None
        return self.system.surroundings.solvent

    @cached_property
    def _cavity(self) -> Cavity:
        space, radii = self.space, cavity_radii(self.system.symbols)
        return Cavity(self.system.positions, radii, space.mesh.axes, space.precision)

    @cached_property
    def _probes(self) -> Probes:
        return Probes(self.space.mesh, self._cavity.points, self.space.precision)

    @cached_property
    def _atoms(self) -> NeutralAtomsAt:
        return NeutralAtomsAt(self.system, self._cavity.points)

    def _surface(self, electrons: Electrons) -> tuple[Array, Array]:
        """u and n."""
        potential = self._atoms.potential + self._probes.read(electrons.deformation.potential)
        return potential, _screening(self._solvent.permittivity) * self._cavity.answer(potential)

    def part(self, electrons: Electrons) -> Part:
        potential, charges = self._surface(electrons)
        density = self._probes.density(charges.astype(self.space.precision))
        return Part(float(charges @ potential) / 2, self.space.hartree.potential(density))

    def gradient(self, electrons: Electrons, part: Part) -> Array:
        assert part.potential is not None
        cavity, (_, charges) = self._cavity, self._surface(electrons)
        by_atoms, by_points = self._atoms.gradients(charges)
        by_points += charges[:, None] * self._probes.slopes(electrons.deformation.potential)
        # The charges vanish with f, so its floor only keeps 0/0 away.
        by_shape = cavity.gradient(charges[None], charges[None]) / max(
            _screening(self._solvent.permittivity), 1e-12
        )
        moved_atoms = self.space.free_atoms.gradient(part.potential)
        return by_atoms + cavity.on_centres(by_points) + by_shape - moved_atoms

    def local_kernel(self, electrons: Electrons) -> LocalKernel:
        return self._kernel(_screening(self._solvent.optical_permittivity))

    def slow_kernel(self, electrons: Electrons) -> LocalKernel:
        solvent = self._solvent
        return self._kernel(_screening(solvent.permittivity) - _screening(solvent.optical_permittivity))

    def _kernel(self, share: float) -> LocalKernel:
        probes, cavity, hartree = self._probes, self._cavity, self.space.hartree
        # So that threads find it ready.
        cavity.answer(np.zeros(len(cavity.points)))

        def kernel(change: Charge) -> Array:
            charges = share * cavity.answer(probes.read(change.potential))
            return hartree.potential(probes.density(charges.astype(change.potential.dtype)))

        return kernel

    def excitation_gradient(self, electrons: Electrons, excitation: Excitation) -> Array:
        """Of -f u·A⁻¹u' between the ground state and the moved charge, and of each change with itself."""
        cavity, probes, solvent = self._cavity, self._probes, self._solvent
        static, optical = _screening(solvent.permittivity), _screening(solvent.optical_permittivity)
        sources = electrons.deformation, excitation.moved, excitation.transition
        answers = np.array(
            [
                cavity.answer(self._surface(electrons)[0]),
                *(cavity.answer(probes.read(each.potential)) for each in sources[1:]),
            ]
        )
        shares = np.array(
            [[0, static, 0], [static, (static - optical) * excitation.is_settled, 0], [0, 0, 4 * optical]]
        )
        # The charges that each source's own potential meets.
        met = shares @ answers
        by_atoms, by_points = self._atoms.gradients(met[0])
        for charges, source in zip(met, sources, strict=True):
            by_points += charges[:, None] * probes.slopes(source.potential)
        potential = self.space.hartree.potential(probes.density(met[0].astype(self.space.precision)))
        moved_atoms = self.space.free_atoms.gradient(potential)
        return by_atoms + cavity.on_centres(by_points) + cavity.gradient(met, answers) - moved_atoms

    def memory_bytes(self) -> float:
        points = _EXPOSED_SHARE * POINTS_PER_ATOM * len(self.system.kinds)
        return 8.0 * (points**2 + 2 * self.space.mesh.size)


def _screening(permittivity: float) -> float:
    return 1 - 1 / permittivity
