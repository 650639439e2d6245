"""Conformers that nearly tie with the chosen one, and whether they would change its colour."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from aiida_molsiesta.core.geometry.torsions import Torsion
from aiida_molsiesta.core.machinery.arrays import Array
from aiida_molsiesta.core.machinery.units import HARTREE_IN_EV, HARTREE_IN_KCAL_MOL

#: At room temperature a sixth of the molecules lie this high, and the ranking can err by as much.
NEAR_TIE = 1 / HARTREE_IN_KCAL_MOL
_NOTICEABLE_SHIFT = 0.1 / HARTREE_IN_EV


@dataclass(frozen=True)
class Rival:
    """The higher of a torsion's two forms. Its energy and its first band count from the lower one's."""

    torsion: Torsion
    lower_angle: float
    angle: float
    excess: float
    shift: float


def rival_warnings(rivals: Sequence[Rival], positions: Array, names: Sequence[str]) -> list[str]:
    """Of the rival that moves the band most. `positions` are the chosen conformer's."""
    noticeable = [
        rival
        for rival in rivals
        if abs(rival.shift) >= _NOTICEABLE_SHIFT and np.cos(rival.angle) * np.cos(rival.lower_angle) < 0
    ]
    if not noticeable:
        return []
    rival = max(noticeable, key=lambda rival: abs(rival.shift))
    angle, other, shift = rival.torsion.angle(positions), rival.angle, rival.shift
    # The closer refinement of a tie may have chosen the other form.
    if np.cos(angle) * np.cos(other) > 0:
        other, shift = rival.lower_angle, -shift
    excess_kcal_mol = max(rival.excess * HARTREE_IN_KCAL_MOL, 0.1)
    return [
        f"Another conformer is within {excess_kcal_mol:.1f} kcal/mol: its torsion "
        f"{'-'.join(names[atom] for atom in rival.torsion.atoms)} is {abs(np.degrees(other)):.0f}°, not "
        f"{abs(np.degrees(angle)):.0f}°. By a rough estimate its first band lies "
        f"{abs(shift) * HARTREE_IN_EV:.2f} eV {'higher' if shift > 0 else 'lower'}. "
        "`molsiesta ensemble --conformers N` computes the band of both together."
    ]
