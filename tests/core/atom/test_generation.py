import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from aiida_molsiesta.core.atom.defaults import DEFAULT_ELEMENTS, default_pseudo, parameters_of, recipe_for
from aiida_molsiesta.core.atom.generation import generate
from aiida_molsiesta.core.atom.quality import assess
from aiida_molsiesta.core.atom.scf import solve_pseudo_atom
from aiida_molsiesta.core.machinery.errors import InputError
from aiida_molsiesta.core.machinery.units import HARTREE_IN_EV, HARTREE_IN_RY
from tests.helpers import read_psf


@pytest.mark.parametrize("xc", ["lda", "pbe"])
@pytest.mark.parametrize("symbol", DEFAULT_ELEMENTS)
def test_defaults_are_transferable_and_soft(symbol, xc):
    quality = assess(generate(recipe_for(symbol, {"xc": xc})))
    for channel in quality.channels:
        assert channel.phase_error < (0.06 if symbol == "Na" else 0.025)
        if channel.eigenvalues:
            assert channel.eigenvalues[1] == pytest.approx(channel.eigenvalues[0], abs=5e-6)
            assert channel.norms[1] == pytest.approx(channel.norms[0], abs=1e-6)
    exact, ours = HARTREE_IN_EV * np.array(quality.ionisation_energies)
    assert ours == pytest.approx(exact, abs=0.04 if symbol == "He" else 0.008)
    assert quality.mesh_cutoff * HARTREE_IN_RY < 320


@pytest.mark.parametrize("symbol", ["H", "C", "N", "O", "S", "Cl"])
def test_potentials_match_atoms(reference, symbol):
    theirs = read_psf(reference / "pseudos" / "lda" / f"{symbol}.psf")
    ours = default_pseudo(symbol, "lda", rc_bohr=[channel.radius for channel in theirs.channels])
    for mine, other in zip(ours.channels, theirs.channels, strict=True):
        assert np.abs(mine.potential - other.potential).max() < 2e-3 * np.abs(other.potential).max()


@given(st.sampled_from("CNO"), st.sampled_from(["lda", "pbe"]), st.floats(1.02, 1.4), st.booleans())
def test_self_consistent_pseudo_atom_has_the_all_electron_levels(symbol, xc, radius, core_correction):
    generation = generate(
        recipe_for(symbol, {"xc": xc, "rc_bohr": radius, "core_correction": core_correction})
    )
    subshells = [channel.subshell for channel in generation.pseudo.channels[:2]]
    atom = solve_pseudo_atom(generation.pseudo, subshells)
    for subshell in subshells:
        assert atom.states[subshell].energy == pytest.approx(
            generation.atom.states[subshell].energy, abs=1e-6
        )


def test_core_correction_keeps_the_outer_core_and_mends_sodium():
    corrected, plain = (generate(recipe_for("Na", {"core_correction": flag})) for flag in (True, False))
    core = corrected.atom.radial_density(list(corrected.atom.states)[:-1])
    outside = corrected.pseudo.grid.r > 2.5
    assert corrected.pseudo.core_density[outside] == pytest.approx(core[outside])
    errors = [abs(np.diff(assess(generation).ionisation_energies)[0]) for generation in (corrected, plain)]
    assert errors[0] < errors[1] / 5


@pytest.mark.parametrize("xc", ["lda", "pbe"])
@pytest.mark.parametrize("symbol", "CNO")
def test_design_atom_has_the_original_density_outside_and_one_more_charge(symbol, xc):
    original = generate(recipe_for(symbol, {"xc": xc}))
    design = default_pseudo(symbol, xc, design=True, eta_s=1)
    grid, charge = design.grid, original.pseudo.valence_charge + 1
    assert (design.symbol, design.valence_charge, design.is_design) == (symbol, charge, True)
    subshells = [channel.subshell for channel in design.channels[:2]]
    density = solve_pseudo_atom(design, subshells).radial_density(subshells)
    assert grid.integral(density) == pytest.approx(charge)
    outside = grid.r > max(channel.radius for channel in design.channels)
    exact = original.atom.radial_density(list(original.atom.states)[1:])
    assert density[outside] == pytest.approx(exact[outside], rel=2e-6, abs=1e-6)
    for channel in design.channels:
        assert (grid.r * channel.potential)[grid.r > 2.5] == pytest.approx(-charge, abs=1e-5)


@given(st.sampled_from("CNO"), st.floats(0.75, 1.03))
def test_design_functions_are_scaled_by_eta(symbol, eta_s):
    generation = generate(recipe_for(symbol, {"design": True, "eta_s": eta_s}))
    pseudo = generation.pseudo
    p_electrons = pseudo.valence_charge - 2
    point = pseudo.grid.nearest(2.5)
    for l, eta in enumerate([eta_s, np.sqrt((p_electrons - 1) / p_electrons)]):
        state, original = pseudo.equation(l).state(), generation.references[l]
        assert state.energy == pytest.approx(original.energy, abs=3e-6)
        assert state.u[point] == pytest.approx(eta * original.u[point], rel=1e-5)
    assert pseudo.grid.r[-1] * pseudo.channels[0].potential[-1] == pytest.approx(-pseudo.valence_charge)


@pytest.mark.parametrize(
    ("symbol", "parameters", "message"),
    [
        ("O", {"rc_bohr": 0.2}, "inside the last node of O 2s"),
        ("Cl", {"rc_bohr": [1.6, 0.4]}, "inside the last node of Cl 3p"),
        ("O", {"rc_bohr": 0.4}, "ghost state in its s channel"),
        ("C", {"design": True, "eta_s": 0.6}, "ghost state.*another η"),
        ("C", {"design": True, "eta_s": 2}, "η = 2 is impossible.*whole norm"),
        ("C", {"design": True, "eta_s": 1.2}, "η = 1.2 is impossible"),
        ("C", {"design": True, "eta_s": -1}, "eta_s"),
        ("C", {"eta_s": 1}, "design atom"),
        ("S", {"design": True}, "not for S"),
        ("H", {"core_correction": True}, "no core electrons"),
        ("O", {"core_radius_bohr": 4}, "No core density"),
        ("O", {"core_radius_bohr": 1, "core_correction": False}, "switched off"),
        ("O", {"rc": 1.2}, "'rc' is not a setting"),
        ("O", {"rc_bohr": ["1.2"]}, "must be a number"),
        ("O", {"rc_bohr": []}, "one to four"),
        ("O", {"design": "yes"}, "of type bool"),
        ("O", {"xc": "scan"}, "one of lda, pbe, "),
        ("Fe", {}, "no built-in pseudopotential for Fe"),
        ("Xx", {}, "not a chemical element"),
    ],
)
def test_refusals_name_the_cause(symbol, parameters, message):
    with pytest.raises(InputError, match=message):
        generate(recipe_for(symbol, parameters))


@given(st.sampled_from(DEFAULT_ELEMENTS), st.floats(0.05, 5), st.sampled_from(["lda", "pbe"]))
def test_any_radius_gives_a_pseudopotential_or_a_refusal(symbol, radius, xc):
    try:
        generation = generate(recipe_for(symbol, {"rc_bohr": radius, "xc": xc}))
    except InputError:
        return
    assert generation.pseudo.equation(0).state().energy == pytest.approx(
        generation.references[0].energy, abs=2e-5
    )


@pytest.mark.parametrize(
    ("symbol", "parameters"), [("I", {}), ("C", {"design": True, "core_radius_bohr": 1})]
)
def test_written_out_parameters_give_the_same_recipe(symbol, parameters):
    recipe = recipe_for(symbol, parameters)
    assert recipe_for(symbol, parameters_of(recipe)) == recipe
