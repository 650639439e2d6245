"""The task of each conformer's Hessian."""

from collections.abc import Callable
from dataclasses import dataclass

from aiida_molsiesta.core.ensemble.frames import Hessians
from aiida_molsiesta.core.geometry.settings import Conformers
from aiida_molsiesta.core.molecule.atoms import Molecule


@dataclass(frozen=True)
class Task:
    conformers: Conformers
    solvent: str | None
    leave_saddles: bool


def run(task: Task, report: Callable[[str], None]) -> Hessians:
    # Whoever only writes the task has no need of tblite.
    from aiida_molsiesta.core.ensemble.vibrations import vibrations_of

    conformers, found = task.conformers, []
    for number, positions in enumerate(conformers.positions, 1):
        molecule = Molecule(conformers.symbols, positions, conformers.charge)
        found.append(vibrations_of(molecule, conformers.solvent or task.solvent, task.leave_saddles))
        report(f"conformer {number}: lowest mode {found[-1].modes.described(0)}")
    return Hessians(tuple(found))
