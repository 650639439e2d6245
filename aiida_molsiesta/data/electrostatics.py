"""The node types of the charge fit."""

from typing import Any

from aiida_molsiesta.core.arrays import Array
from aiida_molsiesta.core.electrostatics.density import Atoms, BoundaryValues, Density, Potential
from aiida_molsiesta.core.electrostatics.esp import Charges
from aiida_molsiesta.core.mesh import Mesh
from aiida_molsiesta.core.units import BOHR_IN_ANG, E_BOHR_IN_DEBYE, HARTREE_IN_EV
from aiida_molsiesta.data._record import RecordData


class DensityData(RecordData[Density]):
    """An electron density on a mesh, with its atoms."""

    _record_type = Density

    @staticmethod
    def _summarise(record: Density) -> dict[str, Any]:
        return {
            **_mesh(record.mesh),
            **_atoms(record.atoms),
            "dipole_debye": _debye(record.dipole),
            "notes": list(record.notes),
        }


class BoundaryValuesData(RecordData[BoundaryValues]):
    """A density's potential on the six faces of its mesh."""

    _record_type = BoundaryValues

    @staticmethod
    def _summarise(record: BoundaryValues) -> dict[str, Any]:
        return {**_mesh(record.mesh), "method": record.method, "notes": list(record.notes)}


class PotentialData(RecordData[Potential]):
    """An electrostatic potential on a mesh, open or periodic, with its atoms."""

    _record_type = Potential

    @staticmethod
    def _summarise(record: Potential) -> dict[str, Any]:
        return {**_mesh(record.mesh), **_atoms(record.atoms), "periodic": record.periodic}


class ChargesData(RecordData[Charges]):
    """Atomic charges, and how well they reproduce the potential."""

    _record_type = Charges

    @staticmethod
    def _summarise(record: Charges) -> dict[str, Any]:
        return {
            "symbols": list(record.symbols),
            "positions_ang": (record.positions * BOHR_IN_ANG).tolist(),
            "esp_charges": record.values.tolist(),
            "charge_uncertainties": record.uncertainties.tolist(),
            "poorly_determined_atoms": [atom + 1 for atom in record.poorly_determined],
            "points": record.scheme,
            "point_count": record.point_count,
            "conformer_count": record.conformer_count,
            "rms_error_volt": record.rms_error * HARTREE_IN_EV,
            "relative_rms_error": record.relative_rms_error,
            "fitted_dipole_debye": _debye(record.fitted_dipole),
            "dipole_debye": _debye(record.true_dipole),
            "notes": list(record.notes),
        }


def _mesh(mesh: Mesh) -> dict[str, Any]:
    return {"mesh_shape": list(map(int, mesh.shape)), "mesh_steps_ang": (mesh.steps * BOHR_IN_ANG).tolist()}


def _atoms(atoms: Atoms) -> dict[str, Any]:
    return {"symbols": list(atoms.symbols), "charge": atoms.charge}


def _debye(dipole: Array | None) -> list[float] | None:
    return None if dipole is None else (dipole * E_BOHR_IN_DEBYE).tolist()
