"""A semilocal, norm-conserving pseudopotential: what a `.psf` file holds."""

from dataclasses import dataclass
from functools import cached_property

from aiida_molsiesta.core.atom.configuration import Subshell, is_design_atom
from aiida_molsiesta.core.atom.grid import LogGrid
from aiida_molsiesta.core.atom.radial_equation import RadialEquation
from aiida_molsiesta.core.machinery.arrays import Array


@dataclass(frozen=True, eq=False)
class Channel:
    """The ionic potential of one angular momentum, with the subshell and core radius that it was made for."""

    subshell: Subshell
    radius: float
    potential: Array


@dataclass(frozen=True, eq=False)
class Pseudopotential:
    """`channels` is indexed by l. The densities are radial ones, 4πr²ρ.

    A design atom has its original `symbol`, and one more unit of `valence_charge`.
    """

    symbol: str
    xc: str
    valence_charge: float
    grid: LogGrid
    channels: tuple[Channel, ...]
    valence_density: Array
    core_density: Array | None = None
    relativistic: bool = False

    @property
    def is_design(self) -> bool:
        return is_design_atom(self.symbol, self.valence_charge)

    @cached_property
    def screening(self) -> Array:
        """The potential of the electrons in the atom that the pseudopotential was made from.

        Where that was an ion, the file still holds a density scaled to the neutral atom's charge.
        """
        electrons = sum(channel.subshell.occupation for channel in self.channels) or self.valence_charge
        valence = self.valence_density * electrons / self.valence_charge
        return self.grid.screening(self.xc, valence, self.core_density)

    def ionic_potential(self, l: int) -> Array:
        """Above the last channel, that channel's potential acts."""
        return self.channels[min(l, len(self.channels) - 1)].potential

    def equation(self, l: int) -> RadialEquation:
        return RadialEquation(self.grid, l, self.ionic_potential(l) + self.screening)
