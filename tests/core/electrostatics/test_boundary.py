from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from itertools import permutations

import numpy as np
import pytest
from scipy.spatial.distance import cdist
from scipy.spatial.transform import Rotation

from aiida_molsiesta.core.electrostatics.faces import evaluate_on_faces
from aiida_molsiesta.core.electrostatics.hartree import HartreeSolver
from aiida_molsiesta.core.electrostatics.many_centre import ManyCentreBoundary, gaussian_expansion
from aiida_molsiesta.core.electrostatics.parameters import BoundarySettings, PoissonSettings
from aiida_molsiesta.core.electrostatics.potential import boundary_values, solve_potential
from aiida_molsiesta.core.electrostatics.single_centre import single_centre_faces
from aiida_molsiesta.core.machinery.errors import InputError
from aiida_molsiesta.core.machinery.mesh import Mesh
from tests.electrostatic_models import Model, all_points, gaussian_density, gaussian_potential, water

TURN = Rotation.from_rotvec([0.3, -1.1, 0.7]).as_matrix()


def direct_sum(mesh, density):
    sources, charges = all_points(mesh)[density != 0], density[density != 0] * mesh.volume_element
    return evaluate_on_faces(mesh, lambda points: 1 / cdist(points, sources) @ charges)


def largest_difference(one, other):
    return max(abs(a - b).max() for a, b in zip(one, other, strict=True))


@pytest.mark.parametrize("longest", [1.0, 30.0, 3000.0])
def test_the_gaussians_sum_to_the_coulomb_kernel(longest):
    exponents, weights = gaussian_expansion(0.1, longest)
    r = np.geomspace(0.1, longest, 5000)
    assert r * (np.exp(-(np.outer(r, exponents) ** 2)) @ weights) == pytest.approx(1, abs=2e-6)


@pytest.mark.parametrize("shape", [*permutations((7, 12, 31)), *permutations((4, 6, 203))])
def test_many_centres_equal_the_direct_sum_for_any_density(shape):
    mesh = Mesh(shape, np.array([0.2, 0.35, 0.27]), np.ones(3), TURN)
    density = np.pad(np.random.default_rng(1).normal(0.3, size=np.array(shape) - 2), 1)
    exact = direct_sum(mesh, density)
    assert largest_difference(ManyCentreBoundary(mesh).faces(density), exact) < 2e-6 * abs(exact[0]).max()


def test_a_single_centre_converges_to_point_charges():
    mesh = Mesh((21, 23, 22), np.array([0.5, 0.45, 0.5]), np.ones(3), TURN)
    density = np.zeros(mesh.shape)
    density[12, 9, 11], density[8, 12, 8], density[10, 11, 13] = 9.0, -5.0, 3.0
    centre, exact = mesh.positions(np.array([10, 11, 10.5])), direct_sum(mesh, density)
    errors = [
        largest_difference(single_centre_faces(mesh, density, centre, n, 0.0), exact) for n in (0, 4, 8, 40)
    ]
    assert errors[0] > 20 * errors[1] > 400 * errors[2]
    assert errors[3] < 1e-14


def test_the_threshold_leaves_out_thin_density():
    mesh = Mesh((15, 15, 15), np.full(3, 0.5), np.zeros(3))
    density = np.full(mesh.shape, 1e-4)
    density[7, 7, 7] = -3.0
    faces = single_centre_faces(mesh, density, np.full(3, 3.5), 4, threshold=2e-4)
    assert largest_difference(faces, direct_sum(mesh, density * (density < 0))) < 1e-14


def test_a_single_centre_is_refused_on_a_long_molecule():
    chain = Model(("C",) * 6, np.outer(np.arange(6), [2.6, 0, 0]), np.zeros(6))
    with pytest.raises(InputError, match=r"cannot converge on this box.*many_centre"):
        boundary_values(chain.density(chain.mesh(margin=4)), BoundarySettings("single_centre", 8))


def test_a_low_order_is_reported():
    density = water().density()
    assert "off by up to" in boundary_values(density, BoundarySettings("single_centre", 1)).notes[0]
    assert boundary_values(density, BoundarySettings("single_centre", 8)).notes == ()


def test_density_that_touches_the_box_is_reported():
    model = water()
    with pytest.raises(InputError, match=r"touches the box.*larger box"):
        boundary_values(model.density(model.mesh(margin=1.5)), BoundarySettings())
    assert (
        "touches the box"
        in boundary_values(model.density(model.mesh(margin=2.4)), BoundarySettings()).notes[0]
    )


def test_boundary_values_of_another_density_are_refused():
    density = water().density()
    other = boundary_values(replace(density, values=1.01 * density.values), BoundarySettings())
    with pytest.raises(InputError, match="another density"):
        solve_potential(density, other, PoissonSettings())


@pytest.fixture(scope="module")
def flat_box():
    """A solver, two charged densities that change sign, and the first one's exact potential."""
    mesh = Mesh((90, 41, 29), np.array([0.27, 0.25, 0.24]), np.zeros(3))
    points, centres = all_points(mesh), np.array([[3.5, 3.5, 3.3], [20.3, 6.4, 3.4], [6, 5, 3.3]])
    first, second = np.array([1.0, -0.4, 0.3]), np.array([-0.2, 1.0, 2.0])
    densities = [gaussian_density(points, centres, electrons) for electrons in (first, second)]
    return HartreeSolver(mesh), *densities, gaussian_potential(points, centres, first)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_the_hartree_operator_is_right_linear_and_symmetric(flat_box, dtype):
    solver, a, b, exact = flat_box
    of_a, of_b, of_both = (solver.potential(density.astype(dtype)) for density in (a, b, a - 2 * b))
    assert of_a.dtype == dtype
    assert abs(of_a - exact).max() < 2e-4
    assert abs(of_both - of_a + 2 * of_b).max() < 200 * np.finfo(dtype).eps
    assert np.vdot(b, of_a) == pytest.approx(np.vdot(a, of_b), rel=1e-6)


def test_threads_share_a_hartree_solver(flat_box):
    solver, a, b, _ = flat_box
    with ThreadPoolExecutor(4) as pool:
        results = list(pool.map(HartreeSolver(solver.mesh).potential, [a, b] * 4))
    assert np.allclose(results, [solver.potential(a), solver.potential(b)] * 4, rtol=0, atol=1e-13)
