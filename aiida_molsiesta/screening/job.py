"""What the molecules of a screening share, and the key under which each one's result is found again."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from aiida.common.hashing import make_hash

from aiida_molsiesta import __version__
from aiida_molsiesta.calculations.reuse import contents
from aiida_molsiesta.core.machinery.numerics import numerics_version
from aiida_molsiesta.formats.molecules import Entry
from aiida_molsiesta.workflows.emission import SINGLET_PORTS

BY_ELEMENT = ("pseudos", "species")
# These say where and how a job runs, and not what it computes.
_LOGISTICS = ("metadata", "options", "code", "clean_workdir")
_READERS = {"pseudos": "calculations.species", "siesta": "calculations.siesta"}


def software_version(*modules: str) -> str:
    return f"{__version__} {numerics_version(*modules)}"


@dataclass(frozen=True)
class ScreenJob:
    #: The inputs of `MoleculeWorkChain`, less the molecule, with the files for all the elements.
    inputs: dict[str, Any]
    #: Why an element cannot be computed, by its symbol.
    refused: Mapping[str, str]
    #: How a SMILES string gets its coordinates.
    geometry: str = "xtb"

    @cached_property
    def digest(self) -> str:
        """Of everything, so equal for lanes that can stand in for each other."""
        return make_hash([software_version(), self.geometry, contents(self.inputs)])[:32]

    @cached_property
    def settings(self) -> str:
        """Of what decides the numbers of every molecule."""
        siesta = self.inputs["siesta"]["code"].uuid if "siesta" in self.inputs else None
        shared = contents(self.inputs, skip=(*_LOGISTICS, *BY_ELEMENT, "solvent"))
        own_files = [port for port in BY_ELEMENT if port in self.inputs]
        # Of the readers, only those count that a molecule's own steps use.
        readers = [module for port, module in _READERS.items() if port in self.inputs]
        return make_hash([software_version(*readers), siesta, own_files, shared])[:32]

    @cached_property
    def absorption(self) -> "ScreenJob | None":
        """The job up to the spectrum, if this one goes further."""
        inputs = {port: value for port, value in self.inputs.items() if port not in SINGLET_PORTS}
        return replace(self, inputs=inputs) if len(inputs) < len(self.inputs) else None

    def reason(self, entry: Entry) -> str | None:
        refusals = (f"{entry.place}: {self.refused[s]}" for s in entry.symbols if s in self.refused)
        return entry.reason or next(refusals, None)

    def key(self, entry: Entry) -> str:
        files = [self._file_hashes.get(symbol) for symbol in sorted(set(entry.symbols))]
        # Atoms are fixed by their numbers, which follow the spelling.
        is_numbered = "fixed_atoms" in self.inputs.get("relax", {}).get("optimiser", {})
        spelling = [entry.smiles, entry.atom_order] if is_numbered else None
        # A row's own solvent gives the same result as one for all rows.
        solvent = self.inputs["solvent"].value if "solvent" in self.inputs else entry.solvent
        embedding = entry.smiles and [self.geometry, numerics_version("engine.geometry")]
        molecule = [entry.identity, entry.charge, files, spelling, embedding]
        return make_hash(repr([self.settings, solvent, molecule]))[:40]

    @cached_property
    def _file_hashes(self) -> dict[str, str]:
        return {
            symbol: contents(node)
            for port in BY_ELEMENT
            for symbol, node in self.inputs.get(port, {}).items()
        }
