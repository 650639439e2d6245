"""The dropped part of a molecule as point charges, by the charge shift of QM/MM.

The first dropped atom lies inside the design atom's lone pair, so it keeps no charge. Its charge, and what
its side lacks of a whole number, go to its dropped neighbours. Two opposite charges around each neighbour
restore the dipole that this move took away.
"""

from collections.abc import Sequence

import numpy as np

from aiida_molsiesta.core.machinery.arrays import Array
from aiida_molsiesta.core.method.surroundings import PointCharges
from aiida_molsiesta.core.molecule.atoms import Molecule
from aiida_molsiesta.core.molecule.elements import atomic_number
from aiida_molsiesta.core.truncation.cuts import Cut, bond_matrix, dropped_side

# The distance between the two opposite charges, as a share of the bond.
_PAIR_LENGTH = 0.4


def dropped_charges(molecule: Molecule, cuts: Sequence[Cut], fitted: Array, total: int) -> PointCharges:
    """`fitted` has a charge for each of the molecule's atoms. The result's add up to `total`."""
    sides = [dropped_side(molecule, cut) for cut in cuts]
    wholes = np.array([_whole_charge(molecule, side, fitted[side].sum()) for side in sides])
    wholes += (total - wholes.sum()) / len(cuts)
    positions, bonded, sites = molecule.positions, bond_matrix(molecule), []
    for cut, side, whole in zip(cuts, sides, wholes, strict=True):
        first, neighbours = positions[cut.dropped], np.flatnonzero(bonded[cut.dropped] & side)
        if not len(neighbours):
            sites.append((2 * first - positions[cut.kept], whole))
            continue
        others = np.setdiff1d(np.flatnonzero(side), cut.dropped)
        share = (whole - fitted[others].sum()) / len(neighbours)
        sites += [(positions[atom], fitted[atom] + share * (atom in neighbours)) for atom in others]
        for end in positions[neighbours]:
            arm = _PAIR_LENGTH / 2 * (end - first)
            sites += [(end - arm, share / _PAIR_LENGTH), (end + arm, -share / _PAIR_LENGTH)]
    return PointCharges(*map(np.array, zip(*sites, strict=True)))


def _whole_charge(molecule: Molecule, side: Array, fitted: float) -> float:
    """The nearest that leaves the side one electron for the bond, and the others in pairs."""
    parity = (sum(atomic_number(molecule.symbols[atom]) for atom in np.flatnonzero(side)) + 1) % 2
    return 2.0 * round((fitted - parity) / 2) + parity
