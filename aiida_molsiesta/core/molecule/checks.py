"""What a molecule must pass before any long work starts."""

from collections.abc import Sequence

import numpy as np

from aiida_molsiesta.core.machinery.errors import InputError
from aiida_molsiesta.core.machinery.units import BOHR_IN_ANG
from aiida_molsiesta.core.molecule.atoms import Molecule, hill_formula
from aiida_molsiesta.core.molecule.bonds import (
    BONDED_STRETCH,
    bonded_pairs,
    covalent_radii,
    pair_distances,
    pair_stretches,
)
from aiida_molsiesta.core.molecule.elements import atomic_number

MAX_ATOMS = 2000
MAX_COORDINATE_ANG = 1e4

# A bond to hydrogen is never a short, multiple one, so in bohr it has a stretch of 1.8 or more.
_STRETCHED_HYDROGEN = 1.65
_NOBLE_GASES = ("He", "Ne", "Ar", "Kr", "Xe", "Rn")
# Electron counts at which a free atom or ion has only full subshells.
_FULL_SUBSHELLS = (2, 4, 10, 12, 18, 20, 28, 30, 36, 38, 46, 48, 54, 56, 78, 80, 86, 88)
# Triplets by (heavy atoms, hydrogens, electrons), which covers their isoelectronic ions too.
_TRIPLETS = {
    (2, 0, 10),  # B2
    (2, 0, 16),  # O2, NF
    (2, 0, 20),  # SiC
    (2, 0, 24),  # SO, NCl
    (2, 0, 28),  # Si2
    (2, 0, 32),  # S2
    (1, 1, 8),  # NH
    (1, 1, 16),  # PH
    (1, 2, 8),  # CH2
}
CLOSED_SHELLS_ONLY = "Only closed shells can be computed."


class AtomsError(InputError):
    """A fault of particular atoms, counted from 0, so that a reader can name their lines."""

    def __init__(self, message: str, *atoms: int) -> None:
        super().__init__(message)
        self.atoms = atoms


def check_molecule(molecule: Molecule, extra_electrons: int = 0) -> None:
    """The checks for any geometry. A design atom brings one of the `extra_electrons`."""
    check_geometry(molecule)
    check_electrons(molecule.symbols, molecule.charge - extra_electrons, molecule.charge)


def check_atom_count(count: int) -> None:
    if count < 1:
        raise InputError("There are no atoms.")
    if count > MAX_ATOMS:
        raise InputError(f"There are more atoms than the limit of {MAX_ATOMS}.")


def check_coordinates(molecule: Molecule) -> None:
    check_atom_count(len(molecule.symbols))
    usable = (np.abs(molecule.positions) <= MAX_COORDINATE_ANG / BOHR_IN_ANG).all(axis=1)
    if not usable.all():
        atom = int(usable.argmin())
        raise AtomsError(
            f"A coordinate of {_named(molecule, atom)} is not a finite number within "
            f"±{MAX_COORDINATE_ANG:.0f} Å.",
            atom,
        )


def check_geometry(molecule: Molecule) -> None:
    check_coordinates(molecule)
    _check_overlap(molecule)
    _check_unit(molecule)


def check_electrons(symbols: Sequence[str], charge: int, shown_charge: int | None = None) -> None:
    electrons = _electrons(symbols, charge)
    species = _species(symbols, charge if shown_charge is None else shown_charge)
    if electrons <= 0:
        raise InputError(f"{species} has no electrons. Check the charge.")
    if electrons % 2:
        raise InputError(
            f"{species} has an odd number of electrons ({electrons}), so it is a radical. "
            f"{CLOSED_SHELLS_ONLY} Look for a missing atom, or give an ion's charge with --charge."
        )


def check_known_open_shells(symbols: Sequence[str], charge: int) -> None:
    """Names the small species whose electrons are even in number but unpaired."""
    electrons, hydrogens = _electrons(symbols, charge), list(symbols).count("H")
    heavy = [atomic_number(symbol) for symbol in symbols if symbol != "H"]
    if len(symbols) == 1:
        is_open = electrons not in _FULL_SUBSHELLS
    else:
        # With an s-block metal the same count fills other orbitals: NaCl, MgO and LiF are closed.
        p_block = all(5 <= number <= 9 or 13 <= number <= 17 for number in heavy)
        is_open = p_block and (len(heavy), hydrogens, electrons) in _TRIPLETS
    if is_open:
        raise InputError(
            f"{_species(symbols, charge)} is an open shell although its electron count is even: "
            f"its ground state is a triplet or higher. {CLOSED_SHELLS_ONLY}"
        )


def check_complete(molecule: Molecule) -> None:
    """Refuses a flat drawing, a skeleton without hydrogens and a carbene. Not for cut fragments."""
    symbols = np.array(molecule.symbols)
    stretches = pair_stretches(molecule.symbols, molecule.positions)
    bonded = bonded_pairs(molecule.symbols, molecule.positions)
    bonds = bonded.sum(axis=1)
    if len(symbols) > 2 and np.ptp(molecule.positions[:, 2]) < 1e-3:
        drawn = np.flatnonzero(((symbols == "C") & (bonds > 3)) | ((symbols == "H") & (bonds == 0)))
        if drawn.size:
            raise AtomsError(
                f"This looks like a 2D drawing: all atoms have the same z, and {_named(molecule, drawn[0])} "
                f"has {bonds[drawn[0]]} neighbours. Give 3D coordinates, a mol file or a SMILES string.",
                int(drawn[0]),
            )

    bare = []
    for atom in np.flatnonzero((symbols == "C") & ((bonds == 1) | (bonds == 2))):
        arms = molecule.positions[bonded[atom]] - molecule.positions[atom]
        arms /= np.linalg.norm(arms, axis=1, keepdims=True)
        straight = len(arms) == 2 and arms[0] @ arms[1] < np.cos(np.radians(145))
        # CO, CS, isocyanides and arynes have a short multiple bond.
        if not straight and stretches[atom].min() > 0.87:
            bare.append(int(atom))
    if not bare:
        return
    # One such carbon is a closed shell in an ion, or beside a lone pair as in CF2 and the cyclic carbenes.
    neighbours = symbols[bonded[bare[0]]]
    beside_lone_pair = len(neighbours) == 2 and not set(neighbours) <= {"C", "H"}
    if len(bare) > 1 or not (molecule.charge or beside_lone_pair):
        raise AtomsError(
            f"Hydrogens seem to be missing: {_named(molecule, bare[0])} has too few neighbours. Add them, or "
            f"give a mol file or a SMILES string. If it is a carbene or a radical, it is an open shell. "
            f"{CLOSED_SHELLS_ONLY}",
            bare[0],
        )


def _check_overlap(molecule: Molecule) -> None:
    # Capped, because multiple bonds between metals are far shorter than their radii say.
    radii = np.minimum(covalent_radii(molecule.symbols), 0.8 / BOHR_IN_ANG)
    distances = pair_distances(molecule.positions)
    stretches = distances / np.add.outer(radii, radii)
    first, second = map(int, np.unravel_index(stretches.argmin(), stretches.shape))
    if stretches[first, second] < 0.68:
        raise AtomsError(
            f"Atoms overlap: {_named(molecule, first)} and {_named(molecule, second)} are only "
            f"{distances[first, second] * BOHR_IN_ANG:.2f} Å apart. Look for a repeated atom, "
            "and check that the coordinates are those of a 3D geometry in Å.",
            first,
            second,
        )


def _check_unit(molecule: Molecule) -> None:
    atoms = [atom for atom, symbol in enumerate(molecule.symbols) if symbol not in _NOBLE_GASES]
    if len(atoms) < 2:
        return
    symbols = [molecule.symbols[atom] for atom in atoms]
    nearest = pair_stretches(symbols, molecule.positions[atoms]).min(axis=1)
    if (nearest < np.where(np.array(symbols) == "H", _STRETCHED_HYDROGEN, BONDED_STRETCH)).any():
        return
    if np.median(nearest) * BOHR_IN_ANG < BONDED_STRETCH:
        raise InputError(
            "The coordinates look like bohr: read as Å, no two atoms are close enough for a bond. "
            f"Multiply them by {BOHR_IN_ANG:.6f}."
        )
    raise InputError("No two atoms are close enough for a bond. Check that the coordinates are in Å.")


def _electrons(symbols: Sequence[str], charge: int) -> int:
    return sum(map(atomic_number, symbols)) - charge


def _species(symbols: Sequence[str], charge: int) -> str:
    return hill_formula(symbols) + (f" with charge {charge:+d}" if charge else "")


def _named(molecule: Molecule, atom: int) -> str:
    return f"atom {atom + 1} ({molecule.symbols[atom]})"
