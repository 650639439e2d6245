"""A frame of a simulation as the atoms that are computed, and the whole molecules around them."""

from collections.abc import Sequence
from itertools import product

import numpy as np
from scipy.sparse import coo_array, csgraph
from scipy.spatial import KDTree

from aiida_molsiesta.core.machinery.arrays import Array, IntArray
from aiida_molsiesta.core.machinery.errors import InputError
from aiida_molsiesta.core.molecule.bonds import covalent_radii, longest_bond, make_whole
from aiida_molsiesta.core.molecule.elements import METALS

#: TIP3P's, as in `ase.calculators.tip3p`.
WATER_CHARGES = {"O": -0.834, "H": 0.417}


class Partition:
    """`positions` are the frame's, wrapped around the chosen atoms. The rows of `cell` are periodic."""

    def __init__(
        self, symbols: Sequence[str], positions: Array, cell: Array | None, chosen: IntArray
    ) -> None:
        self._symbols, self._cell = np.array(symbols), np.zeros((0, 3)) if cell is None else cell
        self.others = np.setdiff1d(np.arange(len(symbols)), chosen)
        self.positions = positions.copy()
        if len(self._cell):
            self.positions[chosen] = make_whole(self._symbols[chosen].tolist(), positions[chosen], self._cell)
        self._shifts = np.array(list(product((0, -1, 1), repeat=len(self._cell)))) @ self._cell

        bonds = self._bonds()
        is_cut = np.isin(bonds[:, 0], chosen) & ~np.isin(bonds[:, 1], chosen)
        if is_cut.any():
            inside, outside = (f"{symbols[atom]}{atom + 1}" for atom in bonds[is_cut][0])
            raise InputError(f"--qm cuts the bond {inside}-{outside}. Choose whole molecules.")
        self._graph = coo_array((np.ones(len(bonds)), tuple(bonds.T)), shape=(len(symbols),) * 2).tocsr()
        self._molecules = csgraph.connected_components(self._graph)[1]
        if len(self._cell):
            self._wrap_around(self.positions[chosen].mean(axis=0))

    def water_charges(self) -> Array:
        """For each of the other atoms: its charge if it is in a water molecule, or else NaN."""
        molecules, symbols = self._molecules, self._symbols
        atoms, oxygens, hydrogens = (
            np.bincount(molecules, weights) for weights in (None, symbols == "O", symbols == "H")
        )
        is_water = ((atoms == 3) & (oxygens == 1) & (hydrogens == 2))[molecules]
        charges = np.where(symbols == "O", WATER_CHARGES["O"], WATER_CHARGES["H"])
        return np.where(is_water, charges, np.nan)[self.others]

    def _in_cell(self, vectors: Array) -> Array:
        return vectors - np.round(vectors @ np.linalg.pinv(self._cell)) @ self._cell

    def _shortest(self, vectors: Array) -> Array:
        """Each vector's shortest image. In a slanted cell, that may lie in the next one."""
        images = self._in_cell(vectors)[:, None] + self._shifts
        return images[np.arange(len(images)), (images**2).sum(axis=2).argmin(axis=1)]

    def _bonds(self) -> IntArray:
        """Each in both directions, and also across the cell's faces. A metal is taken for a free ion."""
        atoms = np.flatnonzero(~np.isin(self._symbols, list(METALS)))
        elements, kinds = np.unique(self._symbols[atoms], return_inverse=True)
        radii = covalent_radii(elements.tolist())[kinds] if len(atoms) else np.zeros(0)
        reach, inside = float(longest_bond(2 * radii.max(initial=0))), self._in_cell(self.positions[atoms])
        images, to_fractions = (inside + self._shifts[:, None]).reshape(-1, 3), np.linalg.pinv(self._cell)
        is_near = np.abs(images @ to_fractions) < 0.5 + reach * np.linalg.norm(to_fractions, axis=0)
        near = np.flatnonzero(is_near.all(axis=1))
        pairs = KDTree(inside).sparse_distance_matrix(KDTree(images[near]), reach, output_type="ndarray")
        first, second = pairs["i"], near[pairs["j"]] % max(len(atoms), 1)
        is_bond = (first != second) & (pairs["v"] < longest_bond(radii[first] + radii[second]))
        return atoms[np.column_stack([first, second])[is_bond]]

    def _wrap_around(self, centre: Array) -> None:
        """Molecules move whole, since a split one would put net charges on the cell's faces."""
        count, molecules = len(self.positions), self._molecules
        # One search from a further node, which is joined to the first atom of every molecule.
        firsts = np.unique(molecules, return_index=True)[1]
        graph = self._graph.tocoo()
        ends = np.append(graph.row, np.full(len(firsts), count)), np.append(graph.col, firsts)
        joined = coo_array((np.ones(len(ends[0])), ends), shape=(count + 1,) * 2)
        order, parents = csgraph.breadth_first_order(joined.tocsr(), count)
        whole = np.vstack([self.positions, centre])
        steps = self._shortest(whole[:count] - whole[parents[:count]])
        for atom in order[1:]:
            whole[atom] = whole[parents[atom]] + steps[atom]
        sums = np.column_stack([np.bincount(molecules, column) for column in (whole[:count] - centre).T])
        offsets = sums / np.bincount(molecules)[:, None]
        moves = (self._shortest(offsets) - offsets)[molecules]
        self.positions[self.others] = (whole[:count] + moves)[self.others]
