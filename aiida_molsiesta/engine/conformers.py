"""The task of finding the conformers of a molecule that has a geometry."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from aiida_molsiesta.core.ensemble.alignment import laid_on
from aiida_molsiesta.core.ensemble.frames import ConformerSet
from aiida_molsiesta.core.geometry.settings import SearchSettings
from aiida_molsiesta.core.geometry.shape import atom_names
from aiida_molsiesta.core.machinery.errors import InputError
from aiida_molsiesta.core.molecule.atoms import Molecule
from aiida_molsiesta.core.molecule.bonds import count_fragments


@dataclass(frozen=True)
class Task:
    molecule: Molecule
    settings: SearchSettings


def run(task: Task, report: Callable[[str], None]) -> ConformerSet:
    # Whoever only writes the task has no need of RDKit and tblite.
    from rdkit import rdBase

    from aiida_molsiesta.core.ensemble.populations import degeneracies
    from aiida_molsiesta.core.geometry.search import search_conformers
    from aiida_molsiesta.formats.molecules.perception import perceived_mol

    molecule = task.molecule
    mol, has_orders = perceived_mol(molecule)
    if not has_orders or count_fragments(molecule.symbols, molecule.positions) > 1:
        raise InputError(
            "Conformers need one molecule, whose bond orders follow from its geometry and charge. "
            "Otherwise give the geometries as a trajectory, each with `weight=` in its comment."
        )
    with rdBase.BlockLogs():
        found = search_conformers(mol, task.settings, atom_names(molecule.symbols))
    report(found.method)
    positions = np.array([laid_on(conformer, molecule.positions) for conformer in found.positions])
    counts = degeneracies(mol, positions)
    return ConformerSet(
        molecule.symbols, molecule.charge, positions, found.energies, counts, found.solvent, found.warnings
    )
