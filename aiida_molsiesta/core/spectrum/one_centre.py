"""What a coarse mesh gets wrong of the kernel: the sharp part of a transition density around each nucleus.

There the orbitals are mixtures of the free atom's own, χ_j, so the density is Σ_p d_p Π_p, with Π_p the
products χ_j χ_k. Oxygen's 2p shell peaks 0.8 bohr out, about one step of a 22 Ry mesh, whose samples of Π_p
then have the wrong charge and depend on its direction. Two things mend that, with no finer mesh:

- The samples give way to Π̃_p, the same charge spread over the mesh's points with its moments kept.
  That puts right its interaction with all else.
- Its interaction with itself gains (Π|K|Π) - (Π̃|K|Π̃), from the free atom on a fine and a coarse patch.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from scipy.special import erfc

from aiida_molsiesta.core.basis.hardness import level_swing, species_hardness
from aiida_molsiesta.core.basis.harmonics import solid_harmonics
from aiida_molsiesta.core.basis.species import RadialTable, Shell, Species
from aiida_molsiesta.core.basis.system import System
from aiida_molsiesta.core.electrostatics.transfer import interpolation_matrix
from aiida_molsiesta.core.machinery.arrays import Array
from aiida_molsiesta.core.machinery.mesh import Mesh
from aiida_molsiesta.core.machinery.units import HARTREE_IN_EV
from aiida_molsiesta.core.method.functionals import Functional
from aiida_molsiesta.core.method.method import Method
from aiida_molsiesta.core.spectrum.pairs import Pairs
from aiida_molsiesta.core.terms.space import Basis, Space

# Turns changes of the free atom's density, as (n, *mesh), into their potentials in place.
AtomKernel = Callable[[Space, Array], None]

# In bohr. The products fade out around the first radius, over this width, and end with the patch.
_RADIUS, _FADE, _PATCH_RADIUS = 1.5, 0.6, 2.5
_FINE_STEP = 0.25
# The width of the Gaussian weight with which the χ are fitted to an orbital.
_FIT_WIDTH = 0.5
# A species whose levels swing less than this on the mesh needs no correction. Nor does hydrogen's smooth 1s.
_SMALLEST_SWING = 0.015 / HARTREE_IN_EV


@dataclass(frozen=True, eq=False)
class _Site:
    """One atom. `box` is its patch of the mesh, on which `spread` is Π̃ - Π."""

    box: tuple[slice, ...]
    holes: Array  # (product, χ, occupied): Σ_j of whether j and this χ make the product, times j's weight.
    electrons: Array  # (χ, empty)
    spread: Array  # (product, point)
    coupling: Array  # (product, product)

    def weights(self, amplitudes: Array) -> Array:
        """d, as (n, product)."""
        return np.tensordot(amplitudes @ self.electrons.T, self.holes, ((2, 1), (1, 2)))

    def elements(self, potentials: Array) -> Array:
        """The transpose of `weights`."""
        return np.tensordot(potentials, self.holes, 1).transpose(0, 2, 1) @ self.electrons


class OneCentreCorrection:
    """For (n, occupied, empty) amplitudes. It leaves the kernel symmetric."""

    def __init__(self, space: Space, pairs: Pairs, atom_kernel: AtomKernel) -> None:
        system, self._mesh = space.system, space.mesh
        cutoff_ry = (np.pi / space.mesh.steps[0]) ** 2
        sharp = [k.symbol != "H" and level_swing(k, cutoff_ry) > _SMALLEST_SWING for k in system.species]
        self._sites: list[_Site] = []
        if not any(sharp):
            return
        patches = {k: _Patches(system, k, space.mesh, atom_kernel) for k in np.flatnonzero(sharp).tolist()}
        for atom, fit in enumerate(_fits(space.basis)):
            if sharp[kind := system.kinds[atom]]:
                occupied, empty = fit @ pairs.occupied, fit @ pairs.empty
                self._sites.append(patches[kind].site(system.positions[atom], occupied, empty))

    def spread(self, amplitudes: Array, densities: Array) -> None:
        """Changes the amplitudes' densities on the mesh."""
        for site in self._sites:
            patch = densities[:, *site.box]
            patch += (site.weights(amplitudes) @ site.spread).reshape(patch.shape)

    def add_elements(self, amplitudes: Array, potentials: Array, elements: Array) -> None:
        """Adds to the matrix elements of the spread densities' potentials."""
        for site in self._sites:
            felt = potentials[:, *site.box].reshape(len(potentials), -1) @ site.spread.T
            elements += site.elements(
                felt * self._mesh.volume_element + site.weights(amplitudes) @ site.coupling
            )


class _Patches:
    """One species' products on the fine patch, from which each of its atoms gets a coarse one."""

    def __init__(self, system: System, kind: int, mesh: Mesh, atom_kernel: AtomKernel) -> None:
        self._species, self._mesh, self._kernel = system.species[kind], mesh, atom_kernel
        self._functional = system.functional
        fine = _fine_patch(self._species)
        self._offsets = fine.origin[0] + fine.steps[0] * np.arange(fine.shape[0])
        self._products = _products(
            self._species, replace(fine, origin=fine.origin @ mesh.axes, axes=mesh.axes)
        )
        self._coupling = _fine_coupling(self._species, system.functional, atom_kernel)

    def site(self, position: Array, occupied: Array, empty: Array) -> _Site:
        mesh, step = self._mesh, self._mesh.steps[0]
        centre = mesh.to_local(position) / step
        size = 2 * int(np.ceil(_PATCH_RADIUS / step)) + 2
        first = np.floor(centre).astype(int) + 1 - size // 2
        patch = replace(mesh, shape=(size, size, size), origin=mesh.positions(first) - position)
        spread = self._products
        for start in centre - first:
            weights = interpolation_matrix(start + self._offsets / step, size).toarray()
            spread = np.tensordot(spread, weights * (self._offsets[1] - self._offsets[0]) / step, (1, 0))

        one, other = np.triu_indices(len(occupied))
        is_factor = np.zeros((len(one), len(occupied), len(occupied)))
        is_factor[np.arange(len(one)), one, other] = is_factor[np.arange(len(one)), other, one] = 1
        parts = (
            is_factor @ occupied,
            empty,
            (spread - _products(self._species, patch)).reshape(len(one), -1),
            self._coupling - _self_interaction(self._species, self._functional, self._kernel, patch, spread),
        )
        return _Site(tuple(map(slice, first, first + size)), *(part.astype(np.float32) for part in parts))


def _fine_patch(species: Species) -> Mesh:
    step = _FINE_STEP / np.sqrt(species_hardness(species))
    half = round(_PATCH_RADIUS / step)
    return Mesh((2 * half + 1,) * 3, np.full(3, step), np.full(3, -half * step))


@lru_cache(maxsize=32)
def _fine_coupling(species: Species, functional: Functional, kernel: AtomKernel) -> Array:
    """The free atom is round, so this serves every geometry."""
    fine = _fine_patch(species)
    return _self_interaction(species, functional, kernel, fine, _products(species, fine))


def _self_interaction(
    species: Species, functional: Functional, kernel: AtomKernel, patch: Mesh, densities: Array
) -> Array:
    atom, potentials = (
        System((species,), (0,), np.zeros((1, 3)), 0, Method.of(functional)),
        densities.astype(np.float32, order="C"),
    )
    kernel(Space(Basis(atom), patch, np.float32), potentials)
    coupling = np.tensordot(densities, potentials, ((1, 2, 3), (1, 2, 3))) * patch.volume_element
    return (coupling + coupling.T) / 2


def _valence_shells(species: Species) -> list[Shell]:
    return [shell for shell in species.shells if shell.population]


def _products(species: Species, patch: Mesh) -> Array:
    """Π, as (product, *patch), for an atom at the origin."""
    points = patch.positions(np.indices(patch.shape).reshape(3, -1).T)
    r = np.linalg.norm(points, axis=1)
    orbitals = np.concatenate([s.table(r) * solid_harmonics(s.l, points).T for s in _valence_shells(species)])
    one, other = np.triu_indices(len(orbitals))
    return (orbitals[one] * orbitals[other] * erfc((r - _RADIUS) / _FADE) / 2).reshape(-1, *patch.shape)


def _fits(basis: Basis) -> list[Array]:
    """For each atom, the (χ, orbital) mixtures that are most like the basis orbitals near its nucleus."""
    system = basis.system
    duals = [basis.integrals.transform(list(map(_dual, _valence_shells(kind)))) for kind in system.species]
    ends = np.cumsum([duals[kind].starts[-1] for kind in system.kinds])
    return np.split(basis.integrals.matrix(duals, basis.orbitals), ends[:-1])


@lru_cache(maxsize=64)
def _dual(shell: Shell) -> Shell:
    r = np.linspace(0, 3.5 * _FIT_WIDTH, 100)
    weighted = shell.table(r) * np.exp(-((r / _FIT_WIDTH) ** 2))
    norm = (weighted * shell.table(r)) @ r ** (2 * shell.l + 2) * r[1]
    return Shell(shell.l, RadialTable(r[-1], weighted / norm), 0.0)
