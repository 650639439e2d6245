"""Bond orders and formal charges for a geometry: the Lewis structure with the fewest and mildest charges.

Each atom takes one of its element's states (a valence and a formal charge), and the orders of its bonds add
up to that valence. That is a small integer program. Among resonance forms, short bonds get the high orders.
"""

from dataclasses import dataclass

import numpy as np

from aiida_molsiesta.core.machinery.arrays import Array, IntArray
from aiida_molsiesta.core.molecule.atoms import Molecule
from aiida_molsiesta.core.molecule.bonds import bond_list, bonded_pairs, pair_stretches
from aiida_molsiesta.core.molecule.elements import METALS

#: The cost of each (valence, formal charge). A usual charge costs 1.
_States = dict[tuple[int, int], float]
_CARBON: _States = {(4, 0): 0, (3, -1): 2, (3, 1): 2, (2, 0): 4}
_NITROGEN: _States = {(3, 0): 0, (4, 1): 1, (2, -1): 1.3}
_OXYGEN: _States = {(2, 0): 0, (1, -1): 1, (3, 1): 1.5, (0, -2): 3}
_FLUORINE: _States = {(1, 0): 0, (0, -1): 1, (2, 1): 2}
_FAMILIES: dict[str, _States] = {
    "H": {(1, 0): 0, (0, -1): 2},
    "B": {(3, 0): 0, (4, -1): 1, (1, 0): 3},
    "C": _CARBON,
    "N": _NITROGEN,
    "O": _OXYGEN,
    "F": _FLUORINE,
    "Si Ge": {**_CARBON, (2, 0): 1, (5, -1): 1, (6, -2): 2},
    "P As Sb": {**_NITROGEN, (5, 0): 0.2, (6, -1): 1},
    "S Se Te": {**_OXYGEN, (4, 0): 0.5, (6, 0): 1, (5, -1): 2},
    "Cl Br I At": {**_FLUORINE, (3, 0): 0.5, (5, 0): 1, (7, 0): 1.5, (2, -1): 1.5, (4, -1): 2},
    "He Ne Ar Kr Xe Rn": {(valence, 0): 0 for valence in (0, 2, 4, 6, 8)},
    # A metal is an ion among its ligands.
    "Li Na K Rb Cs": {(0, 1): 0, (0, 0): 4},
    "Be Mg Ca Sr Ba Zn Cd": {(0, 2): 0, (0, 0): 4},
}
_STATES = {symbol: states for family, states in _FAMILIES.items() for symbol in family.split()}
_OTHER_METAL: _States = {(0, charge): 0.1 * abs(charge - 2) for charge in range(8)}
# A ligand's negative charge is next to free.
_LIGAND_DISCOUNT = 0.1
# A second or third order costs the bond's length over the summed radii, less this.
_NEUTRAL_STRETCH = 0.95
_CLEARLY_BETTER = 1.75
_MOST_NODES = 200


@dataclass(frozen=True, eq=False)
class LewisStructure:
    """`bonds` has two atoms in each row. A bond to a metal, or a hydrogen's second, has the order 0."""

    bonds: IntArray
    orders: IntArray
    formal_charges: IntArray
    cost: float


def lewis_structure(molecule: Molecule, bonded: Array | None = None) -> LewisStructure | None:
    """None where no closed shell with this charge fits the bonds, as for a radical or a boron cluster."""
    return _solve(molecule, molecule.charge, bonded)


def likelier_charges(molecule: Molecule) -> list[int]:
    """Empty if the molecule's own charge fits its bonds, or none does. Tropylium gives both -1 and 1."""
    best = _solve(molecule, None)
    if best is None or (charge := int(best.formal_charges.sum())) == molecule.charge:
        return []
    # A charge that was stated is believed if it can be: a viologen's bonds suit the neutral form too.
    if (own := lewis_structure(molecule)) and (molecule.charge or own.cost < best.cost + _CLEARLY_BETTER):
        return []
    mirrored = 2 * molecule.charge - charge
    on_carbon = all(molecule.symbols[atom] == "C" for atom in np.flatnonzero(best.formal_charges))
    return sorted({charge, mirrored}) if on_carbon and _solve(molecule, mirrored) else [charge]


def ion_hint(molecule: Molecule) -> str | None:
    if not (charges := likelier_charges(molecule)):
        return None
    options = " or ".join(f"--charge {charge}" for charge in charges)
    kind = "a neutral molecule" if charges == [0] else "an ion"
    return (
        f"By its bonds this looks like {kind}, but its charge is taken as {molecule.charge}. Try {options}."
    )


def _solve(molecule: Molecule, charge: int | None, bonded: Array | None = None) -> LewisStructure | None:
    from scipy.optimize import Bounds, LinearConstraint, milp
    from scipy.sparse import lil_array

    symbols, count = molecule.symbols, len(molecule.symbols)
    bonded = bonded_pairs(symbols, molecule.positions) if bonded is None else bonded
    bonds, stretches = bond_list(bonded), pair_stretches(symbols, molecule.positions)
    is_metal = np.array([symbol in METALS for symbol in symbols])
    covalent = bonded & ~is_metal & ~is_metal[:, None]
    for atom in np.flatnonzero((np.array(symbols) == "H") & (covalent.sum(axis=1) > 1)):
        others = np.flatnonzero(covalent[atom])
        longer = np.delete(others, stretches[atom, others].argmin())
        covalent[atom, longer] = covalent[longer, atom] = False
    is_covalent, is_ligand = covalent[tuple(bonds.T)], bonded @ is_metal
    highest_orders = is_covalent * [_highest_order({symbols[atom] for atom in bond}) for bond in bonds]

    states = [
        (atom, valence, formal, cost * (_LIGAND_DISCOUNT if is_ligand[atom] and formal < 0 else 1))
        for atom, symbol in enumerate(symbols)
        for (valence, formal), cost in _STATES.get(symbol, _OTHER_METAL).items()
    ]
    # The unknowns are the orders, and a switch for each state. The rows: valences, switches, the charge.
    matrix = lil_array((2 * count + 1, len(bonds) + len(states)))
    matrix[bonds, np.arange(len(bonds))[:, None]] = 1
    for column, (owner, valence, formal, _) in enumerate(states, len(bonds)):
        matrix[owner, column], matrix[count + owner, column] = -valence, 1
        matrix[2 * count, column] = 0 if charge is None else formal
    sums = [0] * count + [1] * count + [charge or 0]
    solution = milp(
        [*(stretches[tuple(bonds.T)] - _NEUTRAL_STRETCH), *(state[3] for state in states)],
        constraints=LinearConstraint(matrix, sums, sums),
        integrality=1,
        bounds=Bounds([*is_covalent, *[0] * len(states)], [*highest_orders, *[1] * len(states)]),
        options={"node_limit": _MOST_NODES},
    )
    if solution.x is None:
        return None
    orders, switches = np.split(solution.x.round().astype(int), [len(bonds)])
    formal_charges = np.array([states[index][2] for index in np.flatnonzero(switches)])
    return LewisStructure(bonds, orders, formal_charges, solution.fun)


def _highest_order(elements: set[str]) -> int:
    """Without it CCl2 would get a triple bond."""
    return 1 if elements & {"F", "Cl", "Br", "I"} and "O" not in elements else 3
