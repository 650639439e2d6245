"""How much of each transition starts from the lone pairs of design atoms.

Design C, N and O have one, two and three lone pairs, and nothing in the fragment tells the new one from the
others. They are taken as the combinations of occupied orbitals that overlap most with the atom's own 2s and
2p orbitals. A state with amplitudes F leaves the hole F Fᵀ among the occupied orbitals.
"""

import numpy as np

from aiida_molsiesta.core.atom.configuration import is_design_atom
from aiida_molsiesta.core.basis.system import GroundState
from aiida_molsiesta.core.machinery.arrays import Array
from aiida_molsiesta.core.terms.space import Basis

ARTEFACT_SHARE = 0.5
# The lone pair of a design carbon in a double bond spreads so far that its own transitions have 0.49 to 0.56.
DOUBTFUL_SHARE = 0.35
_OCTET_PAIRS = 4


def lone_pair_shares(ground_state: GroundState, amplitudes: Array) -> Array:
    """From 0 to 1 for each state. `amplitudes` is (state, occupied, empty)."""
    in_lone_pairs = np.einsum("ik,sia->ska", lone_pairs(ground_state), amplitudes)
    return (in_lone_pairs**2).sum(axis=(1, 2)) / (amplitudes**2).sum(axis=(1, 2))


def lone_pairs(ground_state: GroundState) -> Array:
    """Orthonormal columns of weights for the occupied orbitals."""
    system = ground_state.system
    overlaps = Basis(system).overlap @ ground_state.coefficients[:, : system.occupied_count]
    columns = [np.empty((system.occupied_count, 0))]
    for atom, start in zip(system.atoms, system.orbital_starts, strict=False):
        if is_design_atom(atom.symbol, atom.valence_charge):
            is_valence = [shell.population > 0 for shell in atom.shells for _ in range(2 * shell.l + 1)]
            nearest = np.linalg.svd(overlaps[start + np.flatnonzero(is_valence)].T, full_matrices=False)[0]
            columns.append(nearest[:, : round(atom.valence_charge) - _OCTET_PAIRS])
    return np.linalg.qr(np.hstack(columns))[0]
