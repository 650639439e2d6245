"""`molsiesta import`, as a user runs it."""

import json

import numpy as np
import pytest

from tests.siesta_runs import assert_same_lines, printed, unpack


def test_an_awkward_run_is_isolated(shell, tmp_path):
    folder = unpack(tmp_path / "run", "awkward")
    done = shell("molsiesta", "import", folder, "--isolate", "--no-spectrum", "--json")
    result, output = json.loads(done.stdout), (folder / "siesta.out").read_text()
    assert (result["name"], result["formula"], result["xc"]) == ("my.run-1", "H2O", "pbe")
    assert result["symbols"] == ["O", "H", "H"]
    assert np.allclose(result["positions_ang"][2], (-0.6749, 0.685, 0.1), atol=1e-5)
    assert len(result["esp_charges"]) == len(result["forces_ev_ang"]) == 3
    assert sum(result["esp_charges"]) == pytest.approx(0, abs=1e-6)
    # The ghost's orbital stays in the basis.
    assert len(result["eigenvalues_ev"]) == 13 + 5 + 5 + 1

    siesta = result["siesta"]
    assert siesta["isolated"]
    assert siesta["energy_ev"] == pytest.approx(printed(output, "Total")[0], abs=1e-5)
    assert result["energy_ev"] == pytest.approx(siesta["energy_ev"] + siesta["energy_shift_ev"], abs=1e-8)
    assert abs(siesta["energy_shift_ev"]) < 0.05
    # A polar molecule's images polarise it further.
    assert -0.04 < siesta["dipole_shift_debye"][1] < -0.005
    assert "Isolation moved the dipole" in done.stderr
    assert [warning.split()[0] for warning in result["warnings"]] == ["Ghost", "The", "A"]


def test_a_run_of_siesta_5_with_species_of_another_functional(shell, tmp_path):
    """SIESTA 4.1's files, with the energy in eV as SIESTA 5 would write it, and relabelled species."""
    folder = unpack(tmp_path, "water")
    energy_ev = float((folder / "FORCE_STRESS").read_text().split()[0]) * 13.605693122994
    (folder / "BASIS_ENTHALPY").write_text(f" (free)energy: {energy_ev}\n")
    oxygen = folder / "O.ion.xml"
    oxygen.write_text(oxygen.read_text().replace(" ca nrl", " pb nrl"))
    result = json.loads(shell("molsiesta", "import", folder, "--isolate", "--no-spectrum", "--json").stdout)
    assert result["siesta"]["energy_ev"] == pytest.approx(energy_ev, abs=1e-6)
    assert any("O was made for PBE" in warning for warning in result["warnings"])


def test_a_refusal_is_one_plain_message(shell, tmp_path):
    folder = unpack(tmp_path, "water")
    (folder / "water.fullBZ.WFSX").unlink()
    done = shell("molsiesta", "import", folder, check=False)
    assert done.returncode and done.stderr.count("\n") == 1 and "COOP.Write" in done.stderr


@pytest.mark.slow
def test_indigo_gives_the_reference_lines_and_charges(shell, reference):
    folder = reference / "siesta_runs" / "indigo"
    result = json.loads(shell("molsiesta", "import", folder, "--window", "0.02:0.4Ry", "--json").stdout)
    expected = json.loads((reference / "molecules" / "indigo.json").read_text())
    error = np.abs(np.subtract(result["esp_charges"], expected["esp_charges"])).max()
    print(f"charges: {error:.4f} e")
    assert error < 0.02
    assert_same_lines(result, expected, energy_ry=5e-4, relative=0.02, absolute=1e-4)
    assert not result["siesta"]["isolated"] and "energy_ev" not in result
    assert "periodic cell" in result["warnings"][0]


@pytest.mark.slow
def test_isolating_water_moves_its_dipole(shell, reference):
    folder = reference / "siesta_runs" / "water"
    result = json.loads(shell("molsiesta", "import", folder, "--isolate", "--no-spectrum", "--json").stdout)
    assert result["siesta"]["dipole_debye"] == pytest.approx([0, 1.3907, 0], abs=1e-4)
    assert result["dipole_debye"] == pytest.approx([0, 1.377, 0], abs=0.005)
