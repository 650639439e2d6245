"""SYBYL's atom and bond types, which mol2 files hold.

An end atom's type follows from its neighbours and not from one Lewis structure, as in the rules of the
Cambridge Structural Database. So the oxygens of a nitro group or a sulfonate are alike.
"""

from typing import Any

from rdkit import Chem, rdBase

from aiida_molsiesta.core.molecule.atoms import Molecule
from aiida_molsiesta.core.molecule.elements import METALS
from aiida_molsiesta.formats.molecules.perception import perceived_mol


def sybyl_types(molecule: Molecule) -> tuple[list[str], list[tuple[int, int, str]]]:
    """Each atom's type, and each bond's atoms and type. Without a Lewis structure, no bond has an order."""
    mol, has_orders = perceived_mol(molecule)
    if has_orders:
        with rdBase.BlockLogs():
            # SYBYL calls only rings of six aromatic.
            Chem.Kekulize(mol, clearAromaticFlags=True)
            Chem.SetAromaticity(mol, Chem.AromaticityModel.AROMATICITY_MDL)
    bonds = [(bond.GetBeginAtomIdx(), bond.GetEndAtomIdx(), _bond_type(bond)) for bond in mol.GetBonds()]
    return [_atom_type(atom) for atom in mol.GetAtoms()], bonds


def _neighbours(atom: Any) -> list[Any]:
    return [other for other in atom.GetNeighbors() if other.GetSymbol() not in METALS]


def _kind(atom: Any) -> tuple[str, int]:
    return atom.GetSymbol(), len(_neighbours(atom))


def _count_beside(atom: Any, *kinds: tuple[str, int]) -> int:
    return sum(_kind(other) in kinds for other in _neighbours(atom))


def _shares_charge(atom: Any) -> bool:
    """Whether it is an end oxygen of a carboxylate or a phosphate."""
    if _kind(atom) != ("O", 1):
        return False
    (centre,) = _neighbours(atom)
    return _kind(centre) in (("C", 3), ("P", 4)) and _count_beside(centre, ("O", 1)) > 1


def _is_guanidinium_carbon(atom: Any) -> bool:
    is_open = _kind(atom) == ("C", 3) and not atom.IsInRing()
    is_charged = sum(other.GetFormalCharge() for other in (atom, *_neighbours(atom))) == 1
    return is_open and is_charged and _count_beside(atom, ("N", 3)) == 3


def _is_amide(bond: Any) -> bool:
    carbon, nitrogen = sorted((bond.GetBeginAtom(), bond.GetEndAtom()), key=lambda atom: atom.GetAtomicNum())
    is_single = (_kind(carbon), _kind(nitrogen), bond.GetBondTypeAsDouble()) == (("C", 3), ("N", 3), 1)
    return is_single and _count_beside(carbon, ("O", 1), ("S", 1)) > 0


def _atom_type(atom: Any) -> str:
    symbol, degree = _kind(atom)
    if atom.GetIsAromatic() and symbol in ("C", "N"):
        return f"{symbol}.ar"
    if symbol == "C":
        return "C.cat" if _is_guanidinium_carbon(atom) else f"C.{min(max(degree - 1, 1), 3)}"
    if symbol == "N":
        return _nitrogen_type(atom, degree)
    if _shares_charge(atom):
        return "O.co2"
    if symbol == "S" and degree > 2 and (oxygens := _count_beside(atom, ("O", 1))):
        return "S.O2" if oxygens > 1 and degree > 3 else "S.O"
    if symbol in ("O", "S") and degree == 1:
        is_saturated = _count_beside(atom, ("H", 1), ("C", 4), ("N", 4), ("Si", 4))
        return f"{symbol}.3" if is_saturated else f"{symbol}.2"
    if symbol in ("O", "S"):
        return f"{symbol}.{2 if any(bond.GetBondTypeAsDouble() > 1.5 for bond in atom.GetBonds()) else 3}"
    return "P.3" if symbol == "P" else symbol


def _nitrogen_type(atom: Any, degree: int) -> str:
    hybridisation = str(atom.GetHybridization())
    if degree == 3 and any(map(_is_amide, atom.GetBonds())):
        return "N.am"
    if degree == 3:
        return "N.pl3" if hybridisation == "SP2" else "N.3"
    return "N.4" if degree > 3 else "N.1" if degree < 2 or hybridisation == "SP" else "N.2"


def _bond_type(bond: Any) -> str:
    ends = bond.GetBeginAtom(), bond.GetEndAtom()
    if _is_amide(bond):
        return "am"
    is_to_metal = any(end.GetSymbol() in METALS for end in ends)
    if not is_to_metal and any(_shares_charge(end) or _is_guanidinium_carbon(end) for end in ends):
        return "ar"
    return {1.0: "1", 1.5: "ar", 2.0: "2", 3.0: "3"}.get(bond.GetBondTypeAsDouble(), "un")
