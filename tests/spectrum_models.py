"""Symmetric molecules with their dense Casida solutions, and spectra with known lines."""

from functools import cache

import numpy as np

from aiida_molsiesta.core.machinery.units import BOHR_IN_ANG
from aiida_molsiesta.core.spectrum.iteration import SpectrumSolver
from aiida_molsiesta.core.spectrum.kernel import Kernel
from aiida_molsiesta.core.spectrum.pairs import Pairs
from aiida_molsiesta.core.spectrum.reference import casida_matrix, dense_states
from aiida_molsiesta.core.spectrum.settings import ResponseSettings, SpectrumSettings
from aiida_molsiesta.formats.ion_xml import read_ion_xml
from aiida_molsiesta.formats.molecules import read_one
from tests.helpers import WATER, ground_state, system_of

# The solver and its references share this mesh, so it may be coarse.
MESH_RY = 40
_RING = [(np.cos(angle), np.sin(angle), 0) for angle in np.arange(6) * np.pi / 3]
_CORNERS = ((1, 1, 1), (1, -1, -1), (-1, 1, -1), (-1, -1, 1))
MOLECULES = {
    "water": WATER,
    "N2": (("N", "N"), ((0, 0, -0.55), (0, 0, 0.55))),
    "CO2": (("O", "C", "O"), ((0, 0, -1.16), (0, 0, 0), (0, 0, 1.16))),
    "methane": (tuple("CHHHH"), ((0, 0, 0), *(tuple(0.63 * x for x in corner) for corner in _CORNERS))),
    "benzene": (tuple("CCCCCCHHHHHH"), tuple(tuple(r * x for x in p) for r in (1.39, 2.48) for p in _RING)),
}


@cache
def state_of(name):
    return ground_state(MOLECULES[name])


@cache
def dense(name):
    """Energies and strengths."""
    pairs = Pairs(state_of(name))
    energies, by_axis = dense_states(
        casida_matrix(pairs, Kernel(state_of(name), pairs, MESH_RY)), pairs.sources
    )
    return energies, by_axis.sum(axis=1)


def reference_system(reference, name):
    molecule = read_one(reference / "molecules" / f"{name}.xyz").molecule
    return system_of(
        molecule.symbols,
        molecule.positions * BOHR_IN_ANG,
        species_of=lambda symbol, xc: read_ion_xml(reference / "species" / xc / f"{symbol}.ion.xml"),
    )


def solver_for(name, **settings):
    return SpectrumSolver(state_of(name), ResponseSettings(MESH_RY, **settings))


def window(low_ry, high_ry, **settings):
    return SpectrumSettings(window_min_ry=low_ry, window_max_ry=high_ry, **settings)


def oscillators(frequencies, broadening, lines):
    """Im α of (energy, strength) pairs."""
    return sum((f / (energy**2 - (frequencies + 1j * broadening) ** 2)).imag for energy, f in lines)
