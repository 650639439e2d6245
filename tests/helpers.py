"""Small molecules and their ground states, made once per test session from our own pseudopotentials."""

from functools import cache

import numpy as np

from aiida_molsiesta.core.atom.basis import BasisSettings
from aiida_molsiesta.core.atom.defaults import default_pseudo
from aiida_molsiesta.core.atom.species import make_species
from aiida_molsiesta.core.basis.system import System
from aiida_molsiesta.core.groundstate.scf import ScfSettings, solve_ground_state
from aiida_molsiesta.core.machinery.units import BOHR_IN_ANG
from aiida_molsiesta.core.method.functionals import functional_named
from aiida_molsiesta.core.method.method import Method
from aiida_molsiesta.formats.psf import parse_psf
from aiida_molsiesta.workflows.protocols import protocol_inputs

WATER = (("O", "H", "H"), ((0, 0, 0), (0.7749, 0.585, 0), (-0.7749, 0.585, 0)))
# No symmetry, so that no error cancels.
BENT_FORMALDEHYDE = (
    ("C", "O", "H", "H"),
    ((0, 0.02, 0.1), (-1.2, 0.1, 0), (0.6, 0.9, -0.1), (0.55, -0.98, 0)),
)


def read_psf(path):
    return parse_psf(path.read_bytes(), str(path))


@cache
def species(symbol, xc="lda", **pseudo_parameters):
    return make_species(default_pseudo(symbol, xc, **pseudo_parameters), BasisSettings())


def system_of(symbols, positions_ang, charge=0, xc="lda", species_of=species):
    elements = list(dict.fromkeys(symbols))
    kinds = tuple(map(elements.index, symbols))
    positions = np.array(positions_ang, float) / BOHR_IN_ANG
    return System(
        tuple(species_of(element, xc) for element in elements), kinds, positions, charge, Method(xc)
    )


@cache
def ground_state(molecule, charge=0, xc="lda", mesh_cutoff_ry=120):
    return solve_ground_state(system_of(*molecule, charge, xc), ScfSettings(mesh_cutoff_ry=mesh_cutoff_ry))


@cache
def protocol_state(molecule, protocol, xc="lda"):
    inputs = protocol_inputs(protocol)

    def species_of(symbol, _):
        pseudo = default_pseudo(symbol, functional_named(xc).pseudo_xc)
        return make_species(pseudo, BasisSettings(**inputs["basis"]))

    settings = ScfSettings(**inputs["ground_state"]["scf"]["parameters"])
    return solve_ground_state(system_of(*molecule, 0, xc, species_of), settings)
