"""The separable form of Kleinman and Bylander (Phys. Rev. Lett. 48, 1425), and its ghost states.

With δV = V_l - V_local and the pseudo-atom's lowest state u, the projector is δV u, normalised, and its
energy is <δV²>/<δV>.
"""

from dataclasses import dataclass

import numpy as np

from aiida_molsiesta.core.atom.configuration import L_LETTERS
from aiida_molsiesta.core.atom.local_potential import LocalPotential, local_potential
from aiida_molsiesta.core.atom.pseudo import Pseudopotential
from aiida_molsiesta.core.atom.radial_equation import RadialEquation
from aiida_molsiesta.core.basis.species import Projector
from aiida_molsiesta.core.machinery.errors import InputError

# A projector ends where it has fallen to this share of its height.
_TAIL = 2e-5
# States that only the end of the grid holds differ by less than this, in any order.
_GHOST_TOLERANCE = 1e-4


@dataclass(frozen=True, eq=False)
class SeparableForm:
    """`ghost_margins` says for each projector how far its state is from having a ghost below it."""

    local: LocalPotential
    projectors: tuple[Projector, ...]
    ghost_margins: tuple[float, ...]


def separable_form(pseudo: Pseudopotential, highest_l: int) -> SeparableForm:
    """Refuses a pseudopotential that has a ghost state in this form."""
    local = local_potential(pseudo, highest_l)
    projectors, margins = zip(*(_channel(pseudo, local, l) for l in range(highest_l + 1)), strict=True)
    return SeparableForm(local, projectors, margins)


def _channel(pseudo: Pseudopotential, local: LocalPotential, l: int) -> tuple[Projector, float]:
    grid = pseudo.grid
    state = pseudo.equation(l).state()
    function = (pseudo.ionic_potential(l) - local.potential) * state.u
    height = np.abs(function / grid.r)[: local.last + 1].max()
    is_large = np.abs(function / grid.r) > _TAIL * height
    last = int(np.flatnonzero(is_large[: local.last + 25])[-1]) + 1
    function[last + 1 :] = 0
    norm = grid.integral(function**2)
    energy = norm / grid.integral(function * state.u)

    # Gonze, Stumpf and Scheffler (Phys. Rev. B 44, 8503): the state is the lowest if it lies below the local
    # potential's first level, for an attractive projector, or below its second, for a repulsive one.
    local_equation = RadialEquation(grid, l, local.potential + pseudo.screening)
    margin = local_equation.state(nodes=int(energy > 0)).energy - state.energy
    if margin < -_GHOST_TOLERANCE:
        remedy = "another η or other core radii" if pseudo.is_design else "other core radii"
        raise InputError(
            f"The pseudopotential of {pseudo.symbol} has a ghost state in its {L_LETTERS[l]} channel: a "
            f"false level below the true one at {state.energy:.4f} hartree. Generate it with {remedy}."
        )
    return Projector(l, grid.tabulate(function / grid.r ** (l + 1) / np.sqrt(norm), last), energy), margin
