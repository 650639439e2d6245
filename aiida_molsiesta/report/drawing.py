"""Structural formulas of computed geometries. The bonds are a guess, on which no result depends."""

import base64
import re
from collections.abc import Collection, Sequence

import numpy as np
from rdkit import Chem, rdBase
from rdkit.Chem import rdDetermineBonds
from rdkit.Chem.Draw import rdMolDraw2D

from aiida_molsiesta.core.bonds import BONDED_STRETCH, pair_stretches
from aiida_molsiesta.core.elements import atomic_number
from aiida_molsiesta.core.units import BOHR_IN_ANG

# The search for bond orders is exponential in the number of atoms that have several valences.
_MOST_TRIES = 2000


def bonds_of(symbols: Sequence[str], positions_ang: Sequence[Sequence[float]]) -> list[list[int]]:
    stretches = pair_stretches(symbols, np.array(positions_ang, float) / BOHR_IN_ANG)
    return np.argwhere(np.triu(stretches < BONDED_STRETCH)).tolist()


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
    skeleton, geometry = Chem.RWMol(), Chem.Conformer(len(symbols))
    for index, (symbol, position) in enumerate(zip(symbols, positions_ang, strict=True)):
        # A design atom has the valence of the next element.
        atom = Chem.Atom(atomic_number(symbol) + (index in design_atoms))
        atom.SetNoImplicit(True)
        if index in design_atoms:
            atom.SetProp("atomLabel", f"{symbol}*")
        geometry.SetAtomPosition(skeleton.AddAtom(atom), [float(x) for x in position])
    for first, second in bonds_of(symbols, positions_ang):
        skeleton.AddBond(first, second, Chem.BondType.SINGLE)
    skeleton.AddConformer(geometry)
    with rdBase.BlockLogs():
        molecule = Chem.Mol(skeleton)
        try:
            rdDetermineBonds.DetermineBondOrders(molecule, charge=charge, maxIterations=_MOST_TRIES)
            if sum(symbol != "H" for symbol in symbols) > 2:
                molecule = Chem.RemoveHs(molecule)
        except (ValueError, RuntimeError, IndexError):
            molecule = skeleton
        molecule.RemoveAllConformers()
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
