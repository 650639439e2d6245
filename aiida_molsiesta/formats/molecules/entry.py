"""A molecule that has been read and checked, or the reason why not."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from aiida_molsiesta.core.machinery.errors import InputError
from aiida_molsiesta.core.machinery.units import BOHR_IN_ANG
from aiida_molsiesta.core.molecule import checks
from aiida_molsiesta.core.molecule.atoms import Molecule
from aiida_molsiesta.core.molecule.bonds import count_fragments, make_whole
from aiida_molsiesta.core.molecule.elements import SITE
from aiida_molsiesta.core.molecule.lewis import ion_hint
from aiida_molsiesta.formats.molecules.record import Geometry, Graph, located
from aiida_molsiesta.formats.text import one_line

# AiiDA's labels hold 255 characters.
_MAX_NAME_LENGTH = 200


@dataclass(frozen=True, eq=False)
class Entry:
    """Exactly one of `molecule`, `smiles`, `stored_id` and `reason` is set."""

    name: str
    place: str
    #: The position in its list or folder, from 0. Bad records count.
    index: int = 0
    #: A checked geometry.
    molecule: Molecule | None = None
    #: A checked string that has yet to be embedded, and for a drawing the order of its heavy atoms.
    smiles: str | None = None
    atom_order: tuple[int, ...] | None = None
    #: The PK or UUID of a StructureData, which cannot be checked without a profile.
    stored_id: str | None = None
    #: Why the record cannot be computed, with its file and line.
    reason: str | None = None
    #: None for a bad record, and for a stored structure when none was asked for.
    charge: int | None = None
    symbols: tuple[str, ...] = ()
    #: Equal for the same molecule, however it is spelled. Empty where `symbols` is.
    identity: str = ""
    notes: tuple[str, ...] = ()
    #: The list's further columns, or an SD file's properties, by their own titles and in their order.
    columns: Mapping[str, str] = field(default_factory=dict)
    #: The name of the record's own solvent, from --solvent-column.
    solvent: str | None = None


def clean_name(name: str) -> str:
    return one_line(name)[:_MAX_NAME_LENGTH]


def checked_entry(content: Geometry | Graph, name: str, place: str, charge: int | None) -> Entry:
    """`charge` is the one that the user asked for."""
    if charge is not None and content.charge not in (None, charge):
        raise InputError(
            f"{place}: the input states a charge of {content.charge}, which contradicts --charge {charge}. "
            "Drop the option, or correct the input."
        )
    total = content.charge or charge or 0
    if isinstance(content, Geometry):
        content = _without_sites(content)
        # An absurd number may overflow on its way to the check that refuses it.
        with located(place, content.lines), np.errstate(over="ignore"):
            return _geometry_entry(content, name, place, total)
    with located(place):
        _check_shell(content.symbols, total)
    return Entry(
        name,
        place,
        smiles=content.smiles,
        atom_order=content.atom_order,
        charge=total,
        symbols=tuple(content.symbols),
        identity=_digest(content.canonical_smiles),
        notes=tuple(content.notes),
    )


def _without_sites(geometry: Geometry) -> Geometry:
    real = [atom for atom, symbol in enumerate(geometry.symbols) if symbol != SITE]
    if not (count := len(geometry.symbols) - len(real)):
        return geometry
    return replace(
        geometry,
        symbols=[geometry.symbols[atom] for atom in real],
        positions_ang=geometry.positions_ang[real],
        lines=[geometry.lines[atom] for atom in real] if geometry.lines else (),
        notes=(*geometry.notes, f"Dummy or ghost atoms ({count}) were left out."),
    )


def _geometry_entry(geometry: Geometry, name: str, place: str, charge: int) -> Entry:
    symbols, notes = tuple(geometry.symbols), list(geometry.notes)
    positions = geometry.positions_ang / BOHR_IN_ANG
    checks.check_coordinates(Molecule(symbols, positions))
    if geometry.periodic_vectors_ang is not None and len(geometry.periodic_vectors_ang):
        whole = make_whole(symbols, positions, geometry.periodic_vectors_ang / BOHR_IN_ANG)
        if moved := int((whole != positions).any(axis=1).sum()):
            notes.append(f"The molecule was wrapped around its cell: {moved} atoms were moved to join it.")
        positions = whole
    molecule = Molecule(symbols, positions, charge, name)
    checks.check_geometry(molecule)
    checks.check_complete(molecule)
    try:
        _check_shell(symbols, charge)
    except InputError as error:
        hint = ion_hint(molecule) if len(symbols) > 2 else None
        raise InputError(f"{error} {hint}" if hint else str(error)) from None
    if (fragments := count_fragments(symbols, positions)) > 1:
        notes.append(f"The geometry holds {fragments} separate fragments, which are computed together.")
    if geometry.charge:
        notes.append(f"The charge of {charge:+d} is taken from the input.")
    # The offset keeps coordinates that were printed with few decimals away from the rounding's ties.
    rounded = np.floor(positions * BOHR_IN_ANG * 1e5 + 0.4995).astype(int).tolist()
    return Entry(
        name,
        place,
        molecule=molecule,
        charge=charge,
        symbols=symbols,
        identity=_digest(repr((symbols, rounded, charge))),
        notes=tuple(notes),
    )


def _check_shell(symbols: Sequence[str], charge: int) -> None:
    checks.check_electrons(symbols, charge)
    checks.check_known_open_shells(symbols, charge)


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:32]
