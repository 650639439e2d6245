"""Flagging the transitions that only a truncated molecule has."""

from typing import Any

from aiida_molsiesta.calculations.versioned import versioned_calcfunction
from aiida_molsiesta.core.basis.system import GroundState
from aiida_molsiesta.core.machinery.units import HARTREE_IN_EV
from aiida_molsiesta.core.spectrum import BRIGHT
from aiida_molsiesta.core.spectrum.line_fit import listed_in_ev
from aiida_molsiesta.core.spectrum.response import Response
from aiida_molsiesta.core.truncation.lone_pairs import ARTEFACT_SHARE, DOUBTFUL_SHARE, lone_pair_shares
from aiida_molsiesta.data.ground_state import GroundStateData
from aiida_molsiesta.data.maximum import maximum_attributes
from aiida_molsiesta.data.spectrum import ResponseData, TransitionsData


@versioned_calcfunction
def flag_artefacts(
    transitions: TransitionsData, response: ResponseData, ground_state: GroundStateData
) -> TransitionsData:
    """The same states, each with `lone_pair_share` and `artefact`. No artefact counts as a first state."""
    spectrum, state, solved = transitions._unwrap(), ground_state._unwrap(), response._unwrap()
    by_pole = _shares(state, solved)
    shares = [by_pole[i if line.pole is None else line.pole] for i, line in enumerate(spectrum.transitions)]
    lines = _marked(transitions.get_dict()["transitions"], shares)
    bright = (line for line in lines if line["oscillator_strength"] > BRIGHT and not line["artefact"])
    flagged = TransitionsData._wrap(spectrum)
    flagged.base.attributes.set_many({"transitions": lines, "first_bright": next(bright, None)})
    flagged.base.attributes.set_many(maximum_attributes(lines, spectrum.has_bright_below))
    if solved.triplets is not None:
        listed, triplet_shares = flagged.get_dict()["triplets"], _shares(state, solved.triplets)
        triplet, singlet = _first_true_ev(solved.triplets, triplet_shares), _first_true_ev(solved, by_pole)
        flagged.base.attributes.set_many(
            {
                # Those below the window were computed, but are not listed.
                "triplets": _marked(listed, triplet_shares[len(triplet_shares) - len(listed) :]),
                "first_triplet_ev": triplet,
                "singlet_triplet_gap_ev": triplet and singlet and singlet - triplet,
            }
        )
    flagged.base.attributes.set("warnings", [*spectrum.warnings, *_doubts(flagged.get_dict())])
    return flagged


def _shares(state: GroundState, response: Response) -> list[float]:
    return lone_pair_shares(state, response.amplitudes).tolist()


def _marked(states: list[dict[str, Any]], shares: list[float]) -> list[dict[str, Any]]:
    return [
        {**state, "lone_pair_share": share, "artefact": share > ARTEFACT_SHARE}
        for state, share in zip(states, shares, strict=True)
    ]


def _doubts(found: dict[str, Any]) -> list[str]:
    energies = sorted(
        state["energy_ev"] / HARTREE_IN_EV
        for state in (*found["transitions"], *found.get("triplets", ()))
        if DOUBTFUL_SHARE < state["lone_pair_share"] <= ARTEFACT_SHARE
    )
    warning = (
        f"The states at {listed_in_ev(energies)} start largely from the design atoms' lone pairs, and may be "
        "artefacts of the cut too."
    )
    return [warning] if energies else []


def _first_true_ev(response: Response, shares: list[float]) -> float | None:
    """None if a state lies below the window too, since nothing tells whether that one is an artefact."""
    energies, window = response.projection.energies, response.frequencies.window
    states = zip(energies[response.projection.states_in(window)].tolist(), shares, strict=True)
    true = (energy * HARTREE_IN_EV for energy, share in states if share <= DOUBTFUL_SHARE)
    return None if energies[0] < window[0] else next(true, None)
