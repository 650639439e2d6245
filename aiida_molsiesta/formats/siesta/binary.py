"""SIESTA's `.WFSX` and `.DM` files, which are Fortran records.

Every length is checked before it is read, so a damaged file costs no time and no memory.
"""

import struct
from pathlib import Path
from typing import IO

import numpy as np

from aiida_molsiesta.core.machinery.arrays import Array, IntArray
from aiida_molsiesta.core.machinery.errors import InputError
from aiida_molsiesta.core.machinery.units import HARTREE_IN_SIESTA_EV
from aiida_molsiesta.core.molecule.checks import CLOSED_SHELLS_ONLY

MAX_ORBITALS = 10_000
# Each orbital's atom, species label, number in the atom, n and symmetry.
_ORBITAL_BYTES = 4 + 20 + 4 + 4 + 20


class _Records:
    def __init__(self, file: IO[bytes], path: Path) -> None:
        self._file, self._path = file, path
        self._order = ">" if file.read(3) == bytes(3) else "<"
        file.seek(0)

    def take(self, kind: str, *counts: int) -> Array:
        """The next record, which must have one of these numbers of items."""
        dtype = np.dtype(self._order + kind)
        marker = self._read(4)
        (length,) = struct.unpack(self._order + "i", marker)
        if length not in [count * dtype.itemsize for count in counts]:
            raise self.damaged()
        values = np.frombuffer(self._read(length), dtype)
        if self._read(4) != marker or (dtype.kind == "f" and not (np.abs(values) < 1e9).all()):
            raise self.damaged()
        return values

    def damaged(self) -> InputError:
        return InputError(
            f"{self._path} is damaged, or is not one of SIESTA's {self._path.suffix} files. "
            "Was it copied as text?"
        )

    def require_shape(self, spins: int, orbitals: int, expected_orbitals: int) -> None:
        if spins in (2, 4, 8):
            raise InputError(f"{self._path} is from a run with spin. {CLOSED_SHELLS_ONLY} Run it without.")
        if spins != 1:
            raise self.damaged()
        if orbitals != expected_orbitals:
            raise InputError(
                f"{self._path} is for {orbitals} basis orbitals, but the atoms and their species have "
                f"{expected_orbitals}. The files are from different runs."
            )

    def _read(self, length: int) -> bytes:
        content = self._file.read(length)
        if len(content) < length:
            raise InputError(f"{self._path} is truncated. Copy it again, or let SIESTA finish.")
        return content


def read_wfsx(
    path: Path, orbital_count: int, hartree_ev: float = HARTREE_IN_SIESTA_EV
) -> tuple[Array, Array]:
    """All eigenvalues, and the coefficients with one orbital in each column."""
    if orbital_count > MAX_ORBITALS:
        raise InputError(f"{path}: {orbital_count} basis orbitals are past the limit of {MAX_ORBITALS}.")
    with path.open("rb") as file:
        records = _Records(file, path)
        k_count, is_gamma = records.take("i4", 2)
        if k_count != 1 or not is_gamma:
            raise InputError(
                f"{path} is from a run with k-points. A molecule needs only the Gamma point: "
                "remove kgrid.MonkhorstPack and kgrid.Cutoff."
            )
        records.require_shape(records.take("i4", 1)[0], records.take("i4", 1)[0], orbital_count)
        records.take("u1", _ORBITAL_BYTES * orbital_count)
        # The k-point, with or without its weight, and the spin.
        records.take("u1", 28, 36)
        records.take("i4", 1)
        if (count := records.take("i4", 1)[0]) != orbital_count:
            raise InputError(
                f"{path} holds too few orbitals: {count} of {orbital_count}. Run SIESTA with COOP.Write T, "
                "and without WFS.Energy.Min and Max, WFS.Band.Min and Max, and NumberOfEigenStates."
            )
        eigenvalues, orbitals = [], []
        for _ in range(orbital_count):
            records.take("i4", 1)
            eigenvalues.append(records.take("f8", 1)[0])
            orbitals.append(records.take("f4", orbital_count))
        if (np.diff(eigenvalues) < 0).any():
            raise records.damaged()
    return np.array(eigenvalues) / hartree_ev, np.array(orbitals, float).T


def read_dm(path: Path, orbital_count: int) -> tuple[IntArray, IntArray, Array]:
    """The rows, columns and values of the density matrix. SIESTA keeps only neighbouring orbitals'."""
    with path.open("rb") as file:
        records = _Records(file, path)
        # Since version 4.1 the size of the supercell follows.
        orbitals, spins = records.take("i4", 2, 5)[:2]
        records.require_shape(spins, orbitals, orbital_count)
        counts = records.take("i4", orbital_count).tolist()
        if min(counts) < 0 or max(counts) > 27 * orbital_count:
            raise records.damaged()
        columns = np.concatenate([records.take("i4", count) for count in counts])
        values = np.concatenate([records.take("f8", count) for count in counts])
    return np.repeat(np.arange(orbital_count), counts), (columns - 1) % orbital_count, values
