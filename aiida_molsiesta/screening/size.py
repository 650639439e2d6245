"""Refuses a SMILES string that is too large for the memory, before minutes are spent on its geometry."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from aiida import orm

from aiida_molsiesta.calculations.ground_state import system_from
from aiida_molsiesta.calculations.structure import new_structure
from aiida_molsiesta.core.basis.system import System
from aiida_molsiesta.core.groundstate.scf import ScfSettings, scf_memory_bytes, scf_settings
from aiida_molsiesta.core.machinery.errors import MolsiestaError
from aiida_molsiesta.core.machinery.memory import NotEnoughMemoryError, require_memory
from aiida_molsiesta.formats.molecules import Entry
from aiida_molsiesta.processes.cleanup import is_here
from aiida_molsiesta.workflows.engines import atom_inputs

# A smaller molecule has its geometry in seconds, and then its job refuses it.
_FEWEST_ATOMS = 50
_ROD_STEP_BOHR = 1.0


def least_memory_bytes(system: System, settings: ScfSettings) -> float:
    """Whatever its shape is. Chains, ribbons and balls all need more than half of what a rod does."""
    rod = np.outer(np.arange(len(system.positions)), (_ROD_STEP_BOHR, 0, 0))
    return scf_memory_bytes(replace(system, positions=rod), settings) / 2


def memory_refusal(entry: Entry, inputs: Mapping[str, Any]) -> str | None:
    """`inputs` are the main job's, less the molecule. Only this machine's memory is known."""
    scf = inputs["ground_state"]["scf"]
    if len(entry.symbols) < _FEWEST_ATOMS or "siesta" in inputs or not is_here(scf["code"].computer):
        return None
    unplaced = new_structure(entry.symbols, np.zeros((len(entry.symbols), 3)))
    inputs = {**inputs, "structure": unplaced, "charge": orm.Int(entry.charge)}
    try:
        system = system_from(inputs | atom_inputs(inputs))
        needed = least_memory_bytes(system, scf_settings(system.method, scf["parameters"].get_dict()))
        require_memory(f"At the very least, a molecule of {len(entry.symbols)} atoms", needed)
    except NotEnoughMemoryError as error:
        return str(error)
    except MolsiestaError:
        # The main job will name this cause.
        pass
    return None
