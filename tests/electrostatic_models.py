"""Densities made of Gaussians, whose potentials are known in closed form."""

from dataclasses import dataclass

import numpy as np
from scipy.special import erf

from aiida_molsiesta.core.electrostatics.cores import usual_valence
from aiida_molsiesta.core.electrostatics.density import Atoms, Density
from aiida_molsiesta.core.electrostatics.grid import Grid
from aiida_molsiesta.core.electrostatics.parameters import BoundarySettings, PoissonSettings
from aiida_molsiesta.core.electrostatics.potential import boundary_values, solve_potential
from aiida_molsiesta.core.machinery.mesh import Mesh
from aiida_molsiesta.core.machinery.units import BOHR_IN_ANG


def all_points(mesh):
    return mesh.positions(np.moveaxis(np.indices(mesh.shape), 0, -1))


def gaussian_density(points, centres, electrons, width=0.9):
    return sum(
        count * np.exp(-((points - centre) ** 2).sum(axis=-1) / width**2) / (np.pi * width**2) ** 1.5
        for centre, count in zip(centres, electrons, strict=True)
    )


def gaussian_potential(points, centres, electrons, width=0.9):
    distances = np.maximum(np.linalg.norm(points[..., None, :] - centres, axis=-1), 1e-9)
    return erf(distances / width) / distances @ electrons


@dataclass
class Model:
    """Each atom is a core with a Gaussian cloud. Without shifts, `charges` are the exact ESP charges."""

    symbols: tuple
    positions: np.ndarray
    charges: np.ndarray
    shifts: np.ndarray | float = 0.0

    @property
    def valences(self):
        return np.array([float(usual_valence(symbol)) for symbol in self.symbols])

    def mesh(self, margin=5.8, step=0.3):
        low, high = self.positions.min(axis=0) - margin, self.positions.max(axis=0) + margin
        return Mesh(tuple((np.ceil((high - low) / step) + 1).astype(int).tolist()), np.full(3, step), low)

    def values(self, mesh):
        return gaussian_density(all_points(mesh), self.positions + self.shifts, self.valences - self.charges)

    def esp(self, points):
        cores = 1 / np.linalg.norm(points[:, None] - self.positions, axis=2) @ self.valences
        return cores - gaussian_potential(points, self.positions + self.shifts, self.valences - self.charges)

    def grid(self, mesh=None):
        mesh = mesh or self.mesh(margin=4.0)
        values = self.values(mesh).astype(np.float32)
        return Grid(mesh, values, self.symbols, self.positions, np.zeros(len(self.symbols)))

    def density(self, mesh=None):
        mesh = mesh or self.mesh()
        atoms = Atoms(self.symbols, self.positions, round(self.charges.sum()), self.valences)
        return Density(mesh, self.values(mesh).astype(np.float32), atoms)


def solved(density):
    return solve_potential(density, boundary_values(density, BoundarySettings()), PoissonSettings("sine"))


def water(charges=(-0.7, 0.3, 0.4)):
    positions = np.array([[0, 0, 0], [0.77, 0.59, 0], [-0.77, 0.59, 0]]) / BOHR_IN_ANG
    return Model(("O", "H", "H"), positions, np.array(charges))


def ethanol(hydroxyl_ang=(-1.96, 0.38, 0.0), seed=0):
    """Its clouds are shifted, so that no point charges fit it exactly."""
    positions = [
        [1.17, -0.40, 0], [0, 0.56, 0], [-1.20, -0.21, 0], hydroxyl_ang, [2.12, 0.14, 0],
        [1.13, -1.04, 0.88], [1.13, -1.04, -0.88], [0.04, 1.21, 0.89], [0.04, 1.21, -0.89],
    ]  # fmt: skip
    charges = np.array([-0.3, 0.25, -0.65, 0.4, 0.1, 0.08, 0.12, 0.02, -0.02])
    shifts = 0.03 * np.sin(seed + np.arange(27.0) ** 2).reshape(9, 3)
    return Model(tuple("CCOHHHHHH"), np.array(positions) / BOHR_IN_ANG, charges, shifts)
