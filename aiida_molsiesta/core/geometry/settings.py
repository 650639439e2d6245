"""What a conformer search takes and gives. It loads neither RDKit nor tblite."""

from dataclasses import dataclass

import numpy as np

from aiida_molsiesta.core.machinery.arrays import Array
from aiida_molsiesta.core.machinery.settings import require_between
from aiida_molsiesta.core.machinery.units import KELVIN_IN_HARTREE


@dataclass(frozen=True)
class SearchSettings:
    seed: int = 1
    #: The most embeddings to try. By default 50, and fewer from 27 atoms on.
    conformers: int | None = None
    #: How many different conformers to refine to the end, and return.
    keep: int = 1
    #: One of tblite's for the ALPB continuum. A zwitterion is always in water.
    solvent: str | None = None

    def __post_init__(self) -> None:
        require_between(self, seed=(1, 2**20 - 1), conformers=(1, 10_000), keep=(1, 100))


@dataclass(frozen=True, eq=False)
class Conformers:
    """Different conformers, the lowest first, in bohr and hartree. Mirror images count as one."""

    symbols: tuple[str, ...]
    charge: int
    positions: Array
    energies: Array
    #: The continuum in which they were refined, or None.
    solvent: str | None = None
    #: How they were made, and what is doubtful about them, as sentences for the user.
    method: str = ""
    warnings: tuple[str, ...] = ()
    #: How many equal forms each stands for, where that has been counted.
    degeneracies: Array | None = None

    @property
    def counts(self) -> Array:
        return np.ones(len(self.energies)) if self.degeneracies is None else self.degeneracies

    def weights(self, temperature_k: float) -> Array:
        thermal = max(temperature_k, 1e-3) * KELVIN_IN_HARTREE
        weights = self.counts * np.exp((self.energies.min() - self.energies) / thermal)
        return weights / weights.sum()
