"""The default pseudopotentials, and the parameters by which users change them."""

from collections.abc import Mapping
from typing import Any

from aiida_molsiesta.core.atom.configuration import DESIGN_ELEMENTS
from aiida_molsiesta.core.atom.generation import Recipe, generate
from aiida_molsiesta.core.atom.parameters import check_keys, checked_flag, checked_number
from aiida_molsiesta.core.atom.pseudo import Pseudopotential
from aiida_molsiesta.core.elements import atomic_number
from aiida_molsiesta.core.errors import InputError
from aiida_molsiesta.core.xc import FUNCTIONALS

# Core radii in bohr, for s, p, d and f. The last one given also serves the channels above.
_RADII = {
    "H": [1.25],
    "He": [1.3],
    "Li": [2.2],
    "Be": [1.9],
    "B": [1.6],
    "C": [1.5],
    "N": [1.35],
    "O": [1.3],
    "F": [1.3],
    "Ne": [1.4],
    "Na": [2.6],
    "Mg": [2.3],
    "Al": [2.1],
    "Si": [1.85],
    "P": [1.75],
    "S": [1.65],
    "Cl": [1.6],
    "Ar": [1.6],
    "Br": [1.85, 1.85, 2.1],
    "I": [2.1, 2.1, 2.4],
}
# With a wider s core, design oxygen is free of ghost states over a wider range of η.
_DESIGN_RADII = {"C": [1.5], "N": [1.35], "O": [1.5, 1.3]}
# Their cores overlap the valence shell so far that exchange and correlation cannot be split between the two.
_CORE_CORRECTED = ("Li", "Be", "Na", "Mg", "Al", "Br", "I")
DEFAULT_ELEMENTS = tuple(_RADII)
DEFAULT_ETA_S = {"C": 0.91, "N": 1.0, "O": 1.0}
_KEYS = ("xc", "rc_bohr", "core_correction", "core_radius_bohr", "design", "eta_s")


def default_pseudo(symbol: str, xc: str, **parameters: Any) -> Pseudopotential:
    return generate(recipe_for(symbol, {"xc": xc, **parameters})).pseudo


def recipe_for(symbol: str, parameters: Mapping[str, Any]) -> Recipe:
    """The element's default recipe, changed by the `parameters` of `generate_pseudo`."""
    atomic_number(symbol)
    if symbol not in _RADII:
        raise InputError(
            f"There is no built-in pseudopotential for {symbol}, only for H to Ar, Br and I. "
            f"Give your own {symbol}.psf with --pseudo-dir."
        )
    check_keys(parameters, _KEYS, "pseudopotential")
    xc = parameters.get("xc", "lda")
    if xc not in FUNCTIONALS:
        raise InputError(f"xc must be {' or '.join(FUNCTIONALS)}, not {xc!r}.")
    core_radius = parameters.get("core_radius_bohr")
    core_correction = parameters.get("core_correction", symbol in _CORE_CORRECTED or core_radius is not None)
    if core_radius is not None:
        core_radius = checked_number(core_radius, "core_radius_bohr", 0.2, 4.0)
        if not core_correction:
            raise InputError("A radius for the core correction is given, but the correction is switched off.")
    eta_s = _eta_s(symbol, parameters)
    return Recipe(
        symbol=symbol,
        xc=xc,
        radii=_radii(parameters.get("rc_bohr", (_RADII if eta_s is None else _DESIGN_RADII)[symbol])),
        core_correction=checked_flag(core_correction, "core_correction"),
        core_radius=core_radius,
        eta_s=eta_s,
    )


def parameters_of(recipe: Recipe) -> dict[str, Any]:
    """The parameters that give this recipe, whatever the defaults are."""
    parameters = {
        "xc": recipe.xc,
        "rc_bohr": list(recipe.radii),
        "core_correction": recipe.core_correction,
        "core_radius_bohr": recipe.core_radius,
        "design": recipe.eta_s is not None,
        "eta_s": recipe.eta_s,
    }
    return {key: value for key, value in parameters.items() if value is not None}


def _radii(given: Any) -> tuple[float, ...]:
    radii = list(given) if isinstance(given, list | tuple) else [given]
    if not 1 <= len(radii) <= 4:
        raise InputError(f"rc_bohr takes one to four core radii, for s, p, d and f, not {len(radii)}.")
    radii += radii[-1:] * (4 - len(radii))
    return tuple(checked_number(radius, "A core radius in bohr", 0.05, 5.0) for radius in radii)


def _eta_s(symbol: str, parameters: Mapping[str, Any]) -> float | None:
    if not checked_flag(parameters.get("design", False), "design"):
        if "eta_s" in parameters:
            raise InputError("eta_s belongs to a design atom. Ask for one with --design, or `design: true`.")
        return None
    if symbol not in DESIGN_ELEMENTS:
        raise InputError(f"Design atoms exist for {', '.join(DESIGN_ELEMENTS)}, but not for {symbol}.")
    return checked_number(
        parameters.get("eta_s", DEFAULT_ETA_S[symbol]), "η of the 2s shell (eta_s)", 0.1, 10.0
    )
