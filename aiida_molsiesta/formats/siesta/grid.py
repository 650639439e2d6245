"""SIESTA's functions on the mesh: `.RHO` and `.VH` (Fortran records), and `.grid.nc` (netCDF).

They hold no atoms. Those come from the `.XV` beside them, and the valences from the `.ion.xml` files.
"""

import struct
from pathlib import Path

import numpy as np

from aiida_molsiesta.core.electrostatics.grid import Grid, mesh_from_vectors
from aiida_molsiesta.core.machinery.arrays import Array
from aiida_molsiesta.core.machinery.errors import InputError
from aiida_molsiesta.core.machinery.mesh import Mesh
from aiida_molsiesta.core.machinery.units import BOHR_IN_ANG, HARTREE_IN_RY
from aiida_molsiesta.core.molecule.atoms import Molecule
from aiida_molsiesta.core.molecule.checks import check_coordinates
from aiida_molsiesta.formats.ion_xml import read_run_species
from aiida_molsiesta.formats.molecules import xv
from aiida_molsiesta.formats.molecules.record import MAX_MOLECULE_MEGABYTES, Geometry, located, read_lines

DENSITY = "the electron density"
POTENTIAL = "the electrostatic potential"
# By suffix, and by the start of a netCDF file's name.
_CONTENTS = {
    ("rho", "rho"): DENSITY,
    ("vh", "electrostaticpotential"): POTENTIAL,
    ("vt", "totalpotential"): "the total Kohn-Sham potential",
    ("vna", "vna"): "the neutral-atom potential",
    ("drho", "deltarho"): "a difference density",
    ("rhoxc", "rhoxc"): "the density with its core correction",
    ("rhoinit", "rhoinit"): "the initial density",
    ("bader", "badercharge"): "the density with model cores",
    ("ioch", "chlocal"): "the ions' charge",
    ("toch", "totalcharge"): "the charge of ions and electrons together",
    ("ldos", "ldos"): "a local density of states",
}
_HEADER = "i9dii4ii"
_MAX_ION_FILES = 100


def siesta_content(path: Path) -> str | None:
    """What a file with this name holds, or None if it is not named like one of SIESTA's grids."""
    name = path.name.lower()
    for (suffix, stem), content in _CONTENTS.items():
        if name.endswith(f".{suffix}") or name.split(".")[-3:] == [stem, "grid", "nc"]:
            return content
    return DENSITY if name.endswith(".nc") else None


def read_siesta_grid(path: Path) -> Grid:
    """A density summed over spin, as the file has it, or an electron's electrostatic energy in hartree."""
    if not path.is_file():
        raise InputError(f"{path} is a folder, not a file." if path.is_dir() else f"{path}: no such file.")
    with located(str(path)):
        mesh, components = _read_netcdf(path) if path.suffix.lower() == ".nc" else _read_records(path)
        if not (abs(components) < 1e15).all():
            raise InputError("Some values are missing or not finite. The file is damaged.")
    if siesta_content(path) == POTENTIAL:
        values = components[0] / np.float32(HARTREE_IN_RY)
    else:
        values = components.sum(axis=0)
    symbols, positions = _read_atoms(path, mesh)
    return Grid(
        mesh, np.ascontiguousarray(values.T), symbols, positions, _valences(path, symbols), is_cell=True
    )


def _mesh(cell: Array, shape: tuple[int, int, int], spins: int) -> Mesh:
    if spins not in (1, 2, 4, 8) or not (abs(cell) < 1e6).all():
        raise InputError("The header is not that of a SIESTA grid. The file is damaged.")
    return mesh_from_vectors(shape, cell / np.maximum(shape, 1)[:, None], np.zeros(3))


def _read_records(path: Path) -> tuple[Mesh, Array]:
    """The mesh, and the values as (spin, z, y, x), of the first two spin components at most."""
    with path.open("rb") as file:
        start = file.read(struct.calcsize("<" + _HEADER))
        order = ">" if start[:4] == struct.pack(">i", 72) else "<"
        fields = struct.unpack(order + _HEADER, start.ljust(struct.calcsize("<" + _HEADER)))
        if (fields[0], fields[10], fields[11], fields[16]) != (72, 72, 16, 16):
            raise InputError("This is not one of SIESTA's binary grid files, or it was changed as text.")
        nx, ny, nz, spins = fields[12:16]
        mesh = _mesh(np.reshape(fields[1:10], (3, 3)), (nx, ny, nz), spins)
        # Each row along x is a record, between two copies of its length. Old versions wrote doubles.
        width = 8 if file.read(4) == struct.pack(order + "i", 8 * nx) else 4
        row = np.dtype([("head", order + "i4"), ("values", f"{order}f{width}", nx), ("tail", order + "i4")])
        expected, size = len(start) + spins * ny * nz * row.itemsize, path.stat().st_size
        if size != expected:
            raise InputError(
                f"The file has {size} bytes, but its header announces {expected}. Is it cut short?"
            )
        file.seek(len(start))
        rows = np.fromfile(file, row, min(spins, 2) * ny * nz)
    if (rows["head"] != width * nx).any() or (rows["tail"] != width * nx).any():
        raise InputError("Its records have the wrong lengths. The file is damaged.")
    with np.errstate(all="ignore"):
        return mesh, rows["values"].astype(np.float32).reshape(-1, nz, ny, nx)


def _read_netcdf(path: Path) -> tuple[Mesh, Array]:
    import netCDF4

    try:
        # Absolute, because the library would take a name like a URL for one.
        with netCDF4.Dataset(path.resolve()) as file:
            cell, function = file["cell"], file["gridfunc"]
            if cell.shape != (3, 3) or function.ndim not in (3, 4):
                raise IndexError
            spins, nz, ny, nx = (1, *function.shape)[-4:]
            mesh = _mesh(np.ma.filled(cell[:].astype(float), np.nan), (nx, ny, nz), spins)
            values = function[:2] if function.ndim == 4 else function[:]
            with np.errstate(all="ignore"):
                return mesh, np.ma.filled(values.astype(np.float32), np.nan).reshape(-1, nz, ny, nx)
    except InputError:
        raise
    except (OSError, RuntimeError, IndexError, ValueError, TypeError, AttributeError):
        raise InputError(
            "This is not a complete netCDF grid of SIESTA's, with the variables 'cell' and 'gridfunc'."
        ) from None


def _read_atoms(path: Path, mesh: Mesh) -> tuple[tuple[str, ...], Array]:
    found = sorted(other for other in path.parent.iterdir() if other.suffix.lower() == ".xv")
    found = [
        other for other in found if other.stem == path.name.removesuffix(".grid.nc").removesuffix(path.suffix)
    ] or found
    if len(found) != 1:
        names = ", ".join(other.name for other in found[:5]) or "none"
        raise InputError(
            f"{path} holds no atoms, so the run's .XV file must be beside it, alone or with the same name. "
            f"Found: {names}."
        )
    record = next(xv.records(read_lines(found[0], MAX_MOLECULE_MEGABYTES)))
    geometry = record.parse()
    assert isinstance(geometry, Geometry) and geometry.periodic_vectors_ang is not None
    cell = (mesh.steps * mesh.shape)[:, None] * mesh.axes
    if not np.allclose(geometry.periodic_vectors_ang / BOHR_IN_ANG, cell, rtol=0, atol=0.01):
        raise InputError(f"{found[0]} has another cell than {path}. They are not from the same run.")
    molecule = Molecule(tuple(geometry.symbols), geometry.positions_ang / BOHR_IN_ANG)
    with located(str(found[0]), geometry.lines):
        check_coordinates(molecule)
    return molecule.symbols, molecule.positions


def _valences(path: Path, symbols: tuple[str, ...]) -> Array:
    """0 for an element that has no `.ion.xml`, or several that disagree."""
    by_element: dict[str, set[float]] = {}
    for file in sorted(path.parent.glob("*.ion.xml"))[:_MAX_ION_FILES]:
        species, _ = read_run_species(file, "")
        if species.valence_charge:
            by_element.setdefault(species.symbol, set()).add(species.valence_charge)
    known = {symbol: valences.pop() for symbol, valences in by_element.items() if len(valences) == 1}
    return np.array([known.get(symbol, 0.0) for symbol in symbols])
