"""The quality report of a pseudopotential, as plain values and as a plot."""

from pathlib import Path
from typing import Any

import numpy as np

from aiida_molsiesta.core.atom.defaults import parameters_of
from aiida_molsiesta.core.atom.quality import SCATTERING_ENERGIES, ChannelQuality, Quality
from aiida_molsiesta.core.machinery.units import HARTREE_IN_EV, HARTREE_IN_RY

_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#8e6bb0")


def quality_summary(quality: Quality) -> dict[str, Any]:
    """A pseudopotential with a ghost state is refused, so a summary has only margins to report."""
    generation = quality.generation
    all_electron, pseudo = _scaled(quality.ionisation_energies, HARTREE_IN_EV)
    return {
        "element": generation.pseudo.symbol,
        **parameters_of(generation.recipe),
        "rc_bohr": [channel.radius for channel in generation.pseudo.channels],
        "valence_charge": generation.pseudo.valence_charge,
        "relativistic": generation.pseudo.relativistic,
        "suggested_mesh_cutoff_ry": 10 * int(np.ceil(quality.mesh_cutoff * HARTREE_IN_RY / 10)),
        "all_electron_ionisation_ev": all_electron,
        "ionisation_ev": pseudo,
        "test_radius_bohr": quality.test_radius,
        "channels": [_channel_summary(quality, l, channel) for l, channel in enumerate(quality.channels)],
    }


def plot_quality(quality: Quality, path: Path) -> None:
    """Wavefunctions, ionic potentials and logarithmic derivatives. The file's suffix gives the format."""
    from matplotlib.figure import Figure

    pseudo, r = quality.generation.pseudo, quality.generation.pseudo.grid.r
    figure = Figure(figsize=(12, 3.9), layout="constrained")
    functions, potentials, phases = figure.subplots(1, 3)
    reach = 3 * max(channel.radius for channel in pseudo.channels)
    for channel, checked, colour in zip(pseudo.channels, quality.channels, _COLOURS, strict=True):
        name = channel.subshell.name
        potentials.plot(r, HARTREE_IN_RY * channel.potential, color=colour, label=name)
        if checked.eigenvalues is not None:
            functions.plot(r, checked.functions[0], "--", color=colour, linewidth=1)
            functions.plot(r, checked.functions[1], color=colour, label=name)
            functions.axvline(channel.radius, color=colour, linewidth=0.6, linestyle=":")
        all_electron, separable = (_broken_at_jumps(phase) / np.pi for phase in checked.phases)
        phases.plot(HARTREE_IN_RY * SCATTERING_ENERGIES, separable, color=colour, label=name[1:])
        phases.plot(HARTREE_IN_RY * SCATTERING_ENERGIES, all_electron, "--", color="black", linewidth=0.8)
    potentials.set_ylim(potentials.get_ylim())
    coulomb = -HARTREE_IN_RY * pseudo.valence_charge / r
    potentials.plot(r, coulomb, "--", color="black", linewidth=0.8, label=f"−{pseudo.valence_charge:g} e²/r")
    functions.axhline(0, color="grey", linewidth=0.5)
    functions.set(xlim=(0, reach), xlabel="r (bohr)", ylabel="r R(r)", title="(a) Wavefunctions")
    potentials.set(xlim=(0, reach), xlabel="r (bohr)", ylabel="V (Ry)", title="(b) Ionic potentials")
    phases.set(
        xlabel="Energy (Ry)",
        ylabel="arctan(r u′/u) / π",
        title=f"(c) Logarithmic derivatives at {quality.test_radius:.2f} bohr",
    )
    for axes in (functions, potentials, phases):
        axes.legend(frameon=False)
    figure.suptitle(f"{pseudo_title(quality)}. Dashed: the all-electron atom")
    figure.savefig(path, dpi=110)


def pseudo_title(quality: Quality) -> str:
    recipe = quality.generation.recipe
    traits = {
        f"design atom with η(2s) = {recipe.eta_s}": recipe.eta_s is not None,
        "scalar-relativistic": recipe.relativistic,
        "core correction": recipe.core_correction,
    }
    return ", ".join([recipe.symbol, recipe.xc.upper(), *(name for name, holds in traits.items() if holds)])


def _channel_summary(quality: Quality, l: int, checked: ChannelQuality) -> dict[str, Any]:
    channel = quality.generation.pseudo.channels[l]
    all_electron_eigenvalue, eigenvalue = _scaled(checked.eigenvalues, HARTREE_IN_RY)
    target_norm, norm = _scaled(checked.norms, 1.0)
    return {
        "shell": channel.subshell.name,
        "occupation": channel.subshell.occupation,
        "rc_bohr": channel.radius,
        "eta": quality.generation.etas[l],
        "all_electron_eigenvalue_ry": all_electron_eigenvalue,
        "eigenvalue_ry": eigenvalue,
        "target_norm": target_norm,
        "norm": norm,
        "log_derivative_error_rad": checked.phase_error,
        "projector_energy_ry": checked.projector_energy * HARTREE_IN_RY,
        # An unbound channel's levels are those of the radial grid's end, so their distance means nothing.
        "ghost_margin_ry": None if eigenvalue is None else checked.ghost_margin * HARTREE_IN_RY,
    }


def _scaled(pair: tuple[float, float] | None, factor: float) -> tuple[float | None, float | None]:
    return (None, None) if pair is None else (factor * pair[0], factor * pair[1])


def _broken_at_jumps(phases: Any) -> Any:
    """A gap where the arctangent wraps around, in place of a vertical line."""
    return np.where(np.abs(np.diff(phases, append=phases[-1])) > np.pi / 2, np.nan, phases)
