"""Atomic charges for other programs: mol2, extended xyz and CSV."""

from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass, replace
from pathlib import Path

from aiida_molsiesta.core.electrostatics.esp import Charges
from aiida_molsiesta.core.machinery.errors import InputError
from aiida_molsiesta.core.machinery.units import BOHR_IN_ANG
from aiida_molsiesta.core.molecule.atoms import Molecule, bonding_symbols
from aiida_molsiesta.formats.csv_table import write_csv
from aiida_molsiesta.formats.text import one_line

# Programs that read mol2 files may know only ASCII.
_IN_ASCII = str.maketrans({"ε": "eps", "²": "^2", "Å": "A", "ω": "omega"})


@dataclass(frozen=True)
class Origin:
    """What a mol2 file says beside the numbers. `design_atoms` count from 0."""

    name: str = ""
    remark: str = ""
    design_atoms: Collection[int] = ()


def charge_writer(path: Path) -> Callable[[Path, Charges, Origin], None]:
    """The writer for this file's suffix. Of two fits, it writes the RESP charges, or in a table both."""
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


def _write_table(path: Path, charges: Charges, _origin: Origin) -> None:
    header = ["atom", "symbol", "x_ang", "y_ang", "z_ang", "esp_charge", "uncertainty"]
    pairs = zip(_rows(_molecule(charges), charges.values), charges.uncertainties, strict=True)
    rows: list[tuple[int | str, ...]] = [(*row, _fixed(uncertainty, 4)) for row, uncertainty in pairs]
    if charges.resp is not None:
        header.append("resp_charge")
        rows = [(*row, _fixed(charge, 8)) for row, charge in zip(rows, charges.resp.values, strict=True)]
    write_csv(path, header, rows)


def _write_xyz(path: Path, charges: Charges, _origin: Origin) -> None:
    total = round(charges.values.sum())
    lines = [
        str(len(charges.symbols)),
        f'Properties=species:S:1:pos:R:3:initial_charges:R:1 charge={total} pbc="F F F"',
        *(
            f"{symbol:2} {x:>12} {y:>12} {z:>12} {q:>12}"
            for _, symbol, x, y, z, q in _rows(_molecule(charges), (charges.resp or charges).values)
        ),
    ]
    path.write_text("\n".join(lines) + "\n", encoding="utf-8")


def _write_mol2(path: Path, charges: Charges, origin: Origin) -> None:
    path.write_text(mol2_text(_molecule(charges), (charges.resp or charges).values, origin), encoding="utf-8")


def mol2_text(molecule: Molecule, charges: Iterable[float], origin: Origin) -> str:
    from aiida_molsiesta.formats.sybyl import sybyl_types

    types, bonds = sybyl_types(
        replace(molecule, symbols=bonding_symbols(molecule.symbols, origin.design_atoms))
    )
    for atom in origin.design_atoms:
        types[atom] = f"{molecule.symbols[atom]}.3"
    # Readers take a line that starts so for a comment, or for a new section.
    name = one_line(origin.name).lstrip("#@ ") or "MOL"
    lines = ["@<TRIPOS>MOLECULE", name, f"{len(types)} {len(bonds)} 1 0 0"]
    # The record's fifth line holds status bits, of which there are none, and the sixth a comment.
    comment = ["****", one_line(origin.remark).translate(_IN_ASCII)] if origin.remark else []
    lines += ["SMALL", "USER_CHARGES", *comment, "", "@<TRIPOS>ATOM"]
    for kind, (number, symbol, x, y, z, q) in zip(types, _rows(molecule, charges), strict=True):
        lines.append(f"{number:5} {symbol + str(number):6} {x:>12} {y:>12} {z:>12} {kind:6} 1 MOL {q:>12}")
    lines.append("@<TRIPOS>BOND")
    lines += [
        f"{n:5} {first + 1:5} {second + 1:5} {kind}" for n, (first, second, kind) in enumerate(bonds, 1)
    ]
    return "\n".join(lines) + "\n"
