"""`--code` with the real SIESTA, against the built-in engine. `-m siesta -s` shows the figures."""

import json
import shutil

import numpy as np
import pytest

from tests.conftest import ROOT
from tests.siesta_runs import assert_same_lines

pytestmark = pytest.mark.siesta

AMMONIUM = """5
charge=1
N  0.00000  0.00000  0.00000
H -0.83472 -0.50862 -0.31431
H  0.08878  0.87383 -0.53176
H  0.83275 -0.58053 -0.15410
H -0.08681  0.21531  1.00017
"""
JOBS = {
    "formaldehyde": ("run", ROOT / "examples" / "formaldehyde.xyz", "--window", "0.02:0.75Ry"),
    "ammonium": ("run", "ammonium.xyz", "--charge", 1, "--window", "0.02:1.2Ry"),
    "methoxy": ("truncate", "COC", "--cut", "2-3", "--window", "0.02:0.8Ry"),
}
# Those for species that are generated from the same pseudopotentials. The energy's is for each atom.
TOLERANCES = {
    "energy_ev": 0.015, "homo_ev": 0.05, "gap_ev": 0.05, "dipole_debye": 0.03, "forces_ev_ang": 0.15,
    "esp_charges": 0.03,
}  # fmt: skip


@pytest.fixture(scope="module")
def molsiesta(shell, tmp_path_factory):
    program = shutil.which("siesta") or pytest.skip("SIESTA is not on PATH")
    home = tmp_path_factory.mktemp("siesta_home")
    (home / "ammonium.xyz").write_text(AMMONIUM)
    shell("molsiesta", "pseudo", "H", home=home)
    for command, *values in (
        ("computer setup -n -L here -H localhost -T core.local -S core.direct -m 1 -w", home / "work"),
        ("computer configure core.local here -n --safe-interval 0 --no-use-login-shell",),
        ("code create core.code.installed -n -L siesta -Y here -P siesta.siesta -X", program),
    ):
        shell("verdi", *command.split(), *values, home=home)
    results = {}

    def run(*arguments):
        if arguments not in results:
            done = shell("molsiesta", *arguments, "--json", home=home)
            assert "DeprecationWarning" not in done.stderr
            results[arguments] = json.loads(done.stdout)
        return results[arguments]

    run.home = home
    return run


def assert_agree(found, expected, skip=()):
    assert found["symbols"] == expected["symbols"]
    assert np.allclose(found["positions_ang"], expected["positions_ang"], rtol=0, atol=1e-8)
    errors = {key: np.abs(np.subtract(found[key], expected[key])).max() for key in TOLERANCES}
    errors["energy_ev"] /= len(found["symbols"])
    print(", ".join(f"{key} {error:.4f}" for key, error in errors.items()))
    assert not [key for key, error in errors.items() if error > TOLERANCES[key] and key not in skip]
    if "transitions" in found:
        assert_same_lines(found, expected, energy_ry=4e-3, relative=0.1, absolute=1e-3)


@pytest.mark.parametrize("job", JOBS)
@pytest.mark.parametrize("isolation", ["--isolate", "--no-isolate"])
def test_siesta_agrees_with_the_built_in_engine(molsiesta, job, isolation):
    arguments = (*JOBS[job], "--protocol", "paper")
    found = molsiesta(*arguments, "--code", "siesta@here", isolation)
    print(found["siesta"])
    assert found["siesta"]["isolated"] == (isolation == "--isolate")
    has_background = found["charge"] and not found["siesta"]["isolated"]
    assert bool(has_background) == any("cell is charged" in warning for warning in found["warnings"])
    assert_agree(found, molsiesta(*arguments), skip=["homo_ev"] if has_background else [])


@pytest.mark.parametrize("protocol", ["balanced", "precise"])
def test_long_and_diffuse_orbitals_reach_siesta(molsiesta, protocol):
    arguments = (
        "run",
        ROOT / "examples" / "water.xyz",
        "--xc",
        "pbe",
        "--protocol",
        protocol,
        "--no-spectrum",
    )
    found, expected = molsiesta(*arguments, "--code", "siesta", "--no-isolate"), molsiesta(*arguments)
    assert len(found["eigenvalues_ev"]) == len(expected["eigenvalues_ev"])
    assert_agree(found, expected)


def test_a_basis_of_the_users_own(molsiesta):
    keywords = molsiesta.home / "own.fdf"
    keywords.write_text("Mesh.Cutoff 100 Ry\n%block PAO.BasisSizes\nO DZ\nH SZ\n%endblock PAO.BasisSizes\n")
    result = molsiesta(
        "run", "O", "--no-spectrum", "--code", "siesta", "--siesta-fdf", keywords,
        "--scheduler", "max_wallclock_seconds=600",
    )  # fmt: skip
    assert len(result["eigenvalues_ev"]) == 8 + 1 + 1
    assert abs(result["siesta"]["energy_shift_ev"]) < 0.1
