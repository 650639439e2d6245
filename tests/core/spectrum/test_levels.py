"""A coarse mesh must neither split a degenerate level nor move it."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from aiida_molsiesta.core.machinery.units import HARTREE_IN_EV
from aiida_molsiesta.core.on_mesh.box import mesh_around, mesh_step
from aiida_molsiesta.core.spectrum.kernel import Kernel
from aiida_molsiesta.core.spectrum.pairs import Pairs
from aiida_molsiesta.core.spectrum.reference import casida_matrix
from aiida_molsiesta.core.spectrum.settings import ResponseSettings
from aiida_molsiesta.core.spectrum.symmetry import state_levels
from aiida_molsiesta.core.terms.model import Model
from aiida_molsiesta.core.terms.space import Basis, Space
from aiida_molsiesta.workflows.protocols import protocol_inputs
from tests.helpers import protocol_state

CO2 = (("C", "O", "O"), ((0, 0, 0), (0, 0, 1.16), (0, 0, -1.16)))
N2 = (("N", "N"), ((0, 0, 0), (0, 0, 1.098)))
BF3 = (("B", "F", "F", "F"), ((0, 0, 0), (1.31, 0, 0), (-0.655, 1.134493, 0), (-0.655, -1.134493, 0)))


def kernel_of(state, protocol):
    parameters = protocol_inputs(protocol)["spectrum"]["response"]["parameters"]
    return Kernel(state, Pairs(state), ResponseSettings(**parameters).mesh_cutoff_ry)


def low_states(state, kernel, triplet=False):
    """In the space of the lowest pairs, cut at a gap so that it keeps the symmetry."""
    pairs = Pairs(state)
    order = np.argsort(pairs.energies)
    count = 12 + np.diff(pairs.energies[order[11:30]]).argmax()
    vectors = np.eye(len(order))[order[:count]]
    plus, minus = (part @ vectors.T for part in np.hsplit(kernel.sum_and_difference(vectors, triplet), 2))
    root = np.linalg.cholesky((minus + minus.T) / 2)
    squares, mixtures = np.linalg.eigh(root.T @ plus @ root)
    amplitudes = np.linalg.qr(root @ mixtures[:, :10])[0].T @ vectors
    return np.sqrt(squares[:10]), amplitudes.reshape(-1, *pairs.shape)


@pytest.mark.parametrize(
    ("molecule", "protocol", "xc"),
    [
        (CO2, "fast", "lda"),
        (N2, "fast", "pbe"),
        (BF3, "fast", "cam-b3lyp"),
        (N2, "balanced", "lda"),
        *(
            pytest.param(molecule, protocol, xc, marks=pytest.mark.slow)
            for molecule in (CO2, BF3)
            for protocol, xc in (("fast", "pbe0"), ("balanced", "pbe0"), ("precise", "lda"), ("paper", "pbe"))
        ),
    ],
)
def test_partners_of_singlets_and_triplets_stay_together(molecule, protocol, xc):
    state = protocol_state(molecule, protocol, xc)
    kernel = kernel_of(state, protocol)
    for triplet in (False, True):
        energies, amplitudes = low_states(state, kernel, triplet)
        levels = state_levels(state, energies, amplitudes)
        assert levels.max() < 8
        assert max(np.ptp(energies[levels == level]) for level in levels) * HARTREE_IN_EV < 0.05


@pytest.mark.parametrize("triplet", [False, True])
def test_the_fast_mesh_gives_the_lines_of_a_fine_one(triplet):
    state = protocol_state(CO2, "fast", "pbe")
    mesh = mesh_around(state.system, mesh_step(130), 0.5)
    fine = Kernel(state, Pairs(state), None, Model(Space(Basis(state.system), mesh, np.float32)))
    found, expected = (low_states(state, kernel, triplet)[0] for kernel in (kernel_of(state, "fast"), fine))
    assert found == pytest.approx(expected, abs=0.04 / HARTREE_IN_EV)


@settings(max_examples=3)
@given(st.integers(0, 1000))
def test_the_corrected_kernel_is_symmetric(seed):
    state = protocol_state(CO2, "fast", "pbe")
    vectors = np.random.default_rng(seed).normal(size=(3, len(Pairs(state).energies)))
    matrix = kernel_of(state, "fast")(vectors) @ vectors.T
    assert matrix == pytest.approx(matrix.T, abs=1e-5 * abs(matrix).max())


def test_carbon_dioxides_twofold_level_lies_where_pyscf_has_it():
    state = protocol_state(CO2, "fast")
    matrix = casida_matrix(Pairs(state), kernel_of(state, "fast"))
    assert np.sqrt(np.linalg.eigvalsh(matrix)[1:3]) * HARTREE_IN_EV == pytest.approx([9.19, 9.19], abs=0.05)
