"""Structural formulas: of the SMILES string where there is one, and else of the computed geometry."""

import base64
import re
from collections.abc import Collection, Sequence

import numpy as np
from rdkit import Chem, rdBase
from rdkit.Chem.Draw import rdMolDraw2D

from aiida_molsiesta.core.machinery.units import BOHR_IN_ANG
from aiida_molsiesta.core.molecule.atoms import Molecule, bonding_symbols
from aiida_molsiesta.core.molecule.bonds import bond_list, bonded_pairs
from aiida_molsiesta.formats.molecules.perception import perceived_mol
from aiida_molsiesta.formats.molecules.smiles import Mol


def bonds_of(symbols: Sequence[str], positions_ang: Sequence[Sequence[float]]) -> list[list[int]]:
    return bond_list(bonded_pairs(symbols, np.array(positions_ang, float) / BOHR_IN_ANG)).tolist()


def drawing(
    symbols: Sequence[str],
    positions_ang: Sequence[Sequence[float]],
    charge: int,
    design_atoms: Collection[int] = (),
    size: tuple[int, int] = (160, 90),
) -> str:
    """An SVG image as a data URI. Where no bond orders fit, it shows every atom, and only plain bonds.

    `design_atoms` count from 0.
    """
    elements = bonding_symbols(symbols, design_atoms)
    positions = np.array(positions_ang, float) / BOHR_IN_ANG
    bonded = bonded_pairs(symbols, positions)
    molecule, has_orders = perceived_mol(Molecule(elements, positions, charge), bonded)
    for atom in design_atoms:
        molecule.GetAtomWithIdx(atom).SetProp("atomLabel", f"{symbols[atom]}*")
    if not has_orders:
        for bond in molecule.GetBonds():
            bond.SetBondType(Chem.BondType.SINGLE)
    elif sum(symbol != "H" for symbol in symbols) > 2:
        with rdBase.BlockLogs():
            molecule = Chem.RemoveHs(molecule, sanitize=False)
    molecule.RemoveAllConformers()
    return _svg(molecule, size)


def smiles_drawing(smiles: str, size: tuple[int, int] = (160, 90)) -> str:
    """The same for a string that has been read before."""
    with rdBase.BlockLogs():
        return _svg(Chem.MolFromSmiles(smiles), size)


def _svg(molecule: Mol, size: tuple[int, int]) -> str:
    with rdBase.BlockLogs():
        molecule.UpdatePropertyCache(strict=False)
        canvas = rdMolDraw2D.MolDraw2DSVG(*size, -1, -1, True)
        options = canvas.drawOptions()
        options.clearBackground, options.includeRadicals = False, False
        options.bondLineWidth, options.fixedBondLength, options.minFontSize = 1.3, size[1] / 4, 9
        options.updateAtomPalette({9: (0.1, 0.55, 0.5), 16: (0.7, 0.55, 0), 17: (0.1, 0.55, 0.1)})
        canvas.DrawMolecule(molecule)
        canvas.FinishDrawing()
    return (
        f"data:image/svg+xml;base64,{base64.b64encode(_shortened(canvas.GetDrawingText()).encode()).decode()}"
    )


def _shortened(svg: str) -> str:
    """RDKit repeats the default style on every stroke, which is most of the file."""
    defaults = r"fill-rule:evenodd;|;stroke-linecap:butt;stroke-linejoin:miter;stroke-opacity:1"
    return re.sub(rf"<\?xml.*?>|<!--.*?-->| class='[^']*'|xmlns:\w+='[^']*'|{defaults}", "", svg)
