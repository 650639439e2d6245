"""The RESP charges that the main job adds to the paper's fit."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.spatial.distance import cdist

from aiida_molsiesta.core.electrostatics.esp import fit, required_reach
from aiida_molsiesta.core.electrostatics.parameters import FitSettings
from aiida_molsiesta.core.groundstate.sampling import deformation_density
from aiida_molsiesta.core.groundstate.scf import ScfSettings, solve_ground_state
from aiida_molsiesta.core.machinery.units import BOHR_IN_ANG
from benchmarks.in_process import system
from tests.electrostatic_models import solved, water
from tests.force_field import molecule_of

BOTH = {"extra_resp_stages": 2}


def textbook_resp(molecule, xc, basis, equal, refitted):
    """Bayly's two stages by a general minimiser, on PySCF's all-electron potential at its own points."""
    pyscf = pytest.importorskip("pyscf")
    from pyscf import dft
    from pyscf.solvent.pcm import gen_surface

    atoms = list(zip(molecule.symbols, molecule.positions, strict=True))
    mol = pyscf.M(atom=atoms, unit="bohr", basis=basis, charge=molecule.charge, verbose=0)
    method = dft.RKS(mol, xc=xc).density_fit()
    method.grids.level = 1
    density = method.run(conv_tol=1e-7).make_rdm1()
    radii = np.zeros(9)
    radii[[1, 6, 8]] = np.array([1.2, 1.5, 1.4]) / BOHR_IN_ANG
    layers = [gen_surface(mol, 194, scale * radii) for scale in (1.4, 1.6, 1.8, 2.0)]
    points, areas = (np.concatenate([layer[key] for layer in layers]) for key in ("grid_coords", "area"))
    inverse = 1 / cdist(points, molecule.positions)
    potential = inverse @ mol.atom_charges() - np.tensordot(mol.intor("int1e_grids", grids=points), density)
    # The restraint is made for one point in each Å².
    weights, is_heavy = areas * BOHR_IN_ANG**2, mol.atom_charges() > 1

    def stage(restraint, groups, frozen):
        def cost(q):
            return weights @ (potential - inverse @ q) ** 2 / 2 + restraint * np.hypot(q[is_heavy], 0.1).sum()

        def faults(q):
            unequal = [q[group[0]] - q[atom] for group in groups for atom in group[1:]]
            return [q.sum() - molecule.charge, *unequal, *(q[atom] - value for atom, value in frozen.items())]

        return minimize(cost, np.zeros(mol.natm), constraints={"type": "eq", "fun": faults}, tol=1e-14).x

    first = stage(0.0005, [group for group in equal if group[0] not in refitted], {})
    frozen = {atom: charge for atom, charge in enumerate(first) if atom not in refitted}
    return stage(0.001, [group for group in equal if group[0] in refitted], frozen)


def test_methanol_has_the_charges_of_an_all_electron_code():
    methanol = molecule_of("CO")
    # The smaller bases put the buried carbon off by 0.1 to 0.2 e, in the paper's fit too.
    state = solve_ground_state(
        system(methanol.symbols, methanol.positions, "precise"), ScfSettings(mesh_cutoff_ry=100)
    )
    potential = solved(deformation_density(state, required_reach(BOTH, methanol.symbols)))
    charges = fit([potential], FitSettings(**BOTH)).resp.values
    expected = textbook_resp(methanol, "lda,pz", "def2-svpd", [[2, 3, 4]], [0, 2, 3, 4])
    assert charges == pytest.approx(expected, abs=0.05) and np.ptp(charges[2:5]) < 1e-9


@pytest.fixture(scope="module")
def potential():
    return solved(water((-0.7, 0.3, 0.4)).density())


def test_the_papers_fit_stays_as_it_is(potential):
    alone, both = fit([potential], FitSettings(extra_resp_stages=0)), fit([potential], FitSettings(**BOTH))
    assert alone.resp is None and (alone.values == both.values).all()
    assert both.resp.values == pytest.approx(fit([potential], FitSettings(resp_stages=2)).values, abs=1e-12)
    reaches = [required_reach({"extra_resp_stages": stages}, ["S", "H"]) for stages in (0, 2)]
    assert reaches == pytest.approx([3.5 / BOHR_IN_ANG] * 2)


def test_a_design_atom_is_not_equivalent_to_its_element(potential):
    cut = replace(potential, atoms=replace(potential.atoms, valences=(6, 1, 2)))
    assert np.ptp(fit([cut], FitSettings(**BOTH)).resp.values[1:]) > 0.05


def test_a_run_goes_on_where_resp_cannot_be_fitted(potential):
    sums = [{"atoms": [2], "charge": 0.3}, {"atoms": [3], "charge": 0.4}]
    charges = fit([potential], FitSettings(**BOTH, group_sums=sums))
    assert charges.resp is None and "no RESP charges. These constraints contradict" in charges.notes[0]
    assert required_reach(BOTH, ["Fe"]) == required_reach({}, ["Fe"])
