import json

import pytest

from tests.helpers import read_psf


def test_design_atom_with_file_plot_and_json(shell, tmp_path):
    path = tmp_path / "my atom.psf"
    done = shell("molsiesta", "pseudo", "o", "--design", "--eta-s", 0.9, "--rc", 1.14, "-o", path, "--json")
    report = json.loads(done.stdout)
    assert (report["element"], report["valence_charge"], report["eta_s"]) == ("O", 7, 0.9)
    assert [channel["eta"] for channel in report["channels"]] == pytest.approx([0.9, 0.8**0.5, 1, 1])
    pseudo = read_psf(path)
    assert (pseudo.is_design, pseudo.channels[1].radius) == (True, 1.14)
    assert (tmp_path / "my atom.psf.png").read_bytes().startswith(b"\x89PNG")


def test_table(shell):
    done = shell("molsiesta", "pseudo", "S", "--xc", "PBE", "--rc", "1.6,1.75,1.9", "--core-correction")
    for words in ("S, PBE, core correction", "3p", "1.759", "Suggested mesh cutoff", "Ghost states"):
        assert words in done.stdout


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--rc", "0.2"], "inside the last node"),
        (["--rc", "1,5"], "ambiguous"),
        (["--plot", "plot.txt"], "must end in"),
        (["--plot", "missing/plot.png"], "no such folder"),
    ],
)
def test_refusals_write_nothing(shell, tmp_path, arguments, message):
    done = shell("molsiesta", "pseudo", "O", "-o", "O.psf", *arguments, check=False, cwd=tmp_path)
    assert (done.returncode, done.stdout) == (1, "")
    assert message in done.stderr
    assert not list(tmp_path.iterdir())
