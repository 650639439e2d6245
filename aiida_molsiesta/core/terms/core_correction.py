"""A hybrid's core correction: E = E_xc[ρ + ρ_core] - E_xc[ρ], with the pseudopotentials' functional.

Exact exchange sees no core. Adding the core to the hybrid's semilocal part would give back only a share of
what unscreening took from the pseudopotential.
"""

from aiida_molsiesta.core.basis.system import System
from aiida_molsiesta.core.machinery.arrays import Array
from aiida_molsiesta.core.method.functionals import Functional, functional_named
from aiida_molsiesta.core.on_mesh.xc import (
    XcKernel,
    xc_core_potential,
    xc_energy_and_potential,
    xc_second_change,
)
from aiida_molsiesta.core.terms.excitation import Excitation
from aiida_molsiesta.core.terms.space import Charge, Electrons
from aiida_molsiesta.core.terms.term import LocalKernel, Part, Term


class CoreCorrection(Term):
    @staticmethod
    def applies_to(system: System) -> bool:
        return system.functional.is_hybrid and any(kind.core_density for kind in system.species)

    @property
    def _functional(self) -> Functional:
        return functional_named(self.system.functional.pseudo_xc)

    def _densities(self, electrons: Electrons) -> tuple[Array, Array]:
        return electrons.density + self.space.core_density, electrons.density.astype(float)

    def part(self, electrons: Electrons) -> Part:
        (energy, potential), (bare_energy, bare_potential) = (
            xc_energy_and_potential(self._functional, self.space.mesh, density)
            for density in self._densities(electrons)
        )
        return Part(energy - bare_energy, potential - bare_potential)

    def gradient(self, electrons: Electrons, part: Part) -> Array:
        _, potential = xc_energy_and_potential(
            self._functional, self.space.mesh, self._densities(electrons)[0]
        )
        return self.space.cores.gradient(potential)

    def local_kernel(self, electrons: Electrons) -> LocalKernel:
        whole, bare = (
            XcKernel(self._functional, self.space.mesh, each) for each in self._densities(electrons)
        )
        return lambda change: whole(change.density) - bare(change.density)

    def second_change(self, electrons: Electrons, change: Charge) -> Array:
        whole, bare = (
            xc_second_change(self._functional, self.space.mesh, each, change.density)
            for each in self._densities(electrons)
        )
        return whole - bare

    def excitation_gradient(self, electrons: Electrons, excitation: Excitation) -> Array:
        densities = self._densities(electrons)[0], excitation.moved.density, excitation.transition.density
        return self.space.cores.gradient(xc_core_potential(self._functional, self.space.mesh, *densities))

    def memory_bytes(self) -> float:
        return 8.0 * 3 * self.space.mesh.size
