"""What the main job does with a periodic state from SIESTA: isolate it, or say what it is."""

from typing import Any

import numpy as np
from aiida import orm

from aiida_molsiesta.calculations.siesta import PERIODIC_ATTRIBUTE, IsolationCalculation
from aiida_molsiesta.core.errors import InputError
from aiida_molsiesta.core.periodic_run import OVERLAP_TOLERANCE
from aiida_molsiesta.data.ground_state import GroundStateData
from aiida_molsiesta.workflows.ground_state import GroundStateWorkChain


class IsolationWorkChain(GroundStateWorkChain):
    """Converges `scf.guess` again with open boundaries."""

    _process_class = IsolationCalculation

    @classmethod
    def define(cls, spec: Any) -> None:
        super().define(spec)
        # The base class looks for the outputs that were exposed from its own job class.
        spec.expose_outputs(IsolationCalculation, include=["ground_state"])


def isolation_parameters(state: GroundStateData, parameters: orm.Dict) -> orm.Dict:
    """With SIESTA's mesh cutoff, so that little but the boundaries changes."""
    cutoff = state.base.attributes.get(PERIODIC_ATTRIBUTE)["mesh_cutoff_ry"]
    if cutoff is None:
        return parameters
    return orm.Dict({**parameters.get_dict(), "mesh_cutoff_ry": min(max(cutoff, 30), 5000)})


def check_usable_as_molecule(state: GroundStateData) -> None:
    run = state.base.attributes.get(PERIODIC_ATTRIBUTE)
    if not run["converged"]:
        raise InputError(
            "SIESTA's SCF is not known to have converged: see its file MESSAGES and the keyword "
            "SCF.MustConverge. Use --isolate, which converges it, or run SIESTA again."
        )
    if (overlap := run["image_overlap"]) > OVERLAP_TOLERANCE:
        raise InputError(
            f"The orbitals overlap their periodic images (by up to {overlap:.1g}), so they are not those of "
            "one molecule. Use --isolate, or run SIESTA in a larger cell."
        )


def periodic_summary(periodic: GroundStateData, final: GroundStateData) -> dict[str, Any]:
    """SIESTA's own figures and, after isolation, how far they moved."""
    before, after = periodic.get_dict(), final.get_dict()
    summary = {"isolated": periodic.uuid != final.uuid, "cell_ang": before[PERIODIC_ATTRIBUTE]["cell_ang"]}
    summary |= {key: before[key] for key in ("energy_ev", "homo_ev", "dipole_debye") if key in before}
    if summary["isolated"]:
        summary["dipole_shift_debye"] = np.subtract(after["dipole_debye"], before["dipole_debye"]).tolist()
        if "energy_ev" in before:
            summary["energy_shift_ev"] = after["energy_ev"] - before["energy_ev"]
    return summary


def isolation_report(periodic: GroundStateData, final: GroundStateData) -> str:
    shift = periodic_summary(periodic, final).get("energy_shift_ev")
    before, after = (state.base.attributes.get("dipole_norm_debye") for state in (periodic, final))
    dipole = f"Isolation moved the dipole from {before:.4f} to {after:.4f} D"
    if shift is None:
        return f"{dipole}. The run's own energy is unknown, for want of its .FA and FORCE_STRESS files."
    return f"{dipole}, and the energy by {shift:+z.4f} eV."


def periodic_warnings(periodic: GroundStateData, final: GroundStateData) -> list[str]:
    state = periodic.get_dict()
    run, is_isolated = state[PERIODIC_ATTRIBUTE], periodic.uuid != final.uuid
    warnings = list(run["notes"])
    if not run["converged"]:
        warnings.append(
            "SIESTA's SCF may not have converged, so the shifts are not those of isolation alone."
        )
    if run["dispersion"]:
        held = "the isolated energy and forces lack" if is_isolated else "its energy and forces include"
        warnings.append(f"SIESTA added pair potentials or a dispersion correction, which {held}.")
    if is_isolated:
        return warnings
    warnings.append(
        "The energy, forces, dipole and orbitals are those of SIESTA's periodic cell, not of the isolated "
        "molecule. homo_ev counts from SIESTA's zero, which reaches the vacuum level only in a large cell, "
        "and the lines marked as above the ionisation threshold follow it. --isolate corrects all of these."
    )
    if state["charge"]:
        warnings.append(
            "The cell is charged. Its uniform background shifts homo_ev, and with it the ionisation "
            "threshold, by several eV. SIESTA corrects the energy for the background only in a cubic cell."
        )
    if "energy_ev" not in state:
        warnings.append(
            "There is no energy: that needs this run's .FA (WriteForces T) and FORCE_STRESS files."
        )
    return warnings
