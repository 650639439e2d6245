"""The terms that need no mesh: the kinetic energy, the projectors and the neutral atoms' own energy.

E = Tr P (T + Σ |χ> ε <χ|) + the electrostatic energy of the nuclei and the free atoms.
"""

from functools import cached_property

import numpy as np

from aiida_molsiesta.core.basis.system import System
from aiida_molsiesta.core.basis.two_centre import Transforms, TwoCentreIntegrals
from aiida_molsiesta.core.machinery.arrays import Array
from aiida_molsiesta.core.on_mesh.spheres import free_density_table
from aiida_molsiesta.core.terms.excitation import Excitation
from aiida_molsiesta.core.terms.space import Electrons
from aiida_molsiesta.core.terms.term import Part, Term


class TwoCentre(Term):
    uses_mesh = False

    @cached_property
    def _projectors(self) -> list[Transforms]:
        return [self.space.basis.integrals.transform(kind.projectors) for kind in self.system.species]

    @cached_property
    def _matrices(self) -> tuple[Array, Array]:
        """The Hamiltonian, and <φ|χ> ε."""
        integrals, orbitals, atoms = self.space.basis.integrals, self.space.basis.orbitals, self.system.atoms
        strengths = [p.energy for atom in atoms for p in atom.projectors for _ in range(2 * p.l + 1)]
        projections = integrals.matrix(orbitals, self._projectors)
        scaled = projections * strengths
        return integrals.matrix(orbitals, orbitals, kinetic=True) + scaled @ projections.T, scaled

    @cached_property
    def _atoms(self) -> tuple[float, Array]:
        return _neutral_atoms(self.system, self.space.basis.integrals)

    def part(self, electrons: Electrons) -> Part:
        (hamiltonian, _), (atoms_energy, _) = self._matrices, self._atoms
        return Part(float(np.vdot(electrons.matrix, hamiltonian)) + atoms_energy, matrix=hamiltonian)

    def gradient(self, electrons: Electrons, part: Part) -> Array:
        return self._atoms[1] + self._hamiltonian_gradient(electrons.matrix)

    def excitation_gradient(self, electrons: Electrons, excitation: Excitation) -> Array:
        return self._hamiltonian_gradient(excitation.difference)

    def _hamiltonian_gradient(self, weights: Array) -> Array:
        integrals, orbitals = self.space.basis.integrals, self.space.basis.orbitals
        kinetic = integrals.gradient(orbitals, orbitals, weights, kinetic=True)
        return kinetic + integrals.gradient(orbitals, self._projectors, 2 * weights @ self._matrices[1])


def _neutral_atoms(system: System, integrals: TwoCentreIntegrals) -> tuple[float, Array]:
    """The energy and its gradient. With n the free density and c the local charge, two atoms have

    E(R) = Z Z'/R + (2/π) ∫ (n n' + n c' + c n') j_0(kR) dk,

    which vanishes once they stop overlapping. An atom with itself has half that integral at R = 0.
    """
    k = integrals.wavenumbers
    free, local = np.zeros((2, len(system.species), len(k)))
    for index, kind in enumerate(system.species):
        if kind.valence_charge:
            free[index] = integrals.bessel_transform(0, free_density_table(kind))
            local[index] = integrals.bessel_transform(0, kind.local_charge)
            # Exactly neutral, or a small 1/R tail would be left.
            free[index] *= kind.valence_charge / free[index, 0]
            local[index] *= -kind.valence_charge / local[index, 0]
    spectra = (
        2 / np.pi * integrals.weights * ((free + local)[:, None] * (free + local) - local[:, None] * local)
    )

    kinds, charges = np.array(system.kinds), system.valence_charges
    radii = np.array([max(atom.radius, atom.local_charge.cutoff) for atom in system.atoms])
    energy = spectra[kinds, kinds].sum() / 2
    gradient = np.zeros_like(system.positions)
    for atom in np.flatnonzero(charges):
        separations = system.positions[:atom] - system.positions[atom]
        distances = np.linalg.norm(separations, axis=1)
        near = np.flatnonzero((distances < radii[:atom] + radii[atom]) & (charges[:atom] != 0))
        r = distances[near]
        spectrum, phase = spectra[kinds[atom], kinds[near]], np.outer(r, k)
        pair_energies = charges[atom] * charges[near] / r + (spectrum * np.sinc(phase / np.pi)).sum(axis=1)
        slopes = ((spectrum * np.cos(phase)).sum(axis=1) - pair_energies) / r
        pulls = (slopes / r)[:, None] * separations[near]
        energy += pair_energies.sum()
        gradient[near] += pulls
        gradient[atom] -= pulls.sum(axis=0)
    return float(energy), gradient
