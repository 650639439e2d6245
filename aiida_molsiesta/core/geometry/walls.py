"""A wall that no drawn bond can stretch through."""

from collections.abc import Sequence

import numpy as np

from aiida_molsiesta.core.geometry.changes import drawn_bonds, symbols_of
from aiida_molsiesta.core.geometry.descent import Surface
from aiida_molsiesta.core.geometry.embedding import Mol
from aiida_molsiesta.core.machinery.arrays import Array, IntArray
from aiida_molsiesta.core.molecule.bonds import bond_list, covalent_radii, longest_bond

# A proton is held within this multiple of the summed covalent radii: 1.05 Å from oxygen.
_PROTON_STRETCH = 1.08
# A zwitterion's would cross to the anion even in a continuum, and is held near its usual place.
_ZWITTERION_STRETCH = 1.01
_WALL_STIFFNESS, _WALL_INSIDE = 1.0, 0.1


class Walls:
    """`acids` are the atoms whose protons make the molecule a zwitterion."""

    def __init__(self, mol: Mol, acids: Sequence[int]) -> None:
        symbols, self._bonds = symbols_of(mol), bond_list(drawn_bonds(mol))
        radii = covalent_radii(symbols)[self._bonds].sum(axis=1)
        ends = np.array(symbols)[self._bonds]
        is_proton = (ends == "H").any(axis=1) & np.isin(ends, ["N", "O"]).any(axis=1)
        self._is_acidic = is_proton & np.isin(self._bonds, acids).any(axis=1)
        proton_limits = np.where(self._is_acidic, _ZWITTERION_STRETCH, _PROTON_STRETCH) * radii
        self._limits = np.where(is_proton, proton_limits, longest_bond(radii) - _WALL_INSIDE)

    def added_to(self, free: Surface) -> Surface:
        def surface(positions: Array) -> tuple[float, Array]:
            (energy, gradient), (arms, lengths) = free(positions), self._lengths(positions)
            excess = (lengths - self._limits).clip(0)
            pulls = _WALL_STIFFNESS * (excess / lengths)[:, None] * arms
            np.add.at(gradient, self._bonds, np.stack([pulls, -pulls], axis=1))
            return energy + _WALL_STIFFNESS * float(excess @ excess) / 2, gradient

        return surface

    def held_bonds(self, positions: Array) -> IntArray:
        return self._bonds[(self._lengths(positions)[1] > self._limits) & ~self._is_acidic]

    def _lengths(self, positions: Array) -> tuple[Array, Array]:
        arms = positions[self._bonds[:, 0]] - positions[self._bonds[:, 1]]
        return arms, np.linalg.norm(arms, axis=1)
