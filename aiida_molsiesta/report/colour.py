"""The colour of daylight through 1 cm of a solution, and of its emission, as a standard observer sees them.

The tables, the CIE's 1931 2° observer and its illuminant D65, are ColorAide's.
"""

from collections.abc import Callable

import numpy as np

from aiida_molsiesta.core.machinery.arrays import Array
from aiida_molsiesta.core.machinery.units import PHOTON_NM_EV

#: The eye sees next to nothing outside this range.
VISIBLE_NM = (400, 700)
_MOLES_PER_LITRE = {"10 µM": 1e-5, "100 µM": 1e-4, "1 mM": 1e-3}
_WAVELENGTHS_NM = range(380, 781, 5)


def solution_colours(absorptivity: Callable[[Array], Array]) -> dict[str, str]:
    """As sRGB's `#rrggbb`, by concentration. `absorptivity` gives L/(mol cm) at energies in eV."""
    per_mole = absorptivity(PHOTON_NM_EV / np.array(_WAVELENGTHS_NM))
    return {name: _seen(10 ** (-molarity * per_mole)) for name, molarity in _MOLES_PER_LITRE.items()}


def emitted_colour(energies_ev: Array, photons: Array) -> str | None:
    """At full brightness, from photons per energy. None if most of them are invisible."""
    from coloraide import Color
    from coloraide.cmfs import CIE_1931_2DEG

    low, high = sorted(PHOTON_NM_EV / edge for edge in VISIBLE_NM)
    if photons[(energies_ev >= low) & (energies_ev <= high)].sum() < photons.sum() / 2:
        return None
    seen_ev = PHOTON_NM_EV / np.array(_WAVELENGTHS_NM)
    # As power per wavelength.
    power = np.interp(seen_ev, energies_ev, photons, left=0, right=0) * seen_ev**3
    tristimulus = power @ np.array([CIE_1931_2DEG[nm] for nm in _WAVELENGTHS_NM])
    channels = np.clip(Color("xyz-d65", tristimulus.tolist()).convert("srgb-linear").coords(), 0, None)
    return Color("srgb-linear", (channels / channels.max()).tolist()).convert("srgb").to_string(hex=True)


def _seen(transmittance: Array) -> str:
    from coloraide import Color
    from coloraide.cmfs import CIE_1931_2DEG
    from coloraide.illuminants import D65

    weights = np.array([np.multiply(CIE_1931_2DEG[nm], D65[nm]) for nm in _WAVELENGTHS_NM])
    tristimulus = transmittance @ weights / weights[:, 1].sum()
    return Color("xyz-d65", tristimulus.tolist()).convert("srgb").to_string(hex=True, fit="clip")
