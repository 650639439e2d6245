"""The search for the η(2s) at which a design atom keeps its parent's bond length."""

from collections.abc import Callable, Sequence

import numpy as np

from aiida_molsiesta.core.machinery.units import BOHR_IN_ANG
from aiida_molsiesta.core.molecule.atoms import Molecule
from aiida_molsiesta.core.truncation.cuts import Cut, bond_matrix

# The bond grows by about this much per unit of η. The bounds keep the noise of two close trials harmless.
_TYPICAL_SLOPE = 0.35 / BOHR_IN_ANG
_SLOPE_BOUNDS = (_TYPICAL_SLOPE / 3, 3 * _TYPICAL_SLOPE)
_LARGEST_STEP = 0.15
# A turning point, or the edge of the usable values, is not located more closely.
_RESOLUTION = 0.015


def tuned_neighbours(molecule: Molecule, cut: Cut) -> list[int]:
    """The atoms whose mean distance from the design atom is tuned: its heavy neighbours, or else all."""
    around = [
        atom for atom in np.flatnonzero(bond_matrix(molecule)[cut.kept]).tolist() if atom != cut.dropped
    ]
    return [atom for atom in around if molecule.symbols[atom] != "H"] or around


def next_eta(etas: Sequence[float], errors: Sequence[float], is_usable: Callable[[float], bool]) -> float:
    """From the trials so far and the errors of their bonds. The best trial's own, if none can be better."""
    tried, error = np.array(sorted(zip(etas, errors, strict=True))).T
    best = int(np.abs(error).argmin())
    beside = [index for index in (best - 1, best + 1) if 0 <= index < len(tried)]
    opposite = [index for index in beside if error[index] * error[best] <= 0]
    if opposite:
        step = -error[best] * (tried[opposite[0]] - tried[best]) / (error[opposite[0]] - error[best])
    elif len(beside) == 2:
        # The bond grows again on both sides, as it does where a ghost state is near.
        a, b, _ = np.polyfit(tried[best - 1 : best + 2] - tried[best], error[best - 1 : best + 2], 2)
        step = -b / (2 * a) if abs(b) > abs(2 * a) * _RESOLUTION else 0.0
    else:
        slope = (
            (error[beside[0]] - error[best]) / (tried[beside[0]] - tried[best]) if beside else _TYPICAL_SLOPE
        )
        step = np.clip(
            -error[best] / np.copysign(np.clip(abs(slope), *_SLOPE_BOUNDS), slope),
            -_LARGEST_STEP,
            _LARGEST_STEP,
        )
    while not is_usable(eta := round(float(tried[best] + step), 3)):
        if abs(step) < 2 * _RESOLUTION:
            return float(tried[best])
        step /= 2
    return eta
