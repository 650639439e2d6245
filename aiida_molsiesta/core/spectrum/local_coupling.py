"""The coupling 4 K of the terms whose potential is local: from amplitudes to the mesh, and back."""

from functools import partial, reduce

import numpy as np

from aiida_molsiesta.core.basis.occupations import upper_holes
from aiida_molsiesta.core.electrostatics.hartree import patch_potentials
from aiida_molsiesta.core.machinery.arrays import Array
from aiida_molsiesta.core.machinery.threads import parallel_map
from aiida_molsiesta.core.spectrum.one_centre import OneCentreCorrection
from aiida_molsiesta.core.spectrum.pairs import Pairs
from aiida_molsiesta.core.terms.model import Model
from aiida_molsiesta.core.terms.space import Charge, Electrons, Space
from aiida_molsiesta.core.terms.term import LocalKernel

BATCH_BYTES = 3e8
_LARGEST_BATCH = 48


class LocalCoupling:
    """Of the density, or of the spin density. Uncorrected, it is the exact derivative on the model's mesh."""

    def __init__(
        self, model: Model, electrons: Electrons, pairs: Pairs, of_spin: bool, corrected: bool
    ) -> None:
        self._space = space = model.space
        self._kernels = _kernels(model, electrons, of_spin)
        self._occupied, self._empty = pairs.occupied.astype(np.float32), pairs.empty.astype(np.float32)
        size = 4 * space.mesh.size + 12 * space.system.orbital_count**2
        self._batch = int(np.clip(BATCH_BYTES / size, 1, _LARGEST_BATCH))
        self._correction = OneCentreCorrection(space, pairs, _ATOM_KERNELS[of_spin]) if corrected else None

    def __call__(self, amplitudes: Array) -> Array:
        """For (n, occupied, empty) amplitudes."""
        if not self._kernels:
            return np.zeros_like(amplitudes)
        batches = np.array_split(amplitudes.astype(np.float32), -(-len(amplitudes) // self._batch))
        return 4 * np.concatenate([self._through_mesh(batch) for batch in batches])

    def _through_mesh(self, amplitudes: Array) -> Array:
        orbitals = self._space.orbitals
        used = upper_holes(amplitudes).transpose(0, 2, 1)
        fields = orbitals.product_densities(self._occupied[:, -used.shape[2] :], self._empty @ used)
        if self._correction:
            self._correction.spread(amplitudes, fields)
        parallel_map(partial(_to_potential, self._space, self._kernels), fields)
        elements = orbitals.product_matrices(self._occupied, fields).transpose(0, 2, 1) @ self._empty
        if self._correction:
            self._correction.add_elements(amplitudes, fields, elements)
        return elements


def _kernels(model: Model, electrons: Electrons, of_spin: bool) -> list[LocalKernel]:
    kernels = ((term.spin_kernel if of_spin else term.local_kernel)(electrons) for term in model.terms)
    return [kernel for kernel in kernels if kernel]


def _to_potential(
    space: Space, kernels: list[LocalKernel], field: Array, hartree: Array | None = None
) -> None:
    change = Charge(space, field, hartree)
    field[:] = reduce(np.add, [kernel(change) for kernel in kernels])


def _free_atom_potentials(of_spin: bool, space: Space, fields: Array) -> None:
    kernels = _kernels(Model(space), Electrons(space, None), of_spin)
    for field, hartree in zip(fields, patch_potentials(space.mesh, fields), strict=True):
        _to_potential(space, kernels, field, hartree)


# By spin. Each is one object, so that what is kept for it is found again.
_ATOM_KERNELS = {of_spin: partial(_free_atom_potentials, of_spin) for of_spin in (False, True)}
