import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import erf

from aiida_molsiesta.core.atom.configuration import valence_configuration
from aiida_molsiesta.core.atom.grid import LogGrid
from aiida_molsiesta.core.atom.radial_equation import FINE_STRUCTURE, RadialEquation
from aiida_molsiesta.core.atom.scf import solve_all_electron
from aiida_molsiesta.core.machinery.errors import InputError

# Kotochigova et al., NIST's atomic reference data: the total energy and the levels.
NIST = {
    1: (-0.445671, -0.233471),
    6: (-37.425749, -9.947718, -0.500866, -0.199186),
    7: (-54.025016, -14.011501, -0.676151, -0.266297),
    8: (-74.473077, -18.758245, -0.871362, -0.338381),
    9: (-99.099648, -24.189391, -1.086859, -0.415606),
    16: (-396.716081, -87.789937, -7.699940, -5.751257, -0.630912, -0.261676),
    17: (-458.664179, -100.369229, -9.187993, -7.039982, -0.754458, -0.320380),
}


@pytest.mark.parametrize("number", NIST)
def test_atoms_match_nist(number):
    atom = solve_all_electron(number, "vwn")
    assert [atom.energy, *(state.energy for state in atom.states.values())] == pytest.approx(
        NIST[number], abs=2e-6
    )


def test_pbe_neon_matches_pyscf():
    from pyscf import dft, gto

    basis = gto.expand_etbs([(0, 24, 0.08, 2.0), (1, 16, 0.06, 2.0)])
    peer = dft.RKS(gto.M(atom="Ne", basis={"Ne": basis}, verbose=0), xc="pbe")
    peer.grids.atom_grid = (200, 50)
    atom = solve_all_electron(10, "pbe")
    assert atom.energy == pytest.approx(peer.kernel(), abs=5e-5)
    assert [state.energy for state in atom.states.values()] == pytest.approx(peer.mo_energy[:3], abs=5e-5)


@given(st.integers(1, 60), st.integers(0, 3), st.integers(0, 1))
def test_one_electron_ions(number, l, nodes):
    grid = LogGrid.for_element(number)
    energy = RadialEquation(grid, l, -number / grid.r).state(nodes).energy
    assert energy == pytest.approx(-((number / (l + 1 + nodes)) ** 2) / 2, rel=1e-7)


@pytest.mark.parametrize("number", [35, 53])
@pytest.mark.parametrize("n", [1, 2, 3])
def test_relativistic_s_levels_are_diracs(number, n):
    grid = LogGrid.for_element(number)
    r, strength = grid.r, number * FINE_STRUCTURE
    equation = RadialEquation(grid, 0, -number / r, (-number / r, number / r**2, -2 * number / r**3))
    dirac = ((1 + (strength / (n - 1 + np.sqrt(1 - strength**2))) ** 2) ** -0.5 - 1) / FINE_STRUCTURE**2
    assert equation.state(n - 1).energy == pytest.approx(dirac, rel=1e-6)


def test_response_gives_hydrogens_polarisability():
    grid = LogGrid.for_element(1)
    source = grid.r * RadialEquation(grid, 0, -1 / grid.r).state().u
    response = RadialEquation(grid, 1, -1 / grid.r).response(-0.5, source, grid.size - 1)
    assert 2 / 3 * grid.integral(source * response) == pytest.approx(4.5, rel=1e-7)


@given(st.floats(0.1, 50))
def test_hartree_potential_of_a_gaussian(exponent):
    grid = LogGrid.for_element(8)
    density = 4 * np.pi * grid.r**2 * (exponent / np.pi) ** 1.5 * np.exp(-exponent * grid.r**2)
    assert grid.hartree_potential(density) == pytest.approx(
        erf(np.sqrt(exponent) * grid.r) / grid.r, rel=1e-7
    )


@pytest.mark.parametrize(
    ("symbol", "charge", "expected"),
    [("O", 6, "2s2 2p4"), ("O", 7, "2s2 2p5"), ("I", 7, "5s2 5p5"), ("Cu", 11, "3d10 4s1"), ("Na", 1, "3s1")],
)
def test_valence_configurations(symbol, charge, expected):
    assert " ".join(f"{s.name}{s.occupation:g}" for s in valence_configuration(symbol, charge)) == expected


@pytest.mark.parametrize(("symbol", "charge"), [("Na", 9), ("O", 6.5), ("S", 7)])
def test_semicore_and_fractional_atoms_are_refused(symbol, charge):
    with pytest.raises(InputError, match="semicore"):
        valence_configuration(symbol, charge)
