from dataclasses import replace

import numpy as np
import pytest

from aiida_molsiesta.core.groundstate.scf import ScfSettings, solve_ground_state
from aiida_molsiesta.core.machinery.units import BOHR_IN_ANG
from aiida_molsiesta.core.truncation.cuts import Cut, kept_atoms
from aiida_molsiesta.core.truncation.lone_pairs import ARTEFACT_SHARE, lone_pair_shares
from tests.force_field import molecule_of
from tests.helpers import species, system_of


def orbital_shares(smiles, cut, **pseudo_parameters):
    """Of the transitions out of each occupied orbital alone, from the HOMO down."""
    molecule = molecule_of(smiles)
    kept = kept_atoms(molecule, [cut]).tolist()
    plain = system_of([molecule.symbols[atom] for atom in kept], molecule.positions[kept] * BOHR_IN_ANG)
    kinds = tuple(
        len(plain.species) if atom == cut.kept else kind for atom, kind in zip(kept, plain.kinds, strict=True)
    )
    design = species(molecule.symbols[cut.kept], design=True, **pseudo_parameters)
    system = replace(plain, species=(*plain.species, design), kinds=kinds)
    state = solve_ground_state(system, ScfSettings(mesh_cutoff_ry=100))
    return lone_pair_shares(state, np.eye(system.occupied_count)[::-1, :, None])


@pytest.mark.parametrize(("eta", "least_share"), [({"eta_s": 1.0}, 0.6), ({}, ARTEFACT_SHARE)])
def test_a_design_carbons_lone_pair_is_told_from_a_double_bond(eta, least_share):
    shares = orbital_shares("C=CCC", Cut(1, 2), **eta)
    # As in methanimine, the HOMO is the lone pair, and the π bond lies below it.
    assert shares[0] > least_share and shares[1] < 0.01
    assert shares.sum() == pytest.approx(1)


def test_design_oxygen_has_three_lone_pairs():
    shares = orbital_shares("COC", Cut(1, 2))
    assert shares[:2].min() > 0.6
    assert shares.sum() == pytest.approx(3)
