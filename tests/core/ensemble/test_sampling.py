import ase.build
import numpy as np
import pytest
from rdkit import Chem
from rdkit.Chem import rdMolTransforms
from scipy import constants

from aiida_molsiesta.core.ensemble.vibrations import vibrations_of
from aiida_molsiesta.core.ensemble.wigner import normal_modes, wigner_samples
from aiida_molsiesta.core.geometry.settings import SearchSettings
from aiida_molsiesta.core.machinery.errors import InputError
from aiida_molsiesta.core.machinery.units import BOHR_IN_ANG
from aiida_molsiesta.core.molecule.atoms import Molecule
from aiida_molsiesta.engine import geometry
from aiida_molsiesta.formats.molecules.conformers import refined_conformers


def molecule_of(smiles):
    found = refined_conformers(smiles, SearchSettings())
    return Molecule(found.symbols, found.positions[0], found.charge)


def samples_of(vibrations, temperature_k, count, seed=1):
    return wigner_samples(
        vibrations.modes, vibrations.centre, temperature_k, count, np.random.default_rng(seed)
    )


@pytest.mark.parametrize("temperature_k", [0, 300, 3000])
def test_a_diatomic_has_the_analytic_variance(temperature_k):
    """In SI, for a spring of 500 N/m between the masses of H and Cl."""
    spring, mass = 500, 1.008 * 35.45 / (1.008 + 35.45) * constants.atomic_mass
    bohr, axis = constants.value("Bohr radius"), np.array([1, 2, 2]) / 3
    hessian = (
        np.kron([[1, -1], [-1, 1]], np.outer(axis, axis))
        * spring
        * bohr**2
        / constants.value("Hartree energy")
    )
    centre = np.array([0 * axis, 2.4 * axis])
    modes = normal_modes(("H", "Cl"), centre, hessian)
    samples = wigner_samples(modes, centre, temperature_k, 3000, np.random.default_rng(0))
    lengths, omega = np.linalg.norm(samples[:, 0] - samples[:, 1], axis=1), np.sqrt(spring / mass)
    thermal = 1 / np.tanh(constants.hbar * omega / (2 * constants.k * temperature_k)) if temperature_k else 1
    assert lengths.var() * bohr**2 == pytest.approx(constants.hbar / (2 * mass * omega) * thermal, rel=0.06)
    assert lengths.mean() == pytest.approx(2.4, abs=0.01)
    assert np.average(samples, axis=1, weights=(1.008, 35.45)).std(axis=0).max() < 1e-9


def test_a_linear_molecule_has_four_modes_and_samples_are_seeded():
    vibrations = vibrations_of(Molecule(("O", "C", "O"), np.array([[-2.2, 0, 0], [0, 0, 0], [2.2, 0, 0.0]])))
    # Measured: 667 (twice), 1333 and 2349 cm⁻¹.
    assert vibrations.modes.wavenumbers_per_cm == pytest.approx([667, 667, 1333, 2349], rel=0.2)
    assert samples_of(vibrations, 300, 5)[:3] == pytest.approx(samples_of(vibrations, 300, 3))
    assert samples_of(vibrations, 300, 3, seed=2) != pytest.approx(samples_of(vibrations, 300, 3))


def test_a_free_methyl_rotor_is_named_and_its_bonds_keep_their_length():
    molecule = molecule_of("C[N+](=O)[O-]")
    vibrations = vibrations_of(molecule, leave_saddles=True)
    (soft,) = vibrations.modes.soft()
    assert soft.endswith("cm⁻¹ (H5, H6, H7)")
    samples = samples_of(vibrations, 300, 200)
    lengths = np.linalg.norm(samples[:, 4:] - samples[:, :1], axis=2) * BOHR_IN_ANG
    assert lengths.mean() == pytest.approx(1.09, abs=0.015)


@pytest.mark.parametrize("lift", [0, 0.02])
def test_flat_ammonia_is_refused_unless_the_geometry_is_ours(lift):
    angles = np.radians([0, 120, 240])
    flat = Molecule(
        tuple("NHHH"), np.vstack([[0, 0, lift], 1.9 * np.c_[np.cos(angles), np.sin(angles), 0 * angles]])
    )
    with pytest.raises(InputError, match=r"saddle point, with an imaginary mode of \d+i cm⁻¹"):
        vibrations_of(flat)
    assert vibrations_of(flat, leave_saddles=True).modes.wavenumbers_per_cm[0] > 500


def test_acetones_flat_rotors_are_soft_and_eclipsed_ethane_is_a_saddle_point():
    acetone, ethane = ase.build.molecule("CH3COCH3"), ase.build.molecule("C2H6")
    vibrations = vibrations_of(Molecule(tuple(acetone.symbols), acetone.positions / BOHR_IN_ANG))
    assert vibrations.modes.soft() and vibrations.centre * BOHR_IN_ANG == pytest.approx(acetone.positions)
    ethane.positions[5:, :2] *= -1
    with pytest.raises(InputError, match="saddle point"):
        vibrations_of(Molecule(tuple(ethane.symbols), ethane.positions / BOHR_IN_ANG))


def counts_by_torsions(smiles, torsions, keep):
    """Each conformer's degeneracy, by its torsions: t is anti, and g is gauche of either sign."""
    found = geometry.run(
        geometry.Task(None, SearchSettings(keep=keep), None, molecule_of(smiles)), lambda _: None
    )
    counts = {}
    for positions, count in zip(found.positions, found.degeneracies, strict=True):
        conformer = Chem.Conformer(len(positions))
        conformer.SetPositions(positions)
        angles = [rdMolTransforms.GetDihedralDeg(conformer, *atoms) for atoms in torsions]
        name = "".join(sorted("t" if abs(angle) > 140 else "g" for angle in angles))
        counts[name + "'" * (name == "gg" and angles[0] * angles[1] < 0)] = count
    return found, counts


def test_difluoroethane_has_one_anti_and_two_gauche_forms():
    found, counts = counts_by_torsions("FCCF", [(0, 1, 2, 3)], 10)
    assert len(found.positions) == 2
    assert counts == {"t": 1, "g": 2}
    assert sorted(found.weights(1e9)) == pytest.approx([1 / 3, 2 / 3], rel=1e-4)
    assert found.weights(0).tolist() == [1, 0]
    gap = np.ptp(found.energies) * constants.value("hartree-kelvin relationship")
    assert np.divide(*found.weights(300) / found.degeneracies) == pytest.approx(np.exp(gap / 300))


def test_symmetry_numbers_and_stereocentres_are_counted():
    # Of the nine staggered forms of pentane, one is tt, four are tg and two are g+g+ or g-g-.
    counts = counts_by_torsions("CCCCC", [(0, 1, 2, 3), (1, 2, 3, 4)], 3)[1]
    assert counts == {"tt": 1, "gt": 4, "gg": 2}
    # A mirror image of the chiral form is another compound, and one of the meso form is not.
    for smiles, expected in (("C[C@H](F)[C@H](C)F", [1, 1, 1]), ("C[C@H](F)[C@@H](C)F", [1, 2])):
        assert sorted(counts_by_torsions(smiles, [], 5)[0].degeneracies) == expected
