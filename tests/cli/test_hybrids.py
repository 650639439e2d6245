"""Hybrids, triplets and dispersion, as a user runs them."""

import csv
import io
import json

import numpy as np
import pytest
from dftd3.interface import DispersionModel, RationalDampingParam

from aiida_molsiesta.core.machinery.units import BOHR_IN_ANG, HARTREE_IN_EV
from tests.conftest import ROOT
from tests.siesta_runs import unpack

FORMALDEHYDE = ROOT / "examples" / "formaldehyde.xyz"


def test_a_screening_with_a_hybrid_is_sorted_and_filtered_by_its_triplets(shell, tmp_path):
    (tmp_path / "list.smi").write_text("C=O formaldehyde\nC=S thioformaldehyde\n")
    model = ["--protocol", "fast", "--xc", "CAM-B3LYP", "--triplets", "--window", "2:4.5eV"]
    shell("molsiesta", "screen", tmp_path / "list.smi", "--group", "triplets", *model)

    def rows(*options):
        return list(csv.DictReader(io.StringIO(shell("molsiesta", "results", "triplets", *options).stdout)))

    sulfur, oxygen = rows("--sort", "first-triplet", "--csv", "-")
    assert (sulfur["name"], oxygen["name"]) == ("thioformaldehyde", "formaldehyde")
    # Thioformaldehyde's lowest triplet lies below the window, and still counts.
    assert 1.3 < float(sulfur["first_triplet_ev"]) < 2 and 2.8 < float(oxygen["first_triplet_ev"]) < 3.5
    wide = json.loads(
        shell("molsiesta", "results", "triplets", "--singlet-triplet-gap", "0.7:1", "--json", "--dark").stdout
    )
    (result,) = wide
    assert (result["name"], result["xc"], result["pseudo_xc"]) == ("formaldehyde", "cam-b3lyp", "pbe")
    triplet, singlet = result["triplets"][0], result["transitions"][0]
    assert triplet["leading_pair"] == singlet["leading_pair"] == "HOMO -> LUMO"
    assert result["singlet_triplet_gap_ev"] == pytest.approx(singlet["energy_ev"] - triplet["energy_ev"])
    assert sum(result["esp_charges"]) == pytest.approx(0, abs=1e-6) and "forces_ev_ang" not in result
    shell("molsiesta", "report", result["uuid"], "-o", tmp_path / "page.html")
    assert f"{triplet['energy_ev']:.3f}" in (tmp_path / "page.html").read_text().partition('id="triplets"')[2]


def test_an_imported_run_of_pbe_goes_on_with_a_hybrid(shell, tmp_path):
    folder = unpack(tmp_path / "run", "awkward")
    done = shell(
        "molsiesta", "import", folder, "--xc", "pbe0", "--tda", "--triplets", "--out", tmp_path / "out"
    )
    result = json.loads((tmp_path / "out" / "result.json").read_text())
    assert result["xc"] == "pbe0" and result["tda"] and result["siesta"]["isolated"]
    assert "PBE0, TDA, with PBE's pseudopotentials" in done.stdout and "Triplets" in done.stdout
    # A quarter of exact exchange lowers water's HOMO by 2 eV. That is no shift of the isolation's.
    assert -2.7 < result["homo_ev"] - result["siesta"]["homo_ev"] < -1.5
    assert "energy_shift_ev" not in result["siesta"]
    refused = shell("molsiesta", "import", unpack(tmp_path / "lda", "water"), "--xc", "pbe0", check=False)
    assert refused.returncode == 1 and "needs a run of PBE, not LDA" in refused.stderr


@pytest.mark.slow
def test_dispersion_is_dftd3s_and_lda_has_none(shell):
    job = ["run", FORMALDEHYDE, "--protocol", "fast", "--no-spectrum", "--json"]
    plain, bound = (
        json.loads(shell("molsiesta", *job, "--xc", "pbe", *more).stdout) for more in ([], ["--dispersion"])
    )
    numbers = np.array([{"H": 1, "C": 6, "O": 8}[symbol] for symbol in plain["symbols"]])
    model = DispersionModel(numbers, np.array(plain["positions_ang"]) / BOHR_IN_ANG)
    expected = model.get_dispersion(RationalDampingParam(method="pbe"), grad=True)
    assert bound["energy_ev"] - plain["energy_ev"] == pytest.approx(
        expected["energy"] * HARTREE_IN_EV, abs=1e-4
    )
    forces = np.subtract(bound["forces_ev_ang"], plain["forces_ev_ang"]) * BOHR_IN_ANG / HARTREE_IN_EV
    assert forces == pytest.approx(-expected["gradient"], abs=1e-6)
    refused = shell("molsiesta", *job, "--dispersion", check=False)
    assert refused.returncode == 1 and "no parameters for LDA" in refused.stderr


@pytest.mark.slow
def test_exact_exchange_shortens_a_relaxed_bond(shell):
    def carbonyl_ang(xc):
        job = ["run", FORMALDEHYDE, "--protocol", "fast", "--relax", "--no-spectrum", "--json", "--xc", xc]
        result = json.loads(shell("molsiesta", *job).stdout)
        carbon, oxygen = (result["positions_ang"][result["symbols"].index(symbol)] for symbol in "CO")
        return np.linalg.norm(np.subtract(carbon, oxygen))

    assert -0.02 < carbonyl_ang("pbe0") - carbonyl_ang("pbe") < -0.006


@pytest.mark.slow
def test_a_fragment_with_a_design_atom_takes_a_hybrid(shell):
    job = ["truncate", "CCC=O", "--cut", "2-1", "--protocol", "fast", "--xc", "b3lyp", "--triplets", "--json"]
    result = json.loads(shell("molsiesta", *job, "--window", "2:5eV", "--dark").stdout)
    assert result["pseudo_xc"] == "pbe" and result["truncation"]["design_atoms"]
    assert 0 < result["first_triplet_ev"] < result["transitions"][0]["energy_ev"]
