"""The settings of a basis. The defaults are the paper's: double zeta with one polarisation shell."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from aiida_molsiesta.core.atom.parameters import check_keys, checked_count, checked_flag, checked_number
from aiida_molsiesta.core.units import HARTREE_IN_RY

# For each key of a user's dictionary: the field, and its value in atomic units.
_FIELDS: dict[str, tuple[str, Any]] = {
    "energy_shift_ry": ("energy_shift", lambda *given: checked_number(*given, 1e-5, 0.2) / HARTREE_IN_RY),
    "split_norm": ("split_norm", lambda *given: checked_number(*given, 0.01, 0.7)),
    "zetas": ("zetas", lambda *given: checked_count(*given, 1, 3)),
    "polarisation_shells": ("polarisation_shells", lambda *given: checked_count(*given, 0, 2)),
    "higher_polarisation": ("higher_polarisation", checked_flag),
    "max_radius_bohr": ("max_radius", lambda *given: checked_number(*given, 3, 30)),
    "diffuse_shells": ("diffuse_shells", lambda *given: checked_count(*given, 0, 2)),
    "diffuse_radius_bohr": ("diffuse_radius", lambda *given: checked_number(*given, 5, 30)),
    "diffuse_max_l": ("diffuse_max_l", lambda *given: checked_count(*given, 0, 2)),
}


@dataclass(frozen=True)
class BasisSettings:
    """`higher_polarisation` adds a shell two above the outermost l. Each l up to `diffuse_max_l` gets
    `diffuse_shells` functions that end at `diffuse_radius`; `max_radius` caps all others.
    """

    energy_shift: float = 0.02 / HARTREE_IN_RY
    split_norm: float = 0.15
    zetas: int = 2
    polarisation_shells: int = 1
    higher_polarisation: bool = False
    max_radius: float = 30.0
    diffuse_shells: int = 0
    diffuse_radius: float = 10.0
    diffuse_max_l: int = 1
    hydrogen: "BasisSettings | None" = None

    @classmethod
    def from_dict(cls, parameters: Mapping[str, Any]) -> "BasisSettings":
        """From the `basis` of `build_species`. Its key `hydrogen` holds the settings that differ for H."""
        check_keys(parameters, [*_FIELDS, "hydrogen"], "basis")
        settings = cls()._changed(parameters)
        if "hydrogen" not in parameters:
            return settings
        check_keys(parameters["hydrogen"], _FIELDS, "hydrogen basis")
        return replace(settings, hydrogen=settings._changed(parameters["hydrogen"]))

    def for_element(self, symbol: str) -> "BasisSettings":
        return self.hydrogen if symbol == "H" and self.hydrogen else self

    def _changed(self, parameters: Mapping[str, Any]) -> "BasisSettings":
        given = {key: _FIELDS[key] for key in parameters if key in _FIELDS}
        return replace(self, **{field: read(parameters[key], key) for key, (field, read) in given.items()})
