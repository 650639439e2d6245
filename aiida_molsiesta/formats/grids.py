"""The one way in for a user's density or potential."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from aiida_molsiesta.core.electrostatics.density import Density, Potential
from aiida_molsiesta.core.electrostatics.esp import required_reach
from aiida_molsiesta.core.electrostatics.foreign import density_from_grid
from aiida_molsiesta.core.electrostatics.grid import Grid
from aiida_molsiesta.core.electrostatics.periodic import periodic_potential
from aiida_molsiesta.core.machinery.errors import InputError
from aiida_molsiesta.core.molecule.elements import atomic_number
from aiida_molsiesta.formats.cube import read_cube
from aiida_molsiesta.formats.molecules.record import located
from aiida_molsiesta.formats.siesta.grid import DENSITY, POTENTIAL, read_siesta_grid, siesta_content


def read_density(
    path: Path,
    charge: int | None = None,
    fit_parameters: Mapping[str, object] | None = None,
    valences: Mapping[str, float] | None = None,
    density_unit: str | None = None,
    force: bool = False,
) -> Density:
    """From a cube file or a SIESTA grid, in a box that holds the fit's points."""
    content = siesta_content(path)
    if content not in (None, DENSITY):
        remedy = "Fit to it with --periodic, or give" if content == POTENTIAL else "Give"
        raise InputError(f"{path} is {content}, not the electron density. {remedy} the .RHO file.")
    grid = _with_valences(read_cube(path) if content is None else read_siesta_grid(path), valences or {})
    reach = required_reach(fit_parameters or {}, grid.symbols)
    with located(str(path)):
        return density_from_grid(grid, charge, reach, density_unit, force)


def read_periodic_potential(path: Path, charge: int | None = None) -> Potential:
    if siesta_content(path) != POTENTIAL:
        raise InputError(
            f"{path} is not SIESTA's electrostatic potential. The periodic fit needs the .VH file, "
            "or ElectrostaticPotential.grid.nc."
        )
    grid = read_siesta_grid(path)
    with located(str(path)):
        return periodic_potential(grid, charge)


def _with_valences(grid: Grid, valences: Mapping[str, float]) -> Grid:
    for symbol, valence in valences.items():
        if symbol not in grid.symbols:
            raise InputError(f"A valence is given for {symbol!r}, but the molecule has no such atom.")
        if not 0 < valence <= atomic_number(symbol):
            raise InputError(f"The valence of {symbol} must be above 0 and at most {atomic_number(symbol)}.")
    stated = [valences.get(symbol, old) for symbol, old in zip(grid.symbols, grid.valences, strict=True)]
    return replace(grid, valences=np.array(stated, float))
