import json

import pytest
from click.testing import CliRunner

from aiida_molsiesta.cli import main
from aiida_molsiesta.formats.cube import write_cube
from tests.electrostatic_models import water


@pytest.fixture(scope="module")
def cube(tmp_path_factory):
    path, grid = tmp_path_factory.mktemp("charges") / "my water.cube", water().grid()
    write_cube(path, grid.mesh, grid.values, grid.symbols, grid.positions)
    return path


def charges(*arguments):
    return CliRunner().invoke(main, ["charges", *map(str, arguments)], catch_exceptions=False)


def test_json_and_files(shell, cube, tmp_path):
    done = shell("molsiesta", "charges", cube, "--r-min", 3.5, "--json", "-o", tmp_path / "a.mol2")
    result = json.loads(done.stdout)
    assert result["symbols"] == ["O", "H", "H"]
    assert result["esp_charges"] == pytest.approx([-0.7, 0.3, 0.4], abs=3e-4)
    assert f"{result['esp_charges'][0]:.8f}" in (tmp_path / "a.mol2").read_text()


def test_a_refusal_inside_a_calcfunction_is_one_message(shell, cube):
    done = shell("molsiesta", "charges", cube, "--sum", "1-3=1", check=False)
    assert done.returncode == 1 and done.stdout == ""
    assert "the total charge of 0; the sum of 1 on atoms 1, 2, 3" in done.stderr.splitlines()[-1]


def test_the_table(cube):
    output = charges(cube, cube, "--resp", 2, "--sum", "1=-0.8", "--solver", "multigrid-cg").stdout
    assert "-0.8000" in output and output.count(" 0.4000") == 2 and "merz-kollman" in output


def test_force_turns_a_refusal_into_a_note(cube):
    notes = json.loads(charges(cube, "--charge", 1, "--force", "--json").stdout)["notes"]
    assert "Passed with --force: The electron count does not fit" in notes[0]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--equal", "2-x"], "should look like 1,4,7-9"),
        (["--equal", "2,7"], "names atom 7"),
        (["--sum", "2,3"], "equals sign"),
        (["--r-min", "-1"], "r_min_ang"),
        (["--multipole-order", "6"], "single_centre"),
        (["--valence", "I=25"], "no such atom"),
        (["--charge", "1"], "electron count"),
        (["--density-unit", "ang"], "--force"),
        (["--periodic", "--force"], "no option of the density"),
        (["--periodic"], ".VH"),
        (["-o", "a.pdb"], ".mol2"),
        (["-o", "nowhere/a.csv"], "does not exist"),
    ],
)
def test_bad_options(cube, arguments, message):
    result = charges(cube, *arguments)
    assert result.exit_code == 1 and message in result.stderr
