"""What the molecules of a screening share, and the key under which each one's result is found again."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from aiida import orm
from aiida.common.hashing import make_hash

from aiida_molsiesta import __version__
from aiida_molsiesta.core.machinery.numerics import numerics_version
from aiida_molsiesta.formats.molecules import Entry

BY_ELEMENT = ("pseudos", "species")
# These say where and how a job runs, and not what it computes.
_LOGISTICS = ("metadata", "options", "code", "clean_workdir")


def software_version() -> str:
    return f"{__version__} {numerics_version()}"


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
        return make_hash([software_version(), self.geometry, _hashes(self.inputs, skip=())])[:32]

    @cached_property
    def settings(self) -> str:
        """Of what decides the numbers of every molecule."""
        siesta = self.inputs["siesta"]["code"].uuid if "siesta" in self.inputs else None
        shared = _hashes(self.inputs, skip=(*_LOGISTICS, *BY_ELEMENT, "solvent"))
        own_files = [port for port in BY_ELEMENT if port in self.inputs]
        return make_hash([software_version(), siesta, own_files, shared])[:32]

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
        molecule = [entry.identity, entry.charge, files, spelling, entry.smiles and self.geometry]
        return make_hash(repr([self.settings, solvent, molecule]))[:40]

    @cached_property
    def _file_hashes(self) -> dict[str, str]:
        nodes = {symbol: node for port in BY_ELEMENT for symbol, node in self.inputs.get(port, {}).items()}
        return {symbol: node.base.repository.hash() for symbol, node in nodes.items()}


def _hashes(value: Any, skip: tuple[str, ...]) -> Any:
    if isinstance(value, orm.AbstractCode):
        return value.uuid
    if isinstance(value, orm.Node):
        return [value.base.attributes.all, value.base.repository.hash()]
    if isinstance(value, Mapping):
        return {port: _hashes(inner, skip) for port, inner in value.items() if port not in skip}
    return value
