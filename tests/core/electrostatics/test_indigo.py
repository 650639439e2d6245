import numpy as np
import pytest

from aiida_molsiesta.core.atom.basis import BasisSettings
from aiida_molsiesta.core.atom.defaults import default_pseudo
from aiida_molsiesta.core.atom.species import make_species
from aiida_molsiesta.core.basis.system import System
from aiida_molsiesta.core.electrostatics.many_centre import ManyCentreBoundary
from aiida_molsiesta.core.groundstate.scf import ScfSettings, scf_mesh, solve_ground_state
from aiida_molsiesta.core.machinery.units import HARTREE_IN_EV
from aiida_molsiesta.core.terms.space import Basis, Electrons, Space
from aiida_molsiesta.formats.molecules.sources import read_one
from tests.conftest import ROOT


@pytest.mark.slow
def test_the_boundary_values_of_indigos_tight_box_equal_the_direct_sum():
    molecule = read_one(ROOT / "examples" / "indigo.xyz").molecule
    species = tuple(make_species(default_pseudo(symbol, "lda"), BasisSettings()) for symbol in "CONH")
    system = System(species, tuple(map("CONH".index, molecule.symbols)), molecule.positions, 0)
    settings = ScfSettings(box_margin_ang=0.1)
    mesh, state = scf_mesh(system, settings), solve_ground_state(system, settings)
    density = Electrons(Space(Basis(system), mesh), state.density_matrix).deformation.density
    sources, charges = np.argwhere(density) * mesh.steps, density[density != 0] * mesh.volume_element
    errors = []
    for axis, pair in enumerate(ManyCentreBoundary(mesh).faces(density)):
        for side, face in zip((0, mesh.shape[axis] - 1), pair, strict=True):
            for index in np.ndindex(7, 7):
                point = np.array(index) * (np.array(face.shape) - 1) // 6
                vectors = sources - np.insert(point, axis, side) * mesh.steps
                errors.append(face[tuple(point)] - charges @ np.einsum("pi,pi->p", vectors, vectors) ** -0.5)
    assert np.abs(errors).max() * HARTREE_IN_EV < 1e-5
