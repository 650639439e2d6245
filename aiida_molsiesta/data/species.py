"""The node type of a species."""

from typing import Any

from aiida_molsiesta.core.basis.species import Species
from aiida_molsiesta.data.record import RecordData


class SpeciesData(RecordData[Species]):
    """Basis orbitals, projectors and neutral-atom potential of one kind of atom."""

    _record_type = Species

    @staticmethod
    def _summarise(record: Species) -> dict[str, Any]:
        return {
            "element": record.symbol,
            "xc": record.xc,
            "valence_charge": record.valence_charge,
            "orbital_count": record.orbital_count,
            "shells": [{"l": shell.l, "radius_bohr": shell.table.cutoff} for shell in record.shells],
            "core_correction": record.core_density is not None,
        }
