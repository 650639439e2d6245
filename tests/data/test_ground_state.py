"""The public names of a ground-state node suffice to rebuild its orbitals."""

import numpy as np
import pytest
from scipy.special import sph_harm_y

from aiida_molsiesta.core.machinery.units import BOHR_IN_ANG, E_BOHR_IN_DEBYE
from aiida_molsiesta.data.ground_state import GroundStateData
from tests.helpers import ground_state

# In no plane of the axes, so that each harmonic's sign counts.
WATER = (("O", "H", "H"), ((0, 0, 0), (0.6, 0.5, 0.55), (-0.75, 0.55, 0.2)))


def real_harmonic(l, m, offsets):
    """SciPy's complex ones have the sign (-1)^m already."""
    x, y, z = offsets.T
    value = sph_harm_y(l, abs(m), np.arctan2(np.hypot(x, y), z), np.arctan2(y, x))
    return value.real if m == 0 else np.sqrt(2) * (value.real if m > 0 else value.imag)


def test_orbitals_rebuilt_on_a_grid_are_orthonormal_and_give_the_dipole(aiida_profile):
    node = GroundStateData._wrap(ground_state(WATER, mesh_cutoff_ry=60)).store()
    stored, species, step = node.get_dict(), node.get_species(), 0.22
    centres = np.array(stored["positions_ang"]) / BOHR_IN_ANG
    points = np.mgrid[-6:6:step, -6:6:step, -6:6:step].reshape(3, -1).T
    functions = []
    for function in node.get_basis():
        shell = species[function["atom"]]["shells"][function["shell"]]
        offsets = points - centres[function["atom"]]
        radial = np.interp(np.linalg.norm(offsets, axis=1), shell["radii_bohr"], shell["values"], right=0)
        functions.append(radial * real_harmonic(function["l"], function["m"], offsets))
    orbitals, occupations = node.get_orbitals().T @ np.array(functions), node.get_occupations()

    assert orbitals[:6] @ orbitals[:6].T * step**3 == pytest.approx(np.eye(6), abs=2e-3)
    cores = np.array([atom["valence_charge"] for atom in species])
    assert occupations.sum() == cores.sum() == 8
    dipole = cores @ centres - occupations @ orbitals**2 @ points * step**3
    assert dipole * E_BOHR_IN_DEBYE == pytest.approx(stored["dipole_debye"], abs=0.01)
    assert node.get_orbital_energies_ev()[occupations > 0].max() == pytest.approx(stored["homo_ev"])
