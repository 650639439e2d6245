"""The terms that need no mesh: overlap, kinetic energy, projectors and the neutral atoms' own energy."""

import numpy as np

from aiida_molsiesta.core.arrays import Array
from aiida_molsiesta.core.groundstate.spheres import free_density_table
from aiida_molsiesta.core.groundstate.system import System
from aiida_molsiesta.core.groundstate.two_centre import TwoCentreIntegrals


class FixedTerms:
    """`hamiltonian` is T + Σ |χ> ε <χ|. `energy` is the electrostatic energy of the nuclei and free atoms."""

    def __init__(self, system: System) -> None:
        self._integrals = integrals = TwoCentreIntegrals(system)
        self._orbitals = [integrals.transform(kind.shells) for kind in system.species]
        self._projectors = [integrals.transform(kind.projectors) for kind in system.species]
        strengths = [p.energy for atom in system.atoms for p in atom.projectors for _ in range(2 * p.l + 1)]
        projections = integrals.matrix(self._orbitals, self._projectors)
        self._scaled_projections = projections * strengths

        self.overlap = integrals.matrix(self._orbitals, self._orbitals)
        kinetic = integrals.matrix(self._orbitals, self._orbitals, kinetic=True)
        self.hamiltonian = kinetic + self._scaled_projections @ projections.T
        self.energy, self._energy_gradient = _neutral_atoms(system, integrals)

    def gradient(self, density_matrix: Array, energy_density_matrix: Array) -> Array:
        """Of these terms' energy, with the part that keeps the orbitals orthonormal."""
        integrals, orbitals = self._integrals, self._orbitals
        return (
            self._energy_gradient
            + integrals.gradient(orbitals, orbitals, density_matrix, kinetic=True)
            + integrals.gradient(orbitals, self._projectors, 2 * density_matrix @ self._scaled_projections)
            - integrals.gradient(orbitals, orbitals, energy_density_matrix)
        )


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
