"""From ports to a `Method`, and from its options to ports.

A process takes the options in one Dict, `method`. The older ones also have ports of their own, which only
this module reads. Point charges are arrays with a provenance of their own, so they stay a node apart.
"""

from collections.abc import Mapping
from typing import Any

from aiida import orm

from aiida_molsiesta.calculations.ports import validator
from aiida_molsiesta.core.atom.basis import BasisSettings
from aiida_molsiesta.core.machinery.errors import InputError
from aiida_molsiesta.core.machinery.settings import settings_from
from aiida_molsiesta.core.machinery.units import BOHR_IN_ANG
from aiida_molsiesta.core.method.functionals import FUNCTIONALS
from aiida_molsiesta.core.method.method import METHOD_OPTIONS, Method, method_from
from aiida_molsiesta.core.method.surroundings import PointCharges, point_charges_from

_OWN_PORTS = {
    "xc": (orm.Str, f"The functional: {', '.join(FUNCTIONALS)}. The default is the first."),
    "dispersion": (orm.Bool, "Add D3(BJ) to energy and forces."),
    "solvent": (orm.Str, "A name, or the static and the optical permittivity, as in '24.85,1.85'."),
    "field": (orm.List, "A uniform field's x, y and z in V/Å."),
}
METHOD_PORTS = ("method", "point_charges", *_OWN_PORTS)
_MESH = "mesh_cutoff_ry"
_ARRAYS = ("positions_ang", "charges")


def add_method_ports(spec: Any) -> None:
    spec.input(
        "method",
        valid_type=orm.Dict,
        required=False,
        help=f"Any of {', '.join(METHOD_OPTIONS)}. One that is on its own port too must be the same there.",
    )
    spec.input(
        "point_charges",
        valid_type=orm.ArrayData,
        required=False,
        validator=validator(point_charges_of),
        help="The arrays positions_ang, in the structure's axes, and charges.",
    )
    for port, (node_type, help_text) in _OWN_PORTS.items():
        check = validator(lambda node, port=port: method_from({port: plain(node)}))  # type: ignore[misc]
        spec.input(port, valid_type=node_type, required=False, validator=check, help=help_text)


def method_of(inputs: Any) -> Method:
    """From the inputs of the main job or of a CalcJob, stored or not."""
    charges = point_charges_of(inputs["point_charges"]) if "point_charges" in inputs else None
    method = method_from(_options(inputs), charges)
    settings_from(BasisSettings, method.basis)
    return method


def whole_method(inputs: Any) -> dict[str, orm.Data]:
    """The ports with which a WorkChain hands its method down."""
    charges = {"point_charges": inputs["point_charges"]} if "point_charges" in inputs else {}
    return {"method": orm.Dict(_options(inputs)).store(), **charges}


def main_job_ports(options: Mapping[str, Any]) -> dict[str, Any]:
    """Each option on its own port if it has one, where scripts read and change it, and else in `method`."""
    rest = dict(options)
    ports = {port: rest.pop(port) for port in (*_OWN_PORTS, "basis") if port in rest}
    if _MESH in rest:
        ports["ground_state"] = {"scf": {"parameters": {_MESH: rest.pop(_MESH)}}}
    return ports | {"method": {name: plain(value) for name, value in rest.items()}}


def _options(inputs: Any) -> dict[str, Any]:
    options = dict(_at(inputs, "method") or {})
    own = {port: _at(inputs, port) for port in _OWN_PORTS}
    own["basis"] = _at(inputs, "basis") or None
    own[_MESH] = _at(inputs, "ground_state", "scf", "parameters", _MESH)
    for name, value in own.items():
        if value is not None and options.setdefault(name, value) != value:
            raise InputError(f"{name} is {options[name]!r} in 'method', but {value!r} on its own port.")
    # One job may have another mesh than the rest: the isolation has SIESTA's.
    return options | ({_MESH: mesh} if (mesh := _at(inputs, "parameters", _MESH)) else {})


def _at(inputs: Any, *path: str) -> Any:
    for key in path:
        if key not in inputs:
            return None
        inputs = plain(inputs[key])
    return inputs


def plain(value: Any) -> Any:
    """What a node of a base type holds. Anything else stays as it is."""
    if isinstance(value, orm.Dict):
        return value.get_dict()
    if isinstance(value, orm.List):
        return value.get_list()
    return value.value if isinstance(value, orm.BaseType) else value


def point_charges_node(charges: PointCharges, label: str = "") -> orm.ArrayData:
    return orm.ArrayData(
        {"positions_ang": (charges.positions * BOHR_IN_ANG).round(10), "charges": charges.values}, label=label
    )


def point_charges_of(node: orm.ArrayData) -> PointCharges:
    if not set(_ARRAYS) <= set(node.get_arraynames()):
        raise InputError("The point charges need the arrays 'positions_ang', of shape (n, 3), and 'charges'.")
    return point_charges_from(*map(node.get_array, _ARRAYS))
