"""A run's surroundings, from the attributes of its ground state or the keys of its result."""

from collections.abc import Mapping
from typing import Any


def surroundings_text(values: Mapping[str, Any]) -> str:
    """Empty in vacuum."""
    parts = []
    if "solvent" in values:
        name = values["solvent"] if any(letter.isalpha() for letter in values["solvent"]) else "a solvent"
        parts.append(f"{name} (ε = {values['permittivity']:.4g}, n² = {values['optical_permittivity']:.3g})")
    if count := values.get("point_charges"):
        parts.append(f"{count} point charge{'s' * (count > 1)} ({values['point_charges_total']:+z.2f} e)")
    if "field_v_ang" in values:
        parts.append("a field of ({:zg}, {:zg}, {:zg}) V/Å".format(*values["field_v_ang"]))
    return " and ".join(parts)
