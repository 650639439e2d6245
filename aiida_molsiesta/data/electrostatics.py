"""The node types of the charge fit."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from aiida_molsiesta.core.electrostatics.density import Atoms, BoundaryValues, Density, Potential
from aiida_molsiesta.core.electrostatics.esp import Charges
from aiida_molsiesta.core.electrostatics.samples import esp_at
from aiida_molsiesta.core.machinery.arrays import Array
from aiida_molsiesta.core.machinery.mesh import Mesh
from aiida_molsiesta.core.machinery.units import BOHR_IN_ANG, E_BOHR_IN_DEBYE, HARTREE_IN_EV
from aiida_molsiesta.data.record import RecordData
from aiida_molsiesta.formats.grids import read_density, read_periodic_potential


class DensityData(RecordData[Density]):
    """An electron density on a mesh, with its atoms."""

    _record_type = Density

    @classmethod
    def from_file(
        cls,
        path: Path | str,
        charge: int | None = None,
        fit_parameters: Mapping[str, Any] | None = None,
        valences: Mapping[str, float] | None = None,
        density_unit: str | None = None,
        force: bool = False,
    ) -> Self:
        """From a cube file or a SIESTA grid. The box is enlarged to hold the points of `fit_parameters`."""
        node = cls._wrap(read_density(Path(path), charge, fit_parameters, valences, density_unit, force))
        node.label = _label(path)
        return node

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

    @classmethod
    def from_file(cls, path: Path | str, charge: int | None = None) -> Self:
        """From the `.VH` or `ElectrostaticPotential.grid.nc` of a periodic SIESTA run."""
        node = cls._wrap(read_periodic_potential(Path(path), charge))
        node.label = _label(path)
        return node

    def get_volts(self, positions_ang: ArrayLike) -> Array:
        """The potential of nuclei and electrons at (n, 3) positions, 1.4 Å or more from the nuclei."""
        potential = self._unwrap()
        points = potential.mesh.to_local(np.reshape(positions_ang, (-1, 3)) / BOHR_IN_ANG)
        return HARTREE_IN_EV * esp_at(potential, points)

    @staticmethod
    def _summarise(record: Potential) -> dict[str, Any]:
        return {**_mesh(record.mesh), **_atoms(record.atoms), "periodic": record.periodic}


class ChargesData(RecordData[Charges]):
    """Atomic charges, and how well they reproduce the potential."""

    _record_type = Charges

    @staticmethod
    def _summarise(record: Charges) -> dict[str, Any]:
        resp = record.resp and {
            "resp_charges": record.resp.values.tolist(),
            "resp_relative_rms_error": record.resp.relative_rms_error,
        }
        return {
            **(resp or {}),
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


def _label(path: Path | str) -> str:
    # A file's name need not be valid Unicode, as a database's text must.
    return Path(path).name.encode(errors="replace").decode()


def _mesh(mesh: Mesh) -> dict[str, Any]:
    return {"mesh_shape": list(map(int, mesh.shape)), "mesh_steps_ang": (mesh.steps * BOHR_IN_ANG).tolist()}


def _atoms(atoms: Atoms) -> dict[str, Any]:
    return {"symbols": list(atoms.symbols), "charge": atoms.charge}


def _debye(dipole: Array | None) -> list[float] | None:
    return None if dipole is None else (dipole * E_BOHR_IN_DEBYE).tolist()
