"""The cores that pseudopotentials leave out, where they matter: in the response to spin.

Exchange stiffens against a spin density as ρ^(-2/3). Near a nucleus the valence density alone makes that far
too much, which puts the triplets of nitrogen compounds 0.1 eV too low. A core correction mends that (Louie,
Froyen and Cohen, Phys. Rev. B 26, 1738), but its sharp density is more than a kernel's mesh can carry through
a gradient functional. So the kernel keeps the valence density, and takes the factor that the core would give.
"""

from functools import cache

import numpy as np

from aiida_molsiesta.core.atom.configuration import is_design_atom
from aiida_molsiesta.core.basis.species import RadialTable
from aiida_molsiesta.core.basis.system import System
from aiida_molsiesta.core.machinery.arrays import Array
from aiida_molsiesta.core.machinery.mesh import Mesh
from aiida_molsiesta.core.method.xc import VACUUM_DENSITY
from aiida_molsiesta.core.molecule.elements import atomic_number
from aiida_molsiesta.core.on_mesh.spheres import Spheres

_RADII = np.linspace(0, 4, 801)


def spin_stiffness_factor(system: System, mesh: Mesh, density: Array) -> Array:
    """(ρ/(ρ + ρ_core))^(2/3), for the cores that `density` lacks."""
    tables = [
        _core(kind.symbol, round(kind.valence_charge))
        if kind.valence_charge and (kind.core_density is None or system.functional.is_hybrid)
        else None
        for kind in system.species
    ]
    valence = np.maximum(density, VACUUM_DENSITY)
    return (1 + np.maximum(Spheres(system, mesh, tables).values(), 0) / valence) ** (-2 / 3)


@cache
def _core(symbol: str, valence: int) -> RadialTable | None:
    from aiida_molsiesta.core.atom.scf import solve_all_electron

    # A design atom has its original's core, and one more valence electron.
    number = atomic_number(symbol)
    if (count := number - valence + is_design_atom(symbol, valence)) < 2:
        return None
    atom = solve_all_electron(number, "pbe")
    subshells = sorted(atom.states)
    inner = subshells[: np.searchsorted(np.cumsum([shell.occupation for shell in subshells]), count, "right")]
    r = atom.grid.r
    return RadialTable(_RADII[-1], np.interp(_RADII, r, atom.radial_density(inner) / (4 * np.pi * r**2)))
