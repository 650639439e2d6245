"""The node types of an excited singlet."""

from typing import Any

from aiida_molsiesta.core.excited.emission import Emission
from aiida_molsiesta.core.excited.vibronic import Band, Vibronic
from aiida_molsiesta.core.machinery.units import (
    BOHR_IN_ANG,
    HARTREE_IN_EV,
    PHOTON_NM_HARTREE,
    STRENGTH_PER_ABSORPTIVITY_EV,
)
from aiida_molsiesta.data.record import RecordData


class EmissionData(RecordData[Emission]):
    """The relaxed first singlet. Unless its `outcome` is "emits", it has warnings and no emission."""

    _record_type = Emission

    @staticmethod
    def _summarise(record: Emission) -> dict[str, Any]:
        energy, zero_zero = record.energy, record.zero_zero
        return {
            "outcome": record.outcome,
            "emission_nm": energy and PHOTON_NM_HARTREE / energy,
            "emission_ev": energy and energy * HARTREE_IN_EV,
            "zero_zero_ev": zero_zero and zero_zero * HARTREE_IN_EV,
            "emission_strength": record.strength,
            "radiative_lifetime_ns": record.lifetime_ns,
            "vertical_ev": record.vertical * HARTREE_IN_EV,
            "steps": len(record.steps),
            "positions_ang": (record.positions * BOHR_IN_ANG).round(10).tolist(),
            "warnings": list(record.warnings),
        }


class VibronicData(RecordData[Vibronic]):
    """The Franck-Condon bands of λmax and of the emission. The lists of one that is missing are empty."""

    _record_type = Vibronic

    @staticmethod
    def _summarise(record: Vibronic) -> dict[str, Any]:
        absorption = _listed(record.absorption, 1 / (HARTREE_IN_EV * STRENGTH_PER_ABSORPTIVITY_EV))
        emission = _listed(record.emission, 1)
        return {
            **dict(zip(("energy_ev", "epsilon", "peak_nm"), absorption, strict=True)),
            **dict(
                zip(("emission_energy_ev", "emission_intensity", "emission_peak_nm"), emission, strict=True)
            ),
            "singlets": [line.number for line in record.lines],
            "oscillator_strength": sum(line.strength for line in record.lines),
            "reorganisation_ev": record.reorganisation and record.reorganisation * HARTREE_IN_EV,
            "temperature_k": record.settings.temperature_k,
            "width_ev": record.settings.width_ev,
            "warnings": list(record.warnings),
        }


def _listed(band: Band | None, scale: float) -> tuple[list[float], list[float], float | None]:
    """The energies in eV, the values, and the highest point in nm."""
    if band is None:
        return [], [], None
    peak_nm = float(PHOTON_NM_HARTREE / band.energies[band.values.argmax()])
    return (band.energies * HARTREE_IN_EV).round(6).tolist(), (scale * band.values).round(6).tolist(), peak_nm
