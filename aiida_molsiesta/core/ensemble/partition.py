"""A frame of a simulation as the atoms that are computed, and the whole molecules around them."""

from collections.abc import Sequence
from itertools import product

import numpy as np
from scipy.sparse import coo_array, csgraph
from scipy.spatial import KDTree

from aiida_molsiesta.core.machinery.arrays import Array, IntArray
from aiida_molsiesta.core.machinery.errors import InputError
from aiida_molsiesta.core.molecule.bonds import covalent_radii, longest_bond, make_whole
from aiida_molsiesta.core.molecule.elements import METALS, SITE

#: TIP3P's, as in `ase.calculators.tip3p`.
WATER_CHARGES = {"O": -0.834, "H": 0.417}
#: TIP4P's, as in `ase.calculators.tip4p`.
FOUR_SITE_CHARGES = {"O": 0.0, "H": 0.52, SITE: -1.04}
# In bohr. A massless site belongs to the nearest atom within this distance.
_SITE_REACH = 2.0


class Partition:
    """`positions` are the frame's, wrapped around the chosen atoms. The rows of `cell` are periodic.

    `chosen` also has the massless sites of the chosen atoms.
    """

    def __init__(
        self, symbols: Sequence[str], positions: Array, cell: Array | None, chosen: IntArray
    ) -> None:
        self._symbols, self._cell = np.array(symbols), np.zeros((0, 3)) if cell is None else cell
        self.positions, self.chosen = positions.copy(), chosen
        chosen = chosen[self._symbols[chosen] != SITE]
        if not len(chosen):
            raise InputError("--qm names only massless sites.")
        if len(self._cell):
            self.positions[chosen] = make_whole(self._symbols[chosen].tolist(), positions[chosen], self._cell)
        self._shifts = np.array(list(product((0, -1, 1), repeat=len(self._cell)))) @ self._cell

        bonds = self._bonds()
        held = bonds[np.isin(bonds[:, 0], chosen) & (self._symbols[bonds[:, 1]] == SITE), 1]
        self.chosen = np.append(self.chosen, np.setdiff1d(held, self.chosen))
        self.others = np.setdiff1d(np.arange(len(symbols)), self.chosen)
        is_cut = np.isin(bonds[:, 0], self.chosen) & ~np.isin(bonds[:, 1], self.chosen)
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
        kinds = [symbols == kind for kind in FOUR_SITE_CHARGES]
        oxygens, hydrogens, sites = (np.bincount(molecules, is_kind)[molecules] for is_kind in kinds)
        is_water = (np.bincount(molecules)[molecules] - sites == 3) & (oxygens == 1) & (hydrogens == 2)
        three_site, four_site = (
            np.select(kinds, [model.get(kind, 0.0) for kind in FOUR_SITE_CHARGES])
            for model in (WATER_CHARGES, FOUR_SITE_CHARGES)
        )
        charges = np.where(sites == 1, four_site, three_site)
        return np.where(is_water, charges, np.nan)[self.others]

    def _in_cell(self, vectors: Array) -> Array:
        return vectors - np.round(vectors @ np.linalg.pinv(self._cell)) @ self._cell

    def _shortest(self, vectors: Array) -> Array:
        """Each vector's shortest image. In a slanted cell, that may lie in the next one."""
        images = self._in_cell(vectors)[:, None] + self._shifts
        return images[np.arange(len(images)), (images**2).sum(axis=2).argmin(axis=1)]

    def _bonds(self) -> IntArray:
        """Each in both directions, and also across the cell's faces. A metal is taken for a free ion."""
        atoms = np.flatnonzero(~np.isin(self._symbols, [*METALS, SITE]))
        elements, kinds = np.unique(self._symbols[atoms], return_inverse=True)
        radii = covalent_radii(elements.tolist())[kinds] if len(atoms) else np.zeros(0)
        reach, inside = float(longest_bond(2 * radii.max(initial=0))), self._in_cell(self.positions[atoms])
        images, to_fractions = (inside + self._shifts[:, None]).reshape(-1, 3), np.linalg.pinv(self._cell)
        is_near = np.abs(images @ to_fractions) < 0.5 + reach * np.linalg.norm(to_fractions, axis=0)
        near = np.flatnonzero(is_near.all(axis=1))
        tree = KDTree(images[near])
        pairs = KDTree(inside).sparse_distance_matrix(tree, reach, output_type="ndarray")
        first, second = pairs["i"], near[pairs["j"]] % max(len(atoms), 1)
        is_bond = (first != second) & (pairs["v"] < longest_bond(radii[first] + radii[second]))
        bonds = atoms[np.column_stack([first, second])[is_bond]]
        sites = np.flatnonzero(self._symbols == SITE)
        distances, nearest = tree.query(self._in_cell(self.positions[sites]))
        is_held = distances < _SITE_REACH
        held = np.column_stack([sites[is_held], atoms[near[nearest[is_held]] % max(len(atoms), 1)]])
        return np.concatenate([bonds, held, held[:, ::-1]])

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
