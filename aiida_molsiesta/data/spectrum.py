"""The node types of one iteration of a spectrum."""

from typing import Any

from aiida_molsiesta.core.machinery.units import (
    BOHR_IN_ANG,
    E_BOHR_IN_DEBYE,
    HARTREE_IN_EV,
    HARTREE_IN_INVERSE_CM,
    HARTREE_IN_RY,
    PHOTON_NM_HARTREE,
)
from aiida_molsiesta.core.spectrum import BRIGHT
from aiida_molsiesta.core.spectrum.caveats import is_charge_transfer
from aiida_molsiesta.core.spectrum.pairs import pair_name
from aiida_molsiesta.core.spectrum.raw import RawLine
from aiida_molsiesta.core.spectrum.refinement import Spectrum
from aiida_molsiesta.core.spectrum.response import Response
from aiida_molsiesta.core.spectrum.sampling import Frequencies
from aiida_molsiesta.core.spectrum.transitions import Transition
from aiida_molsiesta.data.maximum import maximum_attributes
from aiida_molsiesta.data.record import RecordData

# A triplet does not absorb.
_ABSORPTION_KEYS = ("oscillator_strength", "oscillator_strength_error", "by_axis", "transition_dipole_debye")


class FrequenciesData(RecordData[Frequencies]):
    """Where the response is to be evaluated."""

    _record_type = Frequencies

    @staticmethod
    def _summarise(record: Frequencies) -> dict[str, Any]:
        return {
            "window_ry": [edge * HARTREE_IN_RY for edge in record.window],
            "frequencies_ry": (record.values * HARTREE_IN_RY).tolist(),
            "epsilon_ry": record.broadening * HARTREE_IN_RY,
        }


class ResponseData(RecordData[Response]):
    """The polarisability along each axis at each frequency, and the projected problem behind it."""

    _record_type = Response
    _shared_fields = ("projection", "amplitudes", "densities")

    @staticmethod
    def _summarise(record: Response) -> dict[str, Any]:
        polarisability = record.polarisability
        return {
            **FrequenciesData._summarise(record.frequencies),
            "polarisability_real_bohr3": polarisability.real.tolist(),
            "polarisability_imaginary_bohr3": polarisability.imag.tolist(),
            "kernel_applications": record.kernel_applications,
        }


class TransitionsData(RecordData[Spectrum]):
    """The states in a window, dark ones too. It is a result only if `converged` is true."""

    _record_type = Spectrum

    def _responses(self) -> list[ResponseData]:
        """Those of every iteration that led here, the first one first."""
        responses: list[ResponseData] = []
        estimate: Any = self
        while estimate is not None:
            inputs = estimate.creator.inputs
            if "transitions" in inputs:
                # `flag_artefacts` only marked the last iteration's estimate.
                inputs = inputs.transitions.creator.inputs
            responses.insert(0, inputs.response)
            estimate = getattr(inputs, "previous", None)
        return responses

    @staticmethod
    def _summarise(record: Spectrum) -> dict[str, Any]:
        transitions = [_describe(transition, record) for transition in record.transitions]
        return {
            "window_ry": [edge * HARTREE_IN_RY for edge in record.window],
            "transitions": transitions,
            "first_bright": next(
                (line for line in transitions if line["oscillator_strength"] > BRIGHT), None
            ),
            "bright_below_window": record.has_bright_below,
            **maximum_attributes(transitions, record.has_bright_below),
            "static_polarisability_bohr3": float(record.static_polarisability.trace() / 3),
            "static_polarisability_tensor_bohr3": record.static_polarisability.tolist(),
            "converged": record.converged,
            "change": record.change,
            "fit_residual": record.fit_residual,
            "warnings": list(record.warnings),
            "iteration": record.iteration,
            "frequency_evaluations": record.frequency_evaluations,
            "kernel_applications": record.kernel_applications,
            **({"tda": True} if record.is_tda else {}),
            **_triplet_summary(record),
        }


def _triplet_summary(spectrum: Spectrum) -> dict[str, Any]:
    if spectrum.triplets is None:
        return {}
    triplet, singlet = spectrum.first_triplet, spectrum.first_singlet
    states = [_describe(state, spectrum) for state in spectrum.triplets]
    return {
        "triplets": [{key: state[key] for key in state if key not in _ABSORPTION_KEYS} for state in states],
        "first_triplet_ev": triplet and triplet * HARTREE_IN_EV,
        "singlet_triplet_gap_ev": triplet and singlet and (singlet - triplet) * HARTREE_IN_EV,
    }


def describe_line(line: Transition | RawLine) -> dict[str, Any]:
    return {
        "energy_ev": line.energy * HARTREE_IN_EV,
        "energy_ry": line.energy * HARTREE_IN_RY,
        "wavelength_nm": PHOTON_NM_HARTREE / line.energy,
        "wavenumber_per_cm": line.energy * HARTREE_IN_INVERSE_CM,
        "oscillator_strength": line.strength,
        "energy_error_ev": line.energy_error * HARTREE_IN_EV,
        "oscillator_strength_error": line.strength_error,
    }


def _describe(transition: Transition, spectrum: Spectrum) -> dict[str, Any]:
    pairs = [{"pair": pair_name(p.below_homo, p.above_lumo), "weight": p.weight} for p in transition.pairs]
    distance = transition.hole_electron_distance
    return {
        **describe_line(transition),
        "by_axis": transition.by_axis.tolist(),
        "transition_dipole_debye": (transition.dipole * E_BOHR_IN_DEBYE).tolist(),
        "leading_pair": pairs[0]["pair"],
        "pairs": pairs,
        "degeneracy": transition.degeneracy,
        "above_ionisation_threshold": transition.energy > spectrum.ionisation_threshold,
        "hole_electron_distance_ang": distance and distance * BOHR_IN_ANG,
        "charge_transfer_too_low": spectrum.misplaces_charge_transfer and is_charge_transfer(transition),
    }
