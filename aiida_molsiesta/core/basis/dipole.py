"""Matrix elements of the position, from two-centre integrals.

(r - R) times an orbital on the atom at R is a sum of two functions, with l + 1 and l - 1.
"""

from functools import lru_cache

import numpy as np
from scipy.linalg import block_diag

from aiida_molsiesta.core.basis.harmonics import gaunt, solid_harmonics
from aiida_molsiesta.core.basis.species import RadialTable, Shell, Species
from aiida_molsiesta.core.basis.system import System
from aiida_molsiesta.core.basis.two_centre import TwoCentreIntegrals
from aiida_molsiesta.core.machinery.arrays import Array


@lru_cache(maxsize=1)
def position_matrices(system: System) -> Array:
    """<μ| r - centre |ν>, as (3, orbital, orbital). The dipole and then the response need them."""
    integrals = TwoCentreIntegrals(system)
    orbitals = [integrals.transform(kind.shells) for kind in system.species]
    functions, couplings = zip(*map(_times_position, system.species), strict=True)
    wider = [(*kind.shells, *more) for kind, more in zip(system.species, functions, strict=True)]
    mixed = integrals.matrix(orbitals, [integrals.transform(shells) for shells in wider])

    matrices, start = np.empty((3, system.orbital_count, system.orbital_count)), 0
    offsets = system.positions - system.centre
    for kind, first, offset in zip(system.kinds, system.orbital_starts, offsets, strict=False):
        _, width, count = couplings[kind].shape
        overlaps, others = np.hsplit(mixed[:, start : start + count + width], [count])
        matrices[:, :, first : first + count] = offset[:, None, None] * overlaps + others @ couplings[kind]
        start += count + width
    matrices = (matrices + matrices.transpose(0, 2, 1)) / 2
    matrices.setflags(write=False)
    return matrices


def dipole_moment(system: System, density_matrix: Array) -> Array:
    """About the centre of the nuclear charges, which matters for an ion."""
    cores = system.valence_charges @ (system.positions - system.centre)
    return cores - np.tensordot(position_matrices(system), density_matrix)


@lru_cache(maxsize=16)
def _times_position(species: Species) -> tuple[list[Shell], Array]:
    """The functions that (r - R) times the orbitals are made of, and the (3, function, orbital) weights."""
    axes_in_harmonics = np.linalg.inv(solid_harmonics(1, np.eye(3))).T
    functions, blocks = [], []
    for shell in species.shells:
        table = shell.table
        parts = [Shell(shell.l + 1, table, 0.0)]
        if shell.l:
            parts.append(Shell(shell.l - 1, RadialTable(table.cutoff, table.values * table.radii**2), 0.0))
        functions += parts
        weights = [np.tensordot(axes_in_harmonics, gaunt(1, part.l, shell.l), 1) for part in parts]
        blocks.append(np.concatenate(weights, axis=1))
    return functions, np.array([block_diag(*(block[axis] for block in blocks)) for axis in range(3)])
