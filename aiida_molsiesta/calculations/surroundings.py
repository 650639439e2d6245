"""The ports that say what lies around the molecule."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from aiida import orm

from aiida_molsiesta.calculations.ports import validator
from aiida_molsiesta.core.machinery.arrays import Array
from aiida_molsiesta.core.machinery.errors import InputError
from aiida_molsiesta.core.machinery.units import BOHR_IN_ANG, FIELD_IN_V_PER_ANG
from aiida_molsiesta.core.method.solvents import solvent_from
from aiida_molsiesta.core.method.surroundings import PointCharges, Surroundings, check_point_charges

SURROUNDINGS_PORTS = ("solvent", "point_charges", "field")
_ARRAYS = ("positions_ang", "charges")


def add_surroundings_ports(spec: Any) -> None:
    spec.input(
        "solvent",
        valid_type=orm.Str,
        required=False,
        validator=validator(lambda node: solvent_from(node.value)),
        help="A name, or the static and the optical permittivity, as in '24.85,1.85'.",
    )
    spec.input(
        "point_charges",
        valid_type=orm.ArrayData,
        required=False,
        validator=validator(point_charges_of),
        help="The arrays positions_ang, in the structure's axes, and charges.",
    )
    spec.input(
        "field",
        valid_type=orm.List,
        required=False,
        validator=validator(_field_of),
        help="A uniform field's x, y and z in V/Å.",
    )


def surroundings_from(inputs: Mapping[str, Any]) -> Surroundings:
    return Surroundings(
        solvent_from(inputs["solvent"].value) if "solvent" in inputs else None,
        point_charges_of(inputs["point_charges"]) if "point_charges" in inputs else None,
        _field_of(inputs["field"]) if "field" in inputs else None,
    )


def point_charges_node(charges: PointCharges, label: str = "") -> orm.ArrayData:
    return orm.ArrayData(
        {"positions_ang": (charges.positions * BOHR_IN_ANG).round(10), "charges": charges.values}, label=label
    )


def point_charges_of(node: orm.ArrayData) -> PointCharges:
    if set(_ARRAYS) <= set(node.get_arraynames()):
        positions, values = (np.asarray(node.get_array(name), float) for name in _ARRAYS)
        if values.ndim == 1 and len(values) and positions.shape == (len(values), 3):
            charges = PointCharges(positions / BOHR_IN_ANG, values)
            check_point_charges(charges, lambda index: f"Point charge {index + 1}")
            return charges
    raise InputError("The point charges need the arrays 'positions_ang', of shape (n, 3), and 'charges'.")


def _field_of(node: orm.List) -> Array:
    values = node.get_list()
    if len(values) != 3 or not all(isinstance(x, int | float) and math.isfinite(x) for x in values):
        raise InputError(f"The field must be three numbers in V/Å, not {values}.")
    return np.array(values) / FIELD_IN_V_PER_ANG
