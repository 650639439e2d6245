"""Orbital products as the tensor B, with (μν|λσ) ≈ Σ_P B_μνP B_λσP.

B = (μν|Q) L⁻ᵀ, where L Lᵀ is the Gaussians' metric. (μν|Q) is the sum of φ_μ φ_ν v_Q over the mesh points
that both atoms reach: one matrix product for each pair of atoms. Pairs that do not overlap are not stored.
"""

from collections.abc import Callable, Iterator
from functools import cached_property, partial
from itertools import pairwise

import numpy as np
from scipy.linalg import cholesky, get_lapack_funcs

from aiida_molsiesta.core.basis.system import System
from aiida_molsiesta.core.exchange.gaussians import Gaussians
from aiida_molsiesta.core.exchange.on_points import AtomFunctions
from aiida_molsiesta.core.exchange.overlaps import POINTS_AT_ONCE, Overlaps
from aiida_molsiesta.core.machinery.arrays import Array, IntArray
from aiida_molsiesta.core.machinery.mesh import Mesh
from aiida_molsiesta.core.machinery.threads import parallel_map, parallel_slices, thread_count
from aiida_molsiesta.core.method.libxc import ExchangeMixture

# Added to the metric's diagonal. Unlike a cut of its eigenvalues, it keeps the energy smooth.
_RIDGE = 1e-7
# The most that the Gaussians' potentials on the mesh take at a time.
_POTENTIAL_BYTES = 4e8


class FittedProducts:
    def __init__(self, system: System, mixture: ExchangeMixture, mesh: Mesh, precision: type) -> None:
        self.system, self.mixture, self.precision, self._mesh = system, mixture, precision, mesh
        self.gaussians = Gaussians(system, mixture)
        radii, starts = np.array([atom.radius for atom in system.atoms]), system.orbital_starts
        overlap = (
            np.linalg.norm(system.positions[:, None] - system.positions, axis=2) < radii[:, None] + radii
        )
        self._earlier = [np.flatnonzero(row) for row in np.tril(overlap)]
        self.rows = [slice(*pair) for pair in pairwise(starts)]
        # The orbitals that overlap each atom's, and where those of each neighbour start among them.
        self.columns = [np.flatnonzero(np.repeat(row, np.diff(starts))) for row in overlap]
        self._column_starts = np.cumsum(np.pad(overlap * np.diff(starts), ((0, 0), (1, 0))), axis=1)

    def memory_bytes(self, occupied_count: int) -> float:
        """With the half-transformed tensor of that many orbitals, and the work that makes each."""
        system, count, width = self.system, self.gaussians.count, np.dtype(self.precision).itemsize
        pairs = np.diff(system.orbital_starts) @ np.array([len(columns) for columns in self.columns])
        potentials = min(width * count * self._mesh.size, _POTENTIAL_BYTES)
        half = width * count * occupied_count * (system.orbital_count + occupied_count)
        return float(width * count * pairs + max(potentials, half) + 8 * 3 * count**2)

    @cached_property
    def blocks(self) -> list[Array]:
        """For each atom, B as (its `rows`, its `columns`, Gaussian)."""
        blocks = [
            np.zeros((rows.stop - rows.start, len(columns), self.gaussians.count), self.precision)
            for rows, columns in zip(self.rows, self.columns, strict=True)
        ]

        overlaps = self._overlaps

        def integrate(atom: int, share: slice, potentials: Array) -> None:
            for patch in overlaps.patches(atom, self._earlier[atom]):
                block = blocks[atom][:, self._place(atom, patch.other), share]
                block[patch.orbitals] += patch.products @ potentials.take(patch.points, 0)

        def finish(atom: int) -> None:
            """Only the pairs μ ≥ ν were integrated."""
            own = blocks[atom][:, self._place(atom, atom)]
            upper = np.triu_indices(len(own), 1)
            own[upper] = own[upper[::-1]]
            known = blocks[atom][:, : self._place(atom, atom).stop]
            known[:] = (known.reshape(-1, known.shape[2]) @ whitening).reshape(known.shape)
            for other in self._earlier[atom][:-1]:
                blocks[other][:, self._place(other, atom)] = known[:, self._place(atom, other)].swapaxes(0, 1)

        for _, share, potentials in self._potentials():
            self.for_each_atom(partial(integrate, share=share, potentials=potentials))
        whitening: Array = (self._inverse_factor.T * self._mesh.volume_element).astype(self.precision)
        self.for_each_atom(finish)
        return blocks

    def give_up_blocks(self, mixtures: Array) -> list[Array]:
        """The `blocks` in these mixtures of the Gaussians. Each takes its original's place in memory."""
        blocks = self.blocks
        del self.blocks

        def mix(atom: int) -> None:
            blocks[atom] = np.tensordot(blocks[atom], mixtures, 1)

        self.for_each_atom(mix)
        return blocks

    def for_each_atom(self, work: Callable[[int], object]) -> None:
        # The last atoms have the most earlier neighbours, so they go first.
        parallel_map(work, reversed(range(len(self.rows))))

    def half_transformed(self, orbitals: Array) -> Array:
        """Σ_ν B_μνP c_νi, as (μ, i, P)."""
        orbitals, blocks = orbitals.astype(self.precision), self.blocks
        half: Array = np.empty((len(orbitals), orbitals.shape[1], self.gaussians.count), self.precision)
        self.for_each_atom(
            lambda atom: np.matmul(orbitals[self.columns[atom]].T, blocks[atom], out=half[self.rows[atom]])
        )
        return half

    def gradient(self, orbitals: Array) -> Array:
        """The derivative of Σ_ij (ij|ij) by each atom's position, for these columns of coefficients.

        With the fit's coefficients c_ijP, it is 2 Σ c_ijP ∂(ij|P) - Σ c_ijP c_ijQ ∂(P|Q).
        """
        system, count = self.system, orbitals.shape[1]
        fitted = np.tensordot(orbitals, self.half_transformed(orbitals), (0, 0)) @ self._inverse_factor
        flat = fitted.reshape(count * count, -1)
        gradient = -self.gaussians.metric_gradient(flat.T @ flat)
        overlaps, by_mesh = self._overlaps, np.zeros_like(gradient)
        on_orbitals = [np.zeros(values.shape) for values in overlaps.values]
        for atoms, share, potentials in self._potentials():
            on_potentials = np.zeros_like(potentials)
            for atom, rows in enumerate(self.rows):
                # The coefficients with the atom's orbitals and its neighbours'. Each pair comes once.
                weights = (
                    4 * orbitals[self.columns[atom]] @ np.tensordot(orbitals[rows], fitted[:, :, share], 1)
                )
                weights[:, self._place(atom, atom)][np.diag_indices(len(weights))] /= 2
                for patch in overlaps.patches(atom, self._earlier[atom]):
                    own = weights[:, self._place(atom, patch.other)][patch.orbitals]
                    on_potentials[patch.points] += patch.products.T @ own
                    felt = own @ potentials[patch.points].T
                    ends = list(zip((atom, patch.other), patch.orbitals, patch.places, strict=True))
                    for (one, own_orbitals, places), (two, partners, theirs) in (ends, ends[::-1]):
                        by_pair = felt * overlaps.values[two].take(theirs, 1)[partners]
                        on_orbitals[one][:, places] += (
                            np.eye(len(on_orbitals[one]))[:, own_orbitals] @ by_pair
                        )
            for atom in atoms:
                own = on_potentials[:, slice(*(self.gaussians.starts[atom : atom + 2] - share.start))]
                offsets = overlaps.points - system.positions[atom]
                by_mesh[atom] += self._gaussian_functions[system.kinds[atom]].gradient(offsets, own)
        by_mesh += [overlaps.gradient(atom, weights) for atom, weights in enumerate(on_orbitals)]
        return gradient + by_mesh * self._mesh.volume_element

    def _place(self, atom: int, other: int) -> slice:
        """Of the other atom's orbitals among this one's columns."""
        return slice(*self._column_starts[atom, other : other + 2])

    @cached_property
    def _inverse_factor(self) -> Array:
        factor = cholesky(self.gaussians.metric() + _RIDGE * np.eye(self.gaussians.count), lower=True)
        return get_lapack_funcs("trtri", (factor,))(factor, lower=True)[0]

    @cached_property
    def _overlaps(self) -> Overlaps:
        return Overlaps(self.system, self._mesh, self.precision)

    @cached_property
    def _gaussian_functions(self) -> list[AtomFunctions]:
        reach = float(np.linalg.norm(self._mesh.steps * self._mesh.shape))
        return [
            AtomFunctions(self.gaussians.potentials(kind, reach)) for kind in range(len(self.system.species))
        ]

    def _potentials(self) -> Iterator[tuple[IntArray, slice, Array]]:
        """Some atoms, their Gaussians, and those Gaussians' potentials as (point, Gaussian)."""
        starts, points, system = self.gaussians.starts, self._overlaps.points, self.system
        functions = self._gaussian_functions
        size = len(points) * self.gaussians.count * np.dtype(self.precision).itemsize
        pieces = min(int(size // _POTENTIAL_BYTES) + 1, len(self.rows))

        def fill(atoms: IntArray, potentials: Array, part: slice) -> None:
            for atom in atoms:
                offsets, start = points[part] - system.positions[atom], int(starts[atom] - starts[atoms[0]])
                functions[system.kinds[atom]].fill(offsets, potentials[part], start)

        for atoms in np.array_split(np.arange(len(self.rows)), pieces):
            share = slice(starts[atoms[0]], starts[atoms[-1] + 1])
            potentials = np.empty((len(points), share.stop - share.start), self.precision)
            parts = max(thread_count(), len(points) // POINTS_AT_ONCE)
            parallel_slices(partial(fill, atoms, potentials), len(points), parts)
            yield atoms, share, potentials
