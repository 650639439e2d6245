"""Signs that a geometry is broken, whoever made it."""

from collections.abc import Sequence

import numpy as np

from aiida_molsiesta.core.machinery.arrays import Array
from aiida_molsiesta.core.machinery.units import BOHR_IN_ANG
from aiida_molsiesta.core.molecule.bonds import bond_list, bonded_pairs, pair_distances, pair_stretches
from aiida_molsiesta.core.molecule.elements import METALS, atomic_number

# Lengths over the summed covalent radii. N2 has 0.77, but hydrogen and fluorine form no multiple bonds.
_SHORTEST, _SHORTEST_SINGLE = 0.73, 0.82
# That is 1.82 Å for C-C. Other bonds go to the limit of what counts as one, as in F2 and FHF⁻.
_LONGEST_OF_CARBON = 1.2
# Of the summed van der Waals radii: 1.39 Å between two hydrogens, where water has 1.51.
_CLASH = 0.58
_MOST_NEIGHBOURS = {"H": 1, "F": 1, "O": 3, "N": 4, "C": 4}
_PROTON_ACCEPTORS = ("N", "O", "F", "S", "Cl", "Br", "I")
_MOST_NAMED = 3
# The protocol `fast` leaves half of this on a sound geometry of N2O.
_HUGE_FORCE_EV_ANG = 15.0


def atom_names(symbols: Sequence[str], order: Sequence[int] | None = None) -> list[str]:
    """Such as O3. `order` lists the atoms as the user sees them."""
    numbers = np.argsort(order) if order is not None else range(len(symbols))
    return [f"{symbol}{number + 1}" for symbol, number in zip(symbols, numbers, strict=True)]


def listed(phrases: Sequence[str]) -> str:
    more = len(phrases) - _MOST_NAMED
    return "; ".join([*phrases[:_MOST_NAMED], f"and {more} more"] if more > 1 else phrases)


def shape_faults(symbols: Sequence[str], positions: Array, names: Sequence[str]) -> list[str]:
    """Phrases for clashing atoms, and for bonds of no sane length. A metal's bonds have no such rules."""
    from ase.data import vdw_radii as radii_ang

    def pairs_with(*elements: str) -> Array:
        return np.logical_or.outer(*[np.isin(symbols, elements)] * 2)

    def pairs_of(first: Sequence[str], second: Sequence[str]) -> Array:
        pairs = np.logical_and.outer(np.isin(symbols, first), np.isin(symbols, second))
        return pairs | pairs.T

    distances_ang, stretches = pair_distances(positions) * BOHR_IN_ANG, pair_stretches(symbols, positions)
    bonded, has_metal = bonded_pairs(symbols, positions), pairs_with(*METALS)
    hydrogen_bond = pairs_of(["H"], _PROTON_ACCEPTORS)

    radii = radii_ang[[atomic_number(symbol) for symbol in symbols]]
    share_neighbour = (bonded.astype(np.float32) @ bonded > 0) & ~pairs_of(["H"], ["H"])
    clashes = (distances_ang < _CLASH * np.add.outer(radii, radii)) & ~(
        bonded | share_neighbour | hydrogen_bond
    )
    # An atom with too many neighbours clashes with one that has too many as well, or else with its farthest.
    # Hydrogen bonds, boron and silicon share their atoms.
    counted = bonded & ~has_metal & ~hydrogen_bond & ~pairs_with("B", "Si")
    is_crowded = counted.sum(axis=1) > [_MOST_NEIGHBOURS.get(symbol, len(symbols)) for symbol in symbols]
    for atom in np.flatnonzero(is_crowded):
        other = np.where(counted[atom], stretches[atom] + is_crowded, 0).argmax()
        clashes[atom, other] = clashes[other, atom] = True

    is_short = stretches < np.where(pairs_with("H", "F"), _SHORTEST_SINGLE, _SHORTEST)
    is_long = pairs_with("C") & ~pairs_with("B") & (stretches > _LONGEST_OF_CARBON)
    sentences = (
        (clashes, "{} and {} clash at {:.2f} Å"),
        (bonded & is_short & ~clashes, "the bond {}-{} is only {:.2f} Å long"),
        (bonded & is_long & ~clashes, "the bond {}-{} is stretched to {:.2f} Å"),
    )
    phrases = [
        text.format(names[a], names[b], distances_ang[a, b])
        for pairs, text in sentences
        for a, b in bond_list(pairs & ~has_metal)
    ]
    is_loose = np.isin(symbols, ["H", "C", "N", "O"]) & ~bonded.any(axis=1) & (len(symbols) > 1)
    return phrases + [
        f"{names[atom]} is {distances_ang[atom].min():.2f} Å from the nearest atom"
        for atom in np.flatnonzero(is_loose).tolist()
    ]


def huge_force(symbols: Sequence[str], forces_ev_ang: Array) -> list[str]:
    """A phrase, if a force is so large that the geometry is far from any minimum."""
    sizes = np.linalg.norm(forces_ev_ang, axis=1)
    phrase = f"the force on {atom_names(symbols)[sizes.argmax()]} is {sizes.max():.0f} eV/Å"
    return [phrase] if sizes.max() > _HUGE_FORCE_EV_ANG else []
