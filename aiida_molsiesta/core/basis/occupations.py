"""How many electrons an orbital holds, and so how orbitals make a density matrix."""

from aiida_molsiesta.core.machinery.arrays import Array

#: Both spins share one set of orbitals. An open shell would have two sets, with one electron in each orbital.
ELECTRONS_PER_ORBITAL = 2


def filled(orbitals: Array, duals: Array | None = None) -> Array:
    """The density matrix of these columns, each full. `duals` stand on the right, if they differ.

    Leading axes are kept, so one of them may count spins.
    """
    return ELECTRONS_PER_ORBITAL * orbitals @ (orbitals if duals is None else duals).mT


def upper_holes(amplitudes: Array) -> Array:
    """(n, occupied, empty) amplitudes without the deepest orbitals, if they have no hole in those."""
    return amplitudes[:, amplitudes.any(axis=(0, 2)).argmax() :]
