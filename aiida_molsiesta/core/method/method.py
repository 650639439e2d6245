"""How a molecule is computed, as one value. It is made from plain options, and handed down whole."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from aiida_molsiesta.core.machinery.arrays import Array
from aiida_molsiesta.core.machinery.errors import InputError
from aiida_molsiesta.core.machinery.settings import check_names, settings_from
from aiida_molsiesta.core.machinery.units import FIELD_IN_V_PER_ANG
from aiida_molsiesta.core.method.functionals import FUNCTIONALS, Functional, functional_named
from aiida_molsiesta.core.method.solvents import solvent_from
from aiida_molsiesta.core.method.surroundings import PointCharges, Surroundings


@dataclass(frozen=True, eq=False)
class Method:
    """Each field with a plain value is an option of the same name. A new one needs a default."""

    xc: str = "lda"
    #: The range parameter per bohr, for a functional that takes one.
    omega: float | None = None
    dispersion: bool = False
    surroundings: Surroundings = field(default_factory=Surroundings)
    #: The basis settings that differ from the paper's, for the species that are yet to be made.
    basis: dict = field(default_factory=dict)
    #: Of the ground state, unless the SCF's own settings name one.
    mesh_cutoff_ry: float | None = None
    #: The one that the options started from. It changes no number.
    protocol: str | None = None

    @classmethod
    def of(cls, functional: Functional) -> "Method":
        """That functional alone, in vacuum."""
        return cls(functional.name, functional.omega)

    @cached_property
    def functional(self) -> Functional:
        return functional_named(self.xc, self.omega)

    def check(self) -> None:
        """For a new calculation. An earlier release may have stored a method that this refuses."""
        if self.dispersion and self.functional.dispersion_name is None:
            *others, last = (name for name, each in FUNCTIONALS.items() if each.dispersion_name)
            raise InputError(
                f"D3(BJ) has no parameters for {self.xc.upper()}, and those of another functional "
                f"would not fit. Use --dispersion with --xc {', '.join(others)} or {last}."
            )

    def summary(self) -> dict[str, Any]:
        """Its keys in a result. Each but `xc` is absent where it does not apply."""
        functional, around = self.functional, self.surroundings
        summary: dict[str, Any] = {
            "protocol": self.protocol,
            "xc": self.xc,
            "omega": functional.omega,
            "pseudo_xc": functional.pseudo_xc if functional.is_hybrid else None,
            "dispersion": "D3(BJ)" if self.dispersion else None,
        }
        if solvent := around.solvent:
            summary["solvent"] = solvent.name
            summary["permittivity"] = solvent.permittivity
            summary["optical_permittivity"] = solvent.optical_permittivity
        if charges := around.point_charges:
            summary["point_charges"] = len(charges.values)
            summary["point_charges_total"] = round(float(charges.values.sum()), 8)
        if around.field is not None:
            summary["field_v_ang"] = [float(f"{x:.12g}") for x in around.field * FIELD_IN_V_PER_ANG]
        return {key: value for key, value in summary.items() if value is not None}


METHOD_OPTIONS = (*(each.name for each in fields(Method) if each.name != "surroundings"), "solvent", "field")


def method_from(options: Mapping[str, Any], point_charges: PointCharges | None = None) -> Method:
    """From any of `METHOD_OPTIONS`. `solvent` is as on the command line, and `field` is in V/Å."""
    check_names(options, METHOD_OPTIONS)
    given = {name: value for name, value in options.items() if value is not None}
    solvent = solvent_from(str(given.pop("solvent"))) if "solvent" in given else None
    uniform = _field_from(given.pop("field")) if "field" in given else None
    method = settings_from(Method, {**given, "surroundings": Surroundings(solvent, point_charges, uniform)})
    # Written out, so that a stored state does not depend on a later release's default.
    return replace(method, omega=method.functional.omega)


def _field_from(values: Any) -> Array:
    is_triple = isinstance(values, list | tuple) and len(values) == 3
    if not (is_triple and all(isinstance(x, int | float) and math.isfinite(x) for x in values)):
        raise InputError(f"The field must be three numbers in V/Å, not {values}.")
    return np.array(values) / FIELD_IN_V_PER_ANG
