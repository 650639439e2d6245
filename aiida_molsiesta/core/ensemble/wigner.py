"""Samples of a molecule's harmonic vibrations.

In the Wigner distribution each mass-weighted normal coordinate is a Gaussian of variance

    σ² = coth(ω / 2kT) / 2ω.

A soft mode is far from harmonic, and its σ would tear the molecule apart. It is sampled as a stiffer one.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import null_space

from aiida_molsiesta.core.machinery.arrays import Array
from aiida_molsiesta.core.machinery.errors import InputError
from aiida_molsiesta.core.machinery.units import (
    DALTON_IN_ELECTRON_MASSES,
    HARTREE_IN_INVERSE_CM,
    KELVIN_IN_HARTREE,
)
from aiida_molsiesta.core.molecule.bonds import bond_list, bonded_pairs
from aiida_molsiesta.core.molecule.elements import atomic_number

SOFT_PER_CM = 100
# A flat torsion comes out on either side of zero by this much.
_NOISE_PER_CM = 30
# A methyl group's barrier is smaller than xTB's error up to the soft limit: acetone's true minimum has 50i.
# Such a mode has this share on hydrogen.
_ROTOR_SHARE = 0.85
# Of the largest: a smaller moment of inertia is that about the axis of a linear molecule.
_LINEAR = 0.01


@dataclass(frozen=True, eq=False)
class Modes:
    """Imaginary frequencies are negative. The rows of `vectors` are orthonormal and mass-weighted."""

    symbols: Sequence[str]
    frequencies: Array
    vectors: Array

    @property
    def wavenumbers_per_cm(self) -> Array:
        return self.frequencies * HARTREE_IN_INVERSE_CM

    def direction(self, mode: int) -> Array:
        """How each atom moves, scaled so that the furthest goes 1."""
        moves = (self.vectors[mode] / _root_masses(self.symbols)).reshape(-1, 3)
        return moves / np.linalg.norm(moves, axis=1).max()

    def slopes(self, gradient: Array) -> Array:
        """Along each mass-weighted mode."""
        return self.vectors @ (gradient.ravel() / _root_masses(self.symbols))

    def described(self, mode: int) -> str:
        """Such as '62 cm⁻¹ (H5, H6, H7)', with the atoms that move most."""
        moves = np.linalg.norm(self.direction(mode), axis=1)
        atoms = sorted(np.argsort(-moves.round(6), kind="stable")[: min(3, (moves > 0.5).sum())])
        names, value = ", ".join(f"{self.symbols[a]}{a + 1}" for a in atoms), self.wavenumbers_per_cm[mode]
        return f"{abs(value):.0f}{'i' * bool(value < 0)} cm⁻¹ ({names})"

    def soft(self) -> list[str]:
        return [
            self.described(mode) for mode in np.flatnonzero(self.wavenumbers_per_cm < SOFT_PER_CM).tolist()
        ]

    def imaginary(self, noise_per_cm: float = _NOISE_PER_CM) -> list[int]:
        """Those that are surely so."""
        on_hydrogen = self.vectors**2 @ (np.array(self.symbols) == "H").repeat(3)
        limits = np.where(on_hydrogen > _ROTOR_SHARE, max(SOFT_PER_CM, noise_per_cm), noise_per_cm)
        return np.flatnonzero(self.wavenumbers_per_cm < -limits).tolist()

    def require_minimum(self, noise_per_cm: float = _NOISE_PER_CM) -> None:
        if imaginary := " and of ".join(map(self.described, self.imaginary(noise_per_cm)[:3])):
            raise InputError(
                f"The geometry is a saddle point, with an imaginary mode of {imaginary}, "
                "so it has no vibrations to sample. Give a minimum, or let --conformers 1 find one."
            )


@dataclass(frozen=True, eq=False)
class Vibrations:
    """The Hessian is that of `minimum`. Samples lie around `centre`: the given geometry, if that is near."""

    symbols: tuple[str, ...]
    centre: Array
    minimum: Array
    hessian: Array
    notes: tuple[str, ...] = ()

    @property
    def modes(self) -> Modes:
        return normal_modes(self.symbols, self.minimum, self.hessian)


def normal_modes(symbols: Sequence[str], positions: Array, hessian: Array) -> Modes:
    """Without the translations and rotations."""
    roots = _root_masses(symbols)
    arms = positions - np.average(positions, axis=0, weights=roots[::3] ** 2)
    shifts = np.tile(np.eye(3), len(symbols)) * roots
    turns = np.array([np.cross(axis, arms).ravel() for axis in np.eye(3)]) * roots
    rigid = np.concatenate([shifts / np.linalg.norm(shifts), turns / (np.linalg.norm(turns) or 1)])
    inner = null_space(rigid, rcond=_LINEAR)
    squares, vectors = np.linalg.eigh(inner.T @ (hessian / np.outer(roots, roots)) @ inner)
    return Modes(symbols, np.sign(squares) * np.sqrt(np.abs(squares)), (inner @ vectors).T)


def wigner_samples(
    modes: Modes, centre: Array, temperature_k: float, count: int, random: np.random.Generator
) -> Array:
    """(sample, atom, 3). A larger count gives the same first samples."""
    modes.require_minimum()
    frequencies = np.maximum(modes.frequencies, SOFT_PER_CM / HARTREE_IN_INVERSE_CM)
    thermal = max(temperature_k, 1e-3) * KELVIN_IN_HARTREE
    widths = (2 * frequencies * np.tanh(frequencies / (2 * thermal))) ** -0.5
    # Through the root of the covariance, which no sign or mixture of the eigenvectors changes.
    root, masses = modes.vectors.T * widths @ modes.vectors, _root_masses(modes.symbols)
    steps = (random.standard_normal((count, centre.size)) @ root / masses).reshape(count, -1, 3)
    bonds = bond_list(bonded_pairs(modes.symbols, centre))
    return np.array([_along_arcs(centre, step, bonds, masses**2) for step in steps])


def _along_arcs(centre: Array, step: Array, bonds: Array, masses: Array) -> Array:
    """The displaced geometry, with each bond as long as the step makes it to first order.

    A straight step along a bend or a torsion also stretches bonds: by 0.1 Å for a methyl group.
    """
    first, second = bonds.T
    rows, arms = np.arange(len(bonds)), centre[first] - centre[second]
    wanted = (arms * (arms + step[first] - step[second])).sum(axis=1) / np.linalg.norm(arms, axis=1)
    positions = centre + step
    for _ in range(3 if len(bonds) else 0):
        arms = positions[first] - positions[second]
        lengths, slopes = np.linalg.norm(arms, axis=1), np.zeros((len(bonds), *centre.shape))
        slopes[rows, first], slopes[rows, second] = arms / lengths[:, None], -arms / lengths[:, None]
        slopes = slopes.reshape(len(bonds), -1)
        pulls = np.linalg.lstsq(slopes / masses @ slopes.T, wanted - lengths, rcond=1e-3)[0]
        positions = positions + (pulls @ slopes / masses).reshape(-1, 3)
    return positions


def _root_masses(symbols: Sequence[str]) -> Array:
    """One for each coordinate."""
    from ase.data import atomic_masses

    masses = atomic_masses[[atomic_number(symbol) for symbol in symbols]] * DALTON_IN_ELECTRON_MASSES
    return np.sqrt(masses).repeat(3)
