"""The short steps of an ensemble: from conformers to frames, and from the frames' lines to the band."""

from dataclasses import replace
from typing import Any

import numpy as np
from aiida import orm

from aiida_molsiesta.calculations.structure import new_structure, structure_molecule
from aiida_molsiesta.calculations.versioned import versioned_calcfunction
from aiida_molsiesta.core.ensemble.frames import sampled_frames
from aiida_molsiesta.core.ensemble.settings import EnsembleSettings
from aiida_molsiesta.core.ensemble.summary import summarise
from aiida_molsiesta.core.geometry.settings import Conformers
from aiida_molsiesta.core.machinery.settings import settings_from
from aiida_molsiesta.core.machinery.units import BOHR_IN_ANG
from aiida_molsiesta.data.ensemble import ConformersData, HessiansData, SpectraData, frames_node, frames_of


@versioned_calcfunction
def as_conformer(structure: orm.StructureData, charge: orm.Int) -> ConformersData:
    """One geometry as a set of its own."""
    molecule = structure_molecule(structure, charge.value)
    only = Conformers(molecule.symbols, molecule.charge, molecule.positions[None], np.zeros(1))
    return ConformersData._wrap(only)


@versioned_calcfunction
def split_conformers(conformers: ConformersData) -> dict[str, orm.StructureData]:
    found = conformers._unwrap()
    return {
        f"structure_{index:03d}": new_structure(found.symbols, positions * BOHR_IN_ANG)
        for index, positions in enumerate(found.positions)
    }


@versioned_calcfunction
def move_conformers(conformers: ConformersData, **structures: orm.StructureData) -> ConformersData:
    """The set with these geometries, in the order of their names. The energies stay."""
    positions = np.array([structure_molecule(structures[name], 0).positions for name in sorted(structures)])
    return ConformersData._wrap(replace(conformers._unwrap(), positions=positions))


@versioned_calcfunction
def sample_frames(
    conformers: ConformersData, parameters: orm.Dict, hessians: HessiansData | None = None
) -> orm.TrajectoryData:
    """The conformers with their Boltzmann weights; or, with Hessians, Wigner samples of them."""
    settings = settings_from(EnsembleSettings, parameters.get_dict())
    return frames_node(
        sampled_frames(conformers._unwrap(), hessians._unwrap() if hessians else None, settings)
    )


@versioned_calcfunction
def collect_frames(frames: orm.TrajectoryData, parameters: orm.Dict, **spectra: SpectraData) -> orm.Dict:
    """The frames' weights, the band, the failures and the warnings.

    Parameters: `fwhm_ev`; `follow`; and `lost`, pairs of an index and why no job has that frame.
    """
    lost = {index: {"error": reason} for index, reason in parameters["lost"]}
    results = lost | merged_frames(spectra)
    return orm.Dict(summarise(frames_of(frames), results, parameters["fwhm_ev"], parameters["follow"]))


def merged_frames(spectra: dict[str, SpectraData]) -> dict[int, dict[str, Any]]:
    return {index: frame for name in sorted(spectra) for index, frame in spectra[name].get_frames().items()}
