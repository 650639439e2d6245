"""Which of a list's columns are the molecule, its name and its charge. Where two could be, none is taken."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from aiida_molsiesta.core.machinery.errors import InputError
from aiida_molsiesta.formats.molecules.lists.rows import SPACES, is_structure
from aiida_molsiesta.formats.molecules.lists.shape import NUMBER, Shape
from aiida_molsiesta.formats.molecules.lists.titles import (
    ListOptions,
    chosen_column,
    is_charge,
    is_molecule,
    is_solvent,
    may_be_name,
    name_columns,
    plain,
    smiles_rank,
)

# What programs and people write for a missing number, and what they write around one.
_NO_VALUE = re.compile(r"[-–—?*./ ]*|[-+]?(nan|inf)|<?n[./]?[ad]\.?>?|none|null|missing|#[\w/]+[!?]?", re.I)
_MEASUREMENT = re.compile(rf"([<>~≈≤≥]|ca\.?)? *{NUMBER.pattern}( *([±(*]|\+/?-|sh\b|nm\b|eV\b).*)?")


@dataclass(frozen=True)
class Roles:
    smiles: int
    #: A row's name is the first of these that is filled.
    names: tuple[int, ...]
    charge: int | None
    #: Columns that hold other SMILES, such as the solvent's.
    rivals: tuple[int, ...]
    #: Says to the user what was taken.
    summary: str


def find_roles(shape: Shape, sample: Sequence[Sequence[str]], options: ListOptions, *, is_smi: bool) -> Roles:
    """`sample` has the first cells of each column. In a .smi file the SMILES come first by definition."""
    smiles, name, solvent = chosen = [
        chosen_column(shape.titles, wanted, option)
        for wanted, option in (
            (options.smiles_column, "--smiles-column"),
            (options.name_column, "--name-column"),
            (options.solvent_column, "--solvent-column"),
        )
    ]
    if solvent is not None and solvent in (smiles, name):
        raise InputError(f"{_label(shape, solvent)} cannot be both the solvent and the molecule or its name.")
    holders = [column for column, cells in enumerate(sample) if _holds_smiles(cells)]
    if smiles is None:
        free = [column for column in range(len(sample)) if column not in chosen]
        is_first = is_smi and shape.header_row < 0 and shape.delimiter in (SPACES, "\t") and 0 in free
        smiles = 0 if is_first and 0 in holders else _smiles_column(shape, sample, free, holders)
    others = [column for column in range(len(sample)) if column not in (smiles, solvent)]
    names = _name_columns(shape, sample, others, holders) if name is None else [name]
    charge = next((column for column in others if is_charge(shape.header[column])), None)

    summary = f"The SMILES are taken from {_label(shape, smiles)}"
    if rivals := [column for column in holders if column != smiles and column not in names]:
        summary += f" (not from {_listing(shape, rivals, ' or ')})"
    summary += (
        f", and the names from {_listing(shape, names, ' or else ')}."
        if names
        else ", and serve as the names."
    )
    if charge is not None:
        summary += f" The charges are checked against {_label(shape, charge)}."
    return Roles(smiles, tuple(names), charge, tuple(rivals), summary)


def _smiles_column(shape: Shape, sample: Sequence[Sequence[str]], free: list[int], holders: list[int]) -> int:
    ranks = {column: rank for column in free if (rank := smiles_rank(shape.header[column])) is not None}
    if ranks:
        filled = [column for column in ranks if column in holders] or list(ranks)
        merits = {
            column: (-sum(bool(re.search(r"[@/\\]", cell)) for cell in sample[column]), ranks[column])
            for column in filled
        }
        best = min(filled, key=merits.__getitem__)
        candidates = [column for column in filled if ranks[column] == ranks[best]]
    else:
        molecules = [column for column in free if _may_be_molecules(shape.header[column], sample[column])]
        candidates = [column for column in molecules if column in holders]
        titled = [column for column in candidates if "smiles" in plain(shape.header[column])]
        unnamed = [column for column in candidates if plain(shape.header[column]) not in ("name", "id")]
        candidates = titled or unnamed or candidates
        if not candidates and holders:
            raise InputError(
                f"SMILES strings are found only in {_listing(shape, holders, ' and ')}, which does not seem "
                "to hold the molecules. Name their column with --smiles-column."
            )
        # Each row will say what is wrong with it.
        candidates = candidates or [max(molecules or [0], key=lambda at: sum(map(is_structure, sample[at])))]
    if any(sample[column] != sample[candidates[0]] for column in candidates):
        raise InputError(
            f"The molecules could be in {_listing(shape, candidates, ' or in ')}. "
            "Choose with `screen --smiles-column`, by the title or the number."
        )
    return candidates[0]


def _may_be_molecules(title: str, cells: Sequence[str]) -> bool:
    """A column that is all N or all F says no, or false."""
    is_flag = bool(title) and len(cells) > 1 and set(cells) in ({"N"}, {"F"})
    is_named = is_molecule(title) or "smiles" in plain(title)
    return not is_solvent(title) and "formula" not in plain(title) and (is_named or not is_flag)


def _holds_smiles(cells: Sequence[str]) -> bool:
    """A name such as CO is a SMILES string by chance, and so are some of the labels A, B, C or Y, N."""
    filled = [cell for cell in cells if cell]
    structures = [cell for cell in filled if is_structure(cell)]
    if len(structures) < len(filled) and all(len(cell) == 1 for cell in filled):
        return False
    return 2 * len(structures) >= len(filled) > 0 or not all(cell.isalpha() for cell in structures)


def _name_columns(
    shape: Shape, sample: Sequence[Sequence[str]], others: list[int], holders: list[int]
) -> list[int]:
    if titled := name_columns([shape.header[column] for column in others]):
        return [others[at] for at in titled]
    filled = [column for column in others if any(sample[column])]
    if shape.header_row < 0:
        # Later rows may have the names that the first ones lack.
        return ([column for column in filled if column not in holders] or filled or others)[:1]
    for column in filled:
        cells = [cell for cell in sample[column] if not _NO_VALUE.fullmatch(cell)]
        is_text = column not in holders and not all(map(_MEASUREMENT.fullmatch, cells))
        if is_text and may_be_name(shape.header[column]) and 2 * len(set(cells)) > len(cells):
            return [column]
    return []


def _label(shape: Shape, column: int) -> str:
    title = shape.header[column][:40]
    return f"column {column + 1} ({title!r})" if title else f"column {column + 1}"


def _listing(shape: Shape, columns: Sequence[int], joint: str) -> str:
    return joint.join(_label(shape, column) for column in columns[:10])
