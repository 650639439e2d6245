"""Linear constraints on the charges, each with a name that the user recognises."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import null_space

from aiida_molsiesta.core.electrostatics.parameters import FitSettings
from aiida_molsiesta.core.machinery.arrays import Array
from aiida_molsiesta.core.machinery.errors import InputError

# In e. Sums that agree to the six decimals that users write are the same sum.
_TOLERANCE = 2e-6


class ContradictionError(InputError):
    pass


@dataclass(frozen=True, eq=False)
class Constraint:
    """`rows` @ q = `value`, row by row."""

    name: str
    rows: Array
    value: float = 0.0


def fixed_sum(atoms: Iterable[int], charge: float, count: int, name: str = "") -> Constraint:
    members = sorted(set(atoms))
    row = np.zeros((1, count))
    row[0, members] = 1
    return Constraint(name or f"the sum of {charge:g} on {_listed(members)}", row, charge)


def equal_charges(atoms: Iterable[int], count: int, reason: str = "") -> Constraint:
    members = sorted(set(atoms))
    rows = np.zeros((len(members) - 1, count))
    rows[:, members[0]] = 1
    rows[range(len(rows)), members[1:]] = -1
    return Constraint(f"equal charges on {reason}{_listed(members)}", rows)


def user_constraints(settings: FitSettings, count: int) -> list[Constraint]:
    def indices(numbers: list[int]) -> list[int]:
        if max(numbers) > count:
            raise InputError(f"A constraint names atom {max(numbers)}, but the molecule has {count} atoms.")
        return [number - 1 for number in numbers]

    return [
        *(equal_charges(indices(group), count) for group in settings.equal_groups or ()),
        *(fixed_sum(indices(entry["atoms"]), entry["charge"], count) for entry in settings.group_sums or ()),
    ]


def feasible_charges(constraints: Sequence[Constraint]) -> tuple[Array, Array]:
    """The smallest charges that meet the constraints, and orthonormal columns that may be added to them."""
    charges = _smallest_solution(constraints)
    if charges is None:
        # Leave out each constraint that the contradiction does not need.
        culprits = list(constraints)
        for constraint in reversed(constraints):
            others = [other for other in culprits if other is not constraint]
            if _smallest_solution(others) is None:
                culprits = others
        names = "; ".join(constraint.name for constraint in culprits)
        raise ContradictionError(f"These constraints contradict each other: {names}. Drop or change one.")
    return charges, null_space(np.concatenate([constraint.rows for constraint in constraints]), rcond=1e-10)


def _smallest_solution(constraints: Sequence[Constraint]) -> Array | None:
    rows = np.concatenate([constraint.rows for constraint in constraints])
    values = np.concatenate([np.full(len(constraint.rows), constraint.value) for constraint in constraints])
    charges = np.linalg.lstsq(rows, values, rcond=1e-10)[0]
    return charges if np.allclose(rows @ charges, values, rtol=0, atol=_TOLERANCE) else None


def _listed(atoms: Sequence[int]) -> str:
    return f"atom{'s' * (len(atoms) > 1)} {', '.join(str(atom + 1) for atom in atoms)}"
