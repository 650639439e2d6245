"""The lowest conformers of a drawn molecule in GFN1-xTB.

Several starts descend side by side. The next step always goes to the one that may yet end lowest, so a start
that cannot win costs only a few.
"""

from collections import Counter
from collections.abc import Sequence

import numpy as np
from rdkit import Chem

from aiida_molsiesta.core.geometry.changes import drawn_bonds, faults_of_made, symbols_of
from aiida_molsiesta.core.geometry.descent import Descent, Surface
from aiida_molsiesta.core.geometry.embedding import NO_GEOMETRY, Mol
from aiida_molsiesta.core.geometry.likeness import Likeness
from aiida_molsiesta.core.geometry.settings import Conformers, SearchSettings
from aiida_molsiesta.core.geometry.shape import listed
from aiida_molsiesta.core.geometry.starts import starting_positions
from aiida_molsiesta.core.geometry.xtb import TightBinding, one_thread
from aiida_molsiesta.core.machinery.arrays import Array
from aiida_molsiesta.core.machinery.errors import InputError, MolsiestaError
from aiida_molsiesta.core.molecule.atoms import Molecule
from aiida_molsiesta.core.molecule.bonds import bond_list, covalent_radii, longest_bond

# A cation with a proton to give, and an anion that is not one of a pair as in a nitro group.
_ACID, _BASE = (Chem.MolFromSmarts(text) for text in ("[+,+2;!#6;!H0]", "[-,-2;!$(*~[+,+2])]"))
# A start may end lower than it is by this many times what its next step promises, and by this much more.
_OPTIMISM, _MARGIN = 3, 3e-4
_SPARE_STARTS = 4
# For a saddle point, by each start.
_MOST_LOOKS = 2
# A proton is held within this multiple of the summed covalent radii: 1.05 Å from oxygen.
_PROTON_STRETCH = 1.08
# A zwitterion's would cross to the anion even in a continuum, and is held near its usual place.
_ZWITTERION_STRETCH = 1.01
_WALL_STIFFNESS, _WALL_INSIDE = 1.0, 0.1


def search_conformers(mol: Mol, settings: SearchSettings, names: Sequence[str]) -> Conformers:
    """`mol` has its hydrogens. `names` are the atoms' in messages."""
    random, size = np.random.default_rng(settings.seed), mol.GetNumAtoms()
    acids = [atom for (atom,) in mol.GetSubstructMatches(_ACID) if mol.HasSubstructMatch(_BASE)]
    solvent = "water" if acids else settings.solvent
    # Both an embedding and a gradient cost about the square of the atom count.
    tries = settings.conformers or int(np.clip(100_000 // size**2, 2, 50)) * settings.keep
    steps = int(np.clip(1_000_000 // size**2, 30, 400)) * settings.keep
    with one_thread():
        starts = starting_positions(mol, random, tries, solvent is not None)
        if not starts:
            raise InputError(NO_GEOMETRY)
        starts = starts[: min(2 * settings.keep - 1 + _SPARE_STARTS, max(2, steps // 40))]
        race = _Race(mol, names, solvent, acids)
        lowest = race.run(starts, random, settings.keep, steps)

    medium = "" if solvent is None else f" in implicit {solvent}"
    medium += ", with the zwitterion's protons held as drawn" * bool(acids)
    tried = f"the lowest of {len(starts)} conformers" if len(starts) > 1 else "one conformer was found"
    warnings = []
    if not all(descent.is_converged for descent in lowest):
        warnings.append(f"The geometry had not quite reached a minimum of GFN1-xTB after {steps} steps.")
    if held := race.held_bonds(lowest[0].positions):
        warnings.append(
            f"GFN1-xTB pulls {', '.join(held)} apart, which had to be held as drawn. Another form, such as a "
            "tautomer, may be more stable."
        )
    return Conformers(
        symbols_of(mol),
        Chem.GetFormalCharge(mol),
        np.array([descent.positions for descent in lowest]),
        np.array([descent.energy for descent in lowest]),
        solvent,
        f"Geometry: GFN1-xTB{medium}; {tried}.",
        tuple(warnings),
    )


class _Race:
    def __init__(self, mol: Mol, names: Sequence[str], solvent: str | None, acids: list[int]) -> None:
        self._mol, self._names, self._solvent = mol, names, solvent
        self._symbols, self._bonded, self._likeness = symbols_of(mol), drawn_bonds(mol), Likeness(mol)
        self._bonds = bond_list(self._bonded)
        radii = covalent_radii(self._symbols)[self._bonds].sum(axis=1)
        ends = np.array(self._symbols)[self._bonds]
        is_proton = (ends == "H").any(axis=1) & np.isin(ends, ["N", "O"]).any(axis=1)
        self._is_acidic = is_proton & np.isin(self._bonds, acids).any(axis=1)
        proton_limits = np.where(self._is_acidic, _ZWITTERION_STRETCH, _PROTON_STRETCH) * radii
        self._limits = np.where(is_proton, proton_limits, longest_bond(radii) - _WALL_INSIDE)
        self._failure = ""

    def run(
        self, starts: Sequence[Array], random: np.random.Generator, keep: int, steps: int
    ) -> list[Descent]:
        running = []
        for positions in starts:
            start = Molecule(self._symbols, positions, Chem.GetFormalCharge(self._mol))
            try:
                running.append(Descent(start, self._bonded, self._held(start), random))
            except MolsiestaError as error:
                self._failure = str(error)
        finished: list[Descent] = []
        looks = Counter[Descent]()
        for _ in range(steps):
            leader = min(running, key=_hope, default=None)
            if leader is None or (len(finished) >= keep and _hope(leader) > finished[keep - 1].energy):
                break
            try:
                leader.advance()
                is_done = leader.is_converged
                if is_done and looks[leader] < _MOST_LOOKS:
                    looks[leader] += 1
                    is_done = not leader.leave_saddle(random)
            except MolsiestaError as error:
                self._failure = str(error)
                running.remove(leader)
                continue
            if is_done:
                running.remove(leader)
                finished = self._joined(finished, leader)
        else:
            for descent in running:
                finished = self._joined(finished, descent)
        if not finished:
            raise MolsiestaError(f"{self._failure} Check the structure, or give 3D coordinates.")
        return finished[:keep]

    def held_bonds(self, positions: Array) -> list[str]:
        is_held = (self._lengths(positions)[1] > self._limits) & ~self._is_acidic
        return [f"{self._names[a]}-{self._names[b]}" for a, b in self._bonds[is_held]]

    def _joined(self, finished: list[Descent], new: Descent) -> list[Descent]:
        """By energy, and with the new one only if it is sound and none of them."""
        if faults := faults_of_made(self._mol, new.positions, self._names):
            self._failure = f"GFN1-xTB finds no geometry for the molecule as drawn: {listed(faults)}."
            return finished
        key = self._likeness.key(new.positions)
        twins = [old for old in finished if self._likeness.match(key, self._likeness.key(old.positions))]
        others = [old for old in finished if old not in twins]
        return sorted([*others, min([*twins, new], key=_energy)], key=_energy)

    def _lengths(self, positions: Array) -> tuple[Array, Array]:
        arms = positions[self._bonds[:, 0]] - positions[self._bonds[:, 1]]
        return arms, np.linalg.norm(arms, axis=1)

    def _held(self, start: Molecule) -> Surface:
        """GFN1-xTB, with a wall that no drawn bond can stretch through."""
        tight_binding = TightBinding(start, self._solvent)

        def surface(positions: Array) -> tuple[float, Array]:
            (energy, gradient), (arms, lengths) = tight_binding(positions), self._lengths(positions)
            excess = (lengths - self._limits).clip(0)
            pulls = _WALL_STIFFNESS * (excess / lengths)[:, None] * arms
            np.add.at(gradient, self._bonds, np.stack([pulls, -pulls], axis=1))
            return energy + _WALL_STIFFNESS * float(excess @ excess) / 2, gradient

        return surface


def _hope(descent: Descent) -> float:
    return descent.energy - _OPTIMISM * descent.expected_gain - _MARGIN


def _energy(descent: Descent) -> float:
    return descent.energy
