"""Atomic charges for other programs: mol2, extended xyz and CSV."""

from collections.abc import Callable, Collection, Iterable
from dataclasses import replace
from pathlib import Path

from aiida_molsiesta.core.electrostatics.esp import Charges
from aiida_molsiesta.core.machinery.errors import InputError
from aiida_molsiesta.core.machinery.units import BOHR_IN_ANG
from aiida_molsiesta.core.molecule.atoms import Molecule, bonding_symbols
from aiida_molsiesta.formats.csv_table import write_csv
from aiida_molsiesta.formats.text import one_line


def charge_writer(path: Path) -> Callable[[Path, Charges], None]:
    """The writer for this file's suffix."""
    writers = {".mol2": _write_mol2, ".xyz": _write_xyz, ".extxyz": _write_xyz, ".csv": _write_table}
    if path.suffix.lower() not in writers:
        raise InputError(f"{path}: charges are written to files that end in {', '.join(writers)}.")
    return writers[path.suffix.lower()]


def _molecule(charges: Charges) -> Molecule:
    return Molecule(charges.symbols, charges.positions, round(charges.values.sum()))


def _rows(molecule: Molecule, charges: Iterable[float]) -> list[tuple[int, str, str, str, str, str]]:
    """Eight decimals keep equal charges equal, and their sum whole to what force fields ask."""
    return [
        (number, symbol, _fixed(x, 6), _fixed(y, 6), _fixed(z, 6), _fixed(charge, 8))
        for number, (symbol, (x, y, z), charge) in enumerate(
            zip(molecule.symbols, molecule.positions * BOHR_IN_ANG, charges, strict=True), 1
        )
    ]


def _fixed(value: float, decimals: int) -> str:
    return f"{value:z.{decimals}f}"


def _write_table(path: Path, charges: Charges) -> None:
    header = ("atom", "symbol", "x_ang", "y_ang", "z_ang", "esp_charge", "uncertainty")
    rows = zip(_rows(_molecule(charges), charges.values), charges.uncertainties, strict=True)
    write_csv(path, header, [(*row, _fixed(uncertainty, 4)) for row, uncertainty in rows])


def _write_xyz(path: Path, charges: Charges) -> None:
    total = round(charges.values.sum())
    lines = [
        str(len(charges.symbols)),
        f'Properties=species:S:1:pos:R:3:initial_charges:R:1 charge={total} pbc="F F F"',
        *(
            f"{symbol:2} {x:>12} {y:>12} {z:>12} {q:>12}"
            for _, symbol, x, y, z, q in _rows(_molecule(charges), charges.values)
        ),
    ]
    path.write_text("\n".join(lines) + "\n", encoding="utf-8")


def _write_mol2(path: Path, charges: Charges) -> None:
    write_mol2(path, _molecule(charges), charges.values)


def write_mol2(
    path: Path, molecule: Molecule, charges: Iterable[float], design_atoms: Collection[int] = ()
) -> None:
    """`design_atoms` count from 0."""
    from aiida_molsiesta.formats.sybyl import sybyl_types

    types, bonds = sybyl_types(replace(molecule, symbols=bonding_symbols(molecule.symbols, design_atoms)))
    for atom in design_atoms:
        types[atom] = f"{molecule.symbols[atom]}.3"
    # Readers take a line that starts so for a comment, or for a new section.
    name = one_line(molecule.name).lstrip("#@ ") or "MOL"
    lines = ["@<TRIPOS>MOLECULE", name, f"{len(types)} {len(bonds)} 1 0 0"]
    lines += ["SMALL", "USER_CHARGES", "", "@<TRIPOS>ATOM"]
    for kind, (number, symbol, x, y, z, q) in zip(types, _rows(molecule, charges), strict=True):
        lines.append(f"{number:5} {symbol + str(number):6} {x:>12} {y:>12} {z:>12} {kind:6} 1 MOL {q:>12}")
    lines.append("@<TRIPOS>BOND")
    lines += [
        f"{n:5} {first + 1:5} {second + 1:5} {kind}" for n, (first, second, kind) in enumerate(bonds, 1)
    ]
    path.write_text("\n".join(lines) + "\n", encoding="utf-8")
