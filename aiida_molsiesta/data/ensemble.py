"""The node types of an ensemble. Its frames are AiiDA's own `TrajectoryData`."""

import gzip
import json
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from aiida import orm

from aiida_molsiesta.core.ensemble.follow import Trail
from aiida_molsiesta.core.ensemble.frames import Frames, Hessians
from aiida_molsiesta.core.ensemble.solver import FrameResult
from aiida_molsiesta.core.geometry.settings import Conformers
from aiida_molsiesta.core.machinery.arrays import Array
from aiida_molsiesta.core.machinery.errors import InputError
from aiida_molsiesta.core.machinery.units import (
    BOHR_IN_ANG,
    E_BOHR_IN_DEBYE,
    HARTREE_IN_EV,
    HARTREE_IN_SIESTA_EV,
)
from aiida_molsiesta.data.record import RecordData
from aiida_molsiesta.data.spectrum import TransitionsData

_FACTS = "molsiesta_frames"
_TO_ANG = np.array([BOHR_IN_ANG] * 3 + [1])
_SPECTRUM_KEYS = (
    "window_ry",
    "transitions",
    "triplets",
    "first_triplet_ev",
    "singlet_triplet_gap_ev",
    "warnings",
)


class ConformersData(RecordData[Conformers]):
    """Different conformers, the lowest first. A mirror image counts in its conformer's degeneracy."""

    _record_type = Conformers

    @staticmethod
    def _summarise(record: Conformers) -> dict[str, Any]:
        return {
            "symbols": list(record.symbols),
            "positions_ang": (record.positions * BOHR_IN_ANG).tolist(),
            "relative_energies_ev": ((record.energies - record.energies.min()) * HARTREE_IN_EV).tolist(),
            "degeneracies": record.counts.tolist(),
        }


class HessiansData(RecordData[Hessians]):
    """The Hessian of each conformer. Imaginary wavenumbers are negative."""

    _record_type = Hessians

    @staticmethod
    def _summarise(record: Hessians) -> dict[str, Any]:
        modes = [vibrations.modes for vibrations in record.of_conformers]
        return {
            "method": "GFN1-xTB",
            "wavenumbers_per_cm": [each.wavenumbers_per_cm.tolist() for each in modes],
            "soft_modes": [each.soft() for each in modes],
        }


@dataclass(frozen=True, eq=False)
class Batch:
    """`packed` is gzipped JSON, a fifth the size of the dataclasses. Only the last trail stays."""

    indices: tuple[int, ...]
    packed: Array
    trail: Trail | None
    window_ry: tuple[float, float] | None


class SpectraData(RecordData[Batch]):
    """The results of the frames that one job computed."""

    _record_type = Batch

    def get_frames(self) -> dict[int, dict[str, Any]]:
        """By their index in the trajectory."""
        batch = self._unwrap()
        return dict(zip(batch.indices, json.loads(gzip.decompress(batch.packed.tobytes())), strict=True))

    @classmethod
    def _from_results(cls, results: Mapping[int, FrameResult]) -> Self:
        indices = tuple(sorted(results))
        frames = [_describe(results[index]) for index in indices]
        packed = np.frombuffer(gzip.compress(json.dumps(frames).encode(), mtime=0), np.uint8)
        trail = next((results[index].trail for index in indices[::-1] if results[index].trail), None)
        window = next((frame["window_ry"] for frame in frames if "window_ry" in frame), None)
        return cls._wrap(Batch(indices, packed, trail, window))

    @staticmethod
    def _summarise(record: Batch) -> dict[str, Any]:
        return {
            "indices": list(record.indices),
            "window_ry": record.window_ry,
            "has_trail": bool(record.trail),
        }


def _describe(result: FrameResult) -> dict[str, Any]:
    if result.error is not None:
        return {"error": result.error}
    assert result.energy is not None and result.homo is not None and result.gap and result.dipole is not None
    frame: dict[str, Any] = {
        "energy_ev": result.energy * HARTREE_IN_SIESTA_EV,
        "homo_ev": result.homo * HARTREE_IN_EV,
        "gap_ev": result.gap * HARTREE_IN_EV,
        "dipole_debye": (result.dipole * E_BOHR_IN_DEBYE).tolist(),
    }
    if spectrum := result.spectrum or (result.followed and result.followed.spectrum):
        summary = TransitionsData._summarise(spectrum)
        frame |= {key: summary[key] for key in _SPECTRUM_KEYS if key in summary}
        frame["has_fixed_window"] = result.spectrum is not None
    if followed := result.followed:
        (line,) = TransitionsData._summarise(followed.spectrum)["transitions"]
        keys = ("energy_ev", "wavelength_nm", "oscillator_strength", "leading_pair")
        frame["followed"] = {key: line[key] for key in keys} | {
            "overlap": followed.overlap,
            "singlet": followed.singlet,
        }
    return frame


def frames_node(frames: Frames) -> orm.TrajectoryData:
    node = orm.TrajectoryData()
    positions = (frames.positions * BOHR_IN_ANG).round(10)
    node.set_trajectory(list(frames.symbols), positions, stepids=frames.numbers, pbc=(False, False, False))
    node.set_array("weights", frames.weights)
    if frames.conformers.any():
        node.set_array("conformers", frames.conformers)
    if frames.point_charges is not None:
        node.set_array("point_charges", (frames.point_charges * _TO_ANG).astype(np.float32))
    facts = {
        "charge": frames.charge,
        "kind": frames.kind,
        "failures": frames.failures,
        "warnings": frames.warnings,
    }
    node.base.attributes.set(_FACTS, facts)
    return node


def frames_of(node: orm.TrajectoryData) -> Frames:
    """Also of a user's own node, which may have the arrays `weights` and `point_charges`."""
    facts, positions = node.base.attributes.get(_FACTS, {}), node.get_positions() / BOHR_IN_ANG
    count, names = len(positions), node.get_arraynames()
    weights = np.asarray(node.get_array("weights"), float) if "weights" in names else np.ones(count)
    charges = node.get_array("point_charges") if "point_charges" in names else None
    if any(node.base.attributes.get("pbc", None) or ["cells" in names]):
        raise InputError("The trajectory is periodic. Write it to a file, and let `load_frames` unwrap it.")
    if weights.shape != (count,) or not (np.isfinite(weights).all() and weights.min() >= 0 and weights.any()):
        raise InputError("The array 'weights' needs a number of 0 or more for each frame, and not all of 0.")
    if charges is not None and not (charges.shape[::2] == (count, 4) and np.isfinite(charges).all()):
        raise InputError("The array 'point_charges' must be (frame, charge, 4): x, y, z in Å and the charge.")
    return Frames(
        tuple(node.symbols),
        facts.get("charge", 0),
        positions,
        numbers=np.asarray(node.get_stepids()) if facts else np.arange(count) + 1,
        weights=weights,
        conformers=node.get_array("conformers") if "conformers" in names else np.zeros(count, int),
        kind=facts.get("kind", "trajectory"),
        point_charges=None if charges is None else charges / _TO_ANG,
        failures=tuple(map(tuple, facts.get("failures", ()))),
        warnings=tuple(facts.get("warnings", ())),
    )
