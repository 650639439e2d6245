"""Atomic charges for other programs: mol2, extended xyz and CSV."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from aiida_molsiesta.core.arrays import Array
from aiida_molsiesta.core.electrostatics.esp import Charges
from aiida_molsiesta.core.electrostatics.topology import bonded_neighbours
from aiida_molsiesta.core.errors import InputError
from aiida_molsiesta.core.units import BOHR_IN_ANG
from aiida_molsiesta.formats.csv_table import write_csv

_MAX_BOND_ORDER_TRIES = 10_000


def charge_writer(path: Path) -> Callable[[Path, Charges], None]:
    """The writer for this file's suffix."""
    writers = {".mol2": _write_mol2, ".xyz": _write_xyz, ".extxyz": _write_xyz, ".csv": _write_table}
    if path.suffix.lower() not in writers:
        raise InputError(f"{path}: charges are written to files that end in {', '.join(writers)}.")
    return writers[path.suffix.lower()]


def _rows(charges: Charges) -> list[tuple[int, str, str, str, str, str]]:
    """Eight decimals keep equal charges equal, and their sum whole to what force fields ask."""
    return [
        (number, symbol, _fixed(x, 6), _fixed(y, 6), _fixed(z, 6), _fixed(charge, 8))
        for number, (symbol, (x, y, z), charge) in enumerate(
            zip(charges.symbols, charges.positions * BOHR_IN_ANG, charges.values, strict=True), 1
        )
    ]


def _fixed(value: float, decimals: int) -> str:
    return f"{value:z.{decimals}f}"


def _write_table(path: Path, charges: Charges) -> None:
    header = ("atom", "symbol", "x_ang", "y_ang", "z_ang", "esp_charge", "uncertainty")
    rows = zip(_rows(charges), charges.uncertainties, strict=True)
    write_csv(path, header, [(*row, _fixed(uncertainty, 4)) for row, uncertainty in rows])


def _write_xyz(path: Path, charges: Charges) -> None:
    total = round(charges.values.sum())
    lines = [
        str(len(charges.symbols)),
        f'Properties=species:S:1:pos:R:3:initial_charges:R:1 charge={total} pbc="F F F"',
        *(f"{symbol:2} {x:>12} {y:>12} {z:>12} {q:>12}" for _, symbol, x, y, z, q in _rows(charges)),
    ]
    path.write_text("\n".join(lines) + "\n", encoding="utf-8")


def _write_mol2(path: Path, charges: Charges) -> None:
    molecule = _with_bonds(charges.symbols, charges.positions, round(charges.values.sum()))
    lines = ["@<TRIPOS>MOLECULE", "MOL", f"{molecule.GetNumAtoms()} {molecule.GetNumBonds()} 1 0 0"]
    lines += ["SMALL", "USER_CHARGES", "", "@<TRIPOS>ATOM"]
    for atom, (number, symbol, x, y, z, q) in zip(molecule.GetAtoms(), _rows(charges), strict=True):
        lines.append(
            f"{number:5} {symbol + str(number):6} {x:>12} {y:>12} {z:>12} {_atom_type(atom):6} 1 MOL {q:>12}"
        )
    lines.append("@<TRIPOS>BOND")
    for number, bond in enumerate(molecule.GetBonds(), 1):
        lines.append(
            f"{number:5} {bond.GetBeginAtomIdx() + 1:5} {bond.GetEndAtomIdx() + 1:5} {_bond_type(bond)}"
        )
    path.write_text("\n".join(lines) + "\n", encoding="utf-8")


def _with_bonds(symbols: tuple[str, ...], positions: Array, charge: int) -> Any:
    """An RDKit molecule. Its bonds are of unknown order where no Lewis structure is found."""
    from rdkit import Chem, rdBase
    from rdkit.Chem.rdDetermineBonds import DetermineBondOrders

    skeleton = Chem.RWMol()
    for symbol in symbols:
        skeleton.GetAtomWithIdx(skeleton.AddAtom(Chem.Atom(symbol))).SetNoImplicit(True)
    for atom, others in enumerate(bonded_neighbours(symbols, positions)):
        for other in np.array(others)[np.array(others) > atom]:
            skeleton.AddBond(atom, int(other), Chem.BondType.SINGLE)
    molecule = Chem.RWMol(skeleton)
    try:
        with rdBase.BlockLogs():
            DetermineBondOrders(
                molecule, charge=charge, embedChiral=False, maxIterations=_MAX_BOND_ORDER_TRIES
            )
            Chem.SanitizeMol(molecule)
            # SYBYL calls only rings of six aromatic.
            Chem.Kekulize(molecule, clearAromaticFlags=True)
            Chem.SetAromaticity(molecule, Chem.AromaticityModel.AROMATICITY_MDL)
    except (ValueError, RuntimeError, IndexError):
        for bond in skeleton.GetBonds():
            bond.SetBondType(Chem.BondType.UNSPECIFIED)
        return skeleton
    return molecule


def _terminal_oxygens(atom: Any) -> list[Any]:
    return [other for other in atom.GetNeighbors() if other.GetSymbol() == "O" and other.GetDegree() == 1]


def _is_carboxylate_oxygen(atom: Any) -> bool:
    if atom.GetSymbol() != "O" or atom.GetDegree() != 1:
        return False
    (centre,) = atom.GetNeighbors()
    return centre.GetSymbol() == "C" and centre.GetDegree() == 3 and len(_terminal_oxygens(centre)) == 2


def _is_amide(bond: Any) -> bool:
    carbon, nitrogen = sorted((bond.GetBeginAtom(), bond.GetEndAtom()), key=lambda atom: atom.GetAtomicNum())
    kinds = [(atom.GetSymbol(), atom.GetDegree()) for atom in (carbon, nitrogen)]
    return (
        kinds == [("C", 3), ("N", 3)] and bool(_terminal_oxygens(carbon)) and bond.GetBondTypeAsDouble() == 1
    )


def _atom_type(atom: Any) -> str:
    """SYBYL's."""
    symbol, degree = atom.GetSymbol(), atom.GetDegree()
    if atom.GetIsAromatic() and symbol in ("C", "N"):
        return f"{symbol}.ar"
    if symbol == "C":
        return f"C.{min(max(degree - 1, 1), 3)}"
    if symbol == "N" and degree == 3:
        if any(map(_is_amide, atom.GetBonds())):
            return "N.am"
        return "N.pl3" if str(atom.GetHybridization()) == "SP2" else "N.3"
    if symbol == "N":
        return "N.4" if degree > 3 else "N.1" if degree < 2 or str(atom.GetHybridization()) == "SP" else "N.2"
    if _is_carboxylate_oxygen(atom):
        return "O.co2"
    if symbol == "S" and degree > 2 and (oxygens := len(_terminal_oxygens(atom))):
        return "S.O" if oxygens == 1 else "S.O2"
    if symbol in ("O", "S"):
        return (
            f"{symbol}.2"
            if any(bond.GetBondTypeAsDouble() > 1.5 for bond in atom.GetBonds())
            else f"{symbol}.3"
        )
    return "P.3" if symbol == "P" else str(symbol)


def _bond_type(bond: Any) -> str:
    if _is_amide(bond):
        return "am"
    if _is_carboxylate_oxygen(bond.GetBeginAtom()) or _is_carboxylate_oxygen(bond.GetEndAtom()):
        return "ar"
    return {1.0: "1", 1.5: "ar", 2.0: "2", 3.0: "3"}.get(bond.GetBondTypeAsDouble(), "un")
