"""`molsiesta run`, as a user in an empty home folder."""

import csv
import json
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from rdkit import Chem
from scipy.spatial.transform import Rotation

from aiida_molsiesta.cli.main_job import xyz_frame
from aiida_molsiesta.cli.option_values import parse_window
from aiida_molsiesta.core.machinery.errors import InputError
from aiida_molsiesta.core.machinery.units import BOHR_IN_ANG
from tests.conftest import ROOT
from tests.force_field import molecule_of

WATER = ROOT / "examples" / "water.xyz"


@pytest.fixture(scope="module")
def first_run(shell, tmp_path_factory):
    home = tmp_path_factory.mktemp("new user")
    (home / "measured.csv").write_text("nm,A\n180,0.1\n165,1\n150,0.2\n")
    plot = ("--nm", "--measured", home / "measured.csv")
    done = shell("molsiesta", "run", WATER, "--protocol", "paper", "--out", home / "out", *plot, home=home)
    result = json.loads((home / "out" / "result.json").read_text())
    return SimpleNamespace(home=home, stdout=done.stdout, stderr=done.stderr, result=result)


def test_the_first_run_makes_a_profile_and_says_so(first_run):
    assert "Created the SQLite profile" in first_run.stderr and "Added the code" in first_run.stderr
    (warning,) = (line for line in first_run.stderr.splitlines() if "Warning" in line)
    assert "not fit for a force field" in warning and "Report" not in first_run.stdout


def test_water_has_the_papers_dipole_and_siestas_charges_and_lines(first_run):
    result = first_run.result
    assert result["symbols"] == ["O", "H", "H"] and result["positions_ang"][1] == [0.7749, 0.585, 0]
    np.testing.assert_allclose(result["dipole_debye"], [0, 1.389, 0], atol=0.05)
    # SIESTA 4.1 with its own pseudopotentials, and a dense Casida solution.
    np.testing.assert_allclose(result["esp_charges"], [-0.503, 0.252, 0.251], atol=0.03)
    lines = result["transitions"][:3]
    np.testing.assert_allclose([line["energy_ry"] for line in lines], [0.61737, 0.76887, 0.93713], atol=4e-3)
    np.testing.assert_allclose(
        [line["by_axis"] for line in lines], np.diag([0.0268, 0.0674, 0.0384])[:, ::-1], atol=2e-3
    )
    assert [line["leading_pair"] for line in lines] == ["HOMO -> LUMO", "HOMO-1 -> LUMO", "HOMO-1 -> LUMO+1"]


def test_the_tables_and_files_hold_the_result(first_run):
    result, out = first_run.result, first_run.home / "out"
    for number in (f"{result['energy_ev']:.4f}", f"{result['transitions'][0]['wavelength_nm']:.1f}"):
        assert number in first_run.stdout
    with (out / "transitions.csv").open() as file:
        assert [float(row["energy_ev"]) for row in csv.DictReader(file)] == [
            t["energy_ev"] for t in result["transitions"]
        ]
    assert (out / "spectrum.png").read_bytes().startswith(b"\x89PNG") and (out / "spectrum.csv").is_file()


def test_the_table_leads_with_resp_charges_and_the_command_ends_with_advice(first_run):
    oxygen, first, second = first_run.result["resp_charges"]
    assert first == pytest.approx(second, abs=1e-9) and oxygen == pytest.approx(-2 * first)
    assert f"O {oxygen:.3f} {first_run.result['esp_charges'][0]:.3f}" in " ".join(first_run.stdout.split())
    assert "--protocol dye" in first_run.stderr.splitlines()[-1]


def test_rdkit_and_parmed_read_the_mol2_file(first_run):
    path, result = str(first_run.home / "out" / "charges.mol2"), first_run.result
    mol = Chem.MolFromMol2File(path, removeHs=False)
    assert (Chem.MolToSmiles(mol), mol.GetProp("_Name")) == ("[H]O[H]", "water")
    charges = [atom.GetDoubleProp("_TriposPartialCharge") for atom in mol.GetAtoms()]
    assert charges == pytest.approx(result["resp_charges"], abs=1e-8)
    residue = pytest.importorskip("parmed").load_file(path)
    assert [atom.charge for atom in residue.atoms] == charges and len(residue.bonds) == 2
    np.testing.assert_allclose(residue.coordinates, result["positions_ang"], atol=1e-6)


def test_verdi_shows_the_whole_chain_and_no_scratch_is_left(first_run, shell):
    status = shell("verdi", "process", "status", first_run.result["uuid"], home=first_run.home).stdout
    steps = (
        "MoleculeWorkChain generate_pseudo build_species GroundStateWorkChain GroundStateCalculation "
        "sample_density boundary_conditions solve_poisson fit_esp_charges SpectrumWorkChain "
        "choose_frequencies ResponseCalculation extract_transitions"
    )
    assert [step for step in steps.split() if step not in status] == []
    assert not list((first_run.home / ".aiida" / "scratch").rglob("*.npz"))


def test_an_archive_imports_into_a_users_own_profile_whose_settings_stay(first_run, shell, tmp_path):
    archive, uuid = tmp_path / "water.aiida", first_run.result["uuid"]
    shell("verdi", "archive", "create", "--nodes", uuid, "--", archive, home=first_run.home)
    shell(
        "verdi",
        "profile",
        "setup",
        "core.sqlite_dos",
        "-n",
        "--profile-name",
        "own",
        "--email",
        "a@example.org",
        "--broker",
        "none",
        home=tmp_path,
    )
    shell("verdi", "archive", "import", archive, home=tmp_path)
    assert "extract_transitions" in shell("verdi", "process", "status", uuid, home=tmp_path).stdout

    settings = (tmp_path / ".aiida" / "config.json").read_text()
    done = shell(
        "verdi",
        "data",
        "molsiesta",
        "run",
        "O",
        "--protocol",
        "fast",
        "--no-spectrum",
        "--json",
        home=tmp_path,
    )
    assert json.loads(done.stdout)["symbols"] == ["O", "H", "H"]
    assert "Warning: A mesh of 60 Ry" in done.stderr
    assert (tmp_path / ".aiida" / "config.json").read_text() == settings


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([WATER, "--charge", "1"], "odd number of electrons"),
        (["overlap.xyz"], "overlap"),
        (["C[Cd]C"], "no built-in pseudopotential for Cd"),
        ([WATER, "--window", "0.4:0.4Ry"], "is empty"),
        ([WATER, "--window", "2:5"], "should look like"),
        ([WATER, "--pseudo-dir", "."], "has no file O.psf"),
        ([WATER, "--code", "absent"], "There is no code 'absent'"),
        ([WATER, "--nm"], "needs --out"),
        ([WATER, "--out", "out", "--measured", "overlap.xyz"], "too few for a spectrum"),
        (["watr.xyz"], "watr.xyz"),
    ],
)
def test_bad_input_gets_one_message_before_any_long_work(first_run, shell, tmp_path, arguments, message):
    (tmp_path / "overlap.xyz").write_text("2\n\nH 0 0 0\nH 0 0 0.1\n")
    done = shell("molsiesta", "run", *arguments, home=first_run.home, cwd=tmp_path, check=False)
    assert done.returncode != 0 and not done.stdout
    assert done.stderr.count("Error:") == 1 and message in done.stderr and "Ground state" not in done.stderr


@given(st.floats(0.5, 20), st.floats(1.01, 3))
def test_a_window_is_the_same_in_every_unit(low_ev, ratio):
    high_ev = low_ev * ratio
    expected = pytest.approx((low_ev / 13.605693, high_ev / 13.605693), rel=1e-6)
    assert parse_window(f"{low_ev}:{high_ev}eV") == expected
    assert parse_window(f"{1239.842 / high_ev}:{1239.842 / low_ev}nm") == expected
    assert parse_window(f"{1239.842 / low_ev} : {1239.842 / high_ev} NM") == expected


@given(st.text("0123456789.:eEVRynm- ", max_size=12))
def test_any_text_is_a_proper_window_or_a_plain_error(text):
    try:
        low, high = parse_window(text)
    except InputError as error:
        assert "window" in str(error)
    else:
        assert 0 <= low < high <= 10


@pytest.mark.slow
def test_turning_and_shifting_leave_the_default_protocols_results_alone(shell, tmp_path):
    molecule = molecule_of("CC(N)=O")
    turn, results = Rotation.random(rng=1).as_matrix(), []
    for positions in (
        molecule.positions * BOHR_IN_ANG,
        molecule.positions @ turn.T * BOHR_IN_ANG + (3, -7, 11),
    ):
        (tmp_path / "acetamide.xyz").write_text(xyz_frame(molecule.symbols, positions, ""))
        results.append(
            json.loads(shell("molsiesta", "run", tmp_path / "acetamide.xyz", "--json", "--dark").stdout)
        )
    first, second = (
        [*(result[key] for key in ("energy_ev", "homo_ev", "gap_ev")), *result["esp_charges"]]
        + [line["energy_ev"] for line in result["transitions"]]
        for result in results
    )
    np.testing.assert_allclose(first, second, rtol=0, atol=0.01)
