"""A molecule as the user gives it."""

from dataclasses import dataclass

from aiida_molsiesta.core.arrays import Array


@dataclass(frozen=True, eq=False)
class Molecule:
    symbols: tuple[str, ...]
    positions: Array
    charge: int = 0
    name: str = ""
