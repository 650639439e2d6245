"""The search for a minimum of any energy, and the rule that ends it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from aiida_molsiesta.core.machinery.arrays import Array
from aiida_molsiesta.core.machinery.errors import InputError
from aiida_molsiesta.core.machinery.settings import require_between
from aiida_molsiesta.core.machinery.units import BOHR_IN_ANG, HARTREE_IN_EV
from aiida_molsiesta.core.relaxation.optimiser import Optimiser

# In bohr. A step that is repeated on another processor differs by far less.
_SAME_POSITION = 1e-5


@dataclass(frozen=True)
class RelaxSettings:
    max_force_ev_ang: float = 0.02
    energy_change_ev: float = 1e-4
    max_steps: int = 200

    def __post_init__(self) -> None:
        require_between(self, max_force_ev_ang=(1e-4, 1), energy_change_ev=(1e-7, 1), max_steps=(1, 10_000))


@dataclass(frozen=True, eq=False)
class Step:
    """`max_force` is the largest on any atom that may move."""

    positions: Array
    energy: float
    forces: Array
    max_force: float

    @property
    def max_force_ev_ang(self) -> float:
        return self.max_force * HARTREE_IN_EV / BOHR_IN_ANG


@dataclass(frozen=True, eq=False)
class Relaxation:
    """Every geometry that was computed, the start included. The last is a result only if `converged`."""

    steps: tuple[Step, ...]
    converged: bool


def fixed_indices(numbers: Sequence[int], atom_count: int) -> tuple[int, ...]:
    """From the user's atom numbers, which count from 1."""
    for number in numbers:
        if type(number) is not int or not 1 <= number <= atom_count:
            raise InputError(f"Atom {number!r} cannot be fixed: the atoms are numbered 1 to {atom_count}.")
    if len(set(numbers)) == atom_count:
        raise InputError("All atoms are fixed, so there is nothing to relax.")
    return tuple(sorted({number - 1 for number in numbers}))


def minimise(
    evaluate: Callable[[Array], tuple[float, Array]],
    symbols: Sequence[str],
    positions: Array,
    settings: RelaxSettings,
    fixed: Sequence[int] = (),
    earlier: Sequence[Step] = (),
    on_new_step: Callable[[tuple[Step, ...]], None] = lambda steps: None,
) -> Relaxation:
    """`evaluate` gives the energy and the forces.

    The `earlier` steps of the same search are replayed, which restores the optimiser's Hessian for free.
    """
    optimiser = Optimiser(symbols, positions, fixed)
    steps: list[Step] = []
    while True:
        known = earlier[len(steps)] if len(steps) < len(earlier) else None
        if known is not None and np.abs(known.positions - positions).max() < _SAME_POSITION:
            steps.append(known)
        else:
            earlier = ()
            energy, forces = evaluate(positions)
            free_forces = np.delete(forces, list(fixed), axis=0)
            steps.append(Step(positions, energy, forces, float(np.linalg.norm(free_forces, axis=1).max())))
            on_new_step(tuple(steps))
        converged = _is_converged(steps, settings)
        if converged or len(steps) >= settings.max_steps:
            return Relaxation(tuple(steps), converged)
        positions = optimiser.next_positions(steps[-1].energy, steps[-1].forces)


def _is_converged(steps: Sequence[Step], settings: RelaxSettings) -> bool:
    """Small forces alone would stop half-way along a soft torsion."""
    force = steps[-1].max_force_ev_ang
    if len(steps) == 1:
        return force < settings.max_force_ev_ang / 20
    change_ev = abs(steps[-1].energy - steps[-2].energy) * HARTREE_IN_EV
    return force < settings.max_force_ev_ang and change_ev < settings.energy_change_ev
