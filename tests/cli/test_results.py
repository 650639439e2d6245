"""`molsiesta results` and `molsiesta report`, on a group whose numbers are made up."""

import csv
import io
import json

import pytest
from click.testing import CliRunner

from aiida_molsiesta.cli import main
from benchmarks.synthetic_group import insert_group, outputs

FORMULA = '=HYPERLINK("x",A1) [red]\x1b[2J'
LABEL = "../dyes & co"


@pytest.fixture(scope="module")
def group(aiida_profile):
    rows = [
        {"name": "blue", "outputs": outputs(1.8, 2, [(2, 0.3), (4, 0.1)])},
        {"name": FORMULA, "reason": "@line 2: an open ring."},
        {"name": "clear", "outputs": outputs(4, 0.5, [(4.5, 0.2)])},
        {"name": "narrow", "outputs": outputs(1, 1, [(1.5, 0.2)], (0, 2))},
    ]
    return insert_group(LABEL, rows)


def molsiesta(*arguments, status=0):
    done = CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)
    assert done.exit_code == status, done.output
    return done


def test_the_table_shows_every_row_and_marks_the_unknown(group):
    done = molsiesta("results", LABEL, "--band", "400:700nm")
    _, blue, bad, clear, narrow = done.stdout.splitlines()
    assert blue.split() == "1 blue H2O 0 1.800 2.000 2.000 619.9 0.3000 0.3000 ok".split()  # noqa: SIM905
    assert "[red] [2J" in bad and bad.endswith("bad: @line 2: an open ring.")
    assert (clear.split()[-2], narrow.split()[-2]) == ("0.0000", "?")
    assert "does not cover the band" in done.stderr


def test_json_is_a_list_of_results(group):
    results = json.loads(molsiesta("results", LABEL, "--json").stdout)
    assert [result["name"] for result in results] == ["blue", FORMULA, "clear", "narrow"]
    assert [result["status"][:3] for result in results] == ["ok", "bad", "ok", "ok"]
    assert results[0]["dipole_debye"] == [0, 2, 0] and len(results[0]["transitions"]) == 2
    assert json.loads(molsiesta("results", group.uuid, "--gap", "9:", "--json").stdout) == []


@pytest.mark.parametrize(
    ("options", "names", "left_out"),
    [
        ("--gap 1.5: --sort dipole", ["clear", "blue"], "1 bad."),
        ("--dipole :1 --sort gap --descending", ["clear", "narrow"], "1 bad."),
        ("--first-bright 700:400nm", ["blue"], "1 bad."),
        ("--first-bright :3eV --sort first-bright --limit 1", ["narrow"], "1 bad."),
        ("--band 1.8:3.1eV --strength :0.01", ["clear"], "1 bad, 1 with an unknown value"),
    ],
)
def test_filters_say_what_they_left_out(group, options, names, left_out):
    done = molsiesta("results", LABEL, *options.split(), "--json")
    assert [result["name"] for result in json.loads(done.stdout)] == names
    assert f"Left out: {left_out}" in done.stderr


def test_csv_holds_no_formula(group, tmp_path):
    text = molsiesta("results", LABEL, "--csv").stdout
    rows = list(csv.DictReader(io.StringIO(text)))
    assert [row["name"] for row in rows] == ["blue", f"'{FORMULA}", "clear", "narrow"]
    assert (float(rows[0]["homo_ev"]), rows[1]["gap_ev"]) == (-3.9, "")
    assert not molsiesta("results", LABEL, "--csv", tmp_path / "rows.csv").stdout
    assert (tmp_path / "rows.csv").read_text() == text


def test_a_groups_page_is_named_after_it(group, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert molsiesta("report", LABEL).stdout == f"dyes-co-{group.pk}.html\n"
    molsiesta("report", group.uuid, "-o", "page.html")
    assert (tmp_path / "page.html").read_text() == (tmp_path / f"dyes-co-{group.pk}.html").read_text()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["results", "none"], "There is no group 'none'"),
        (["results", LABEL, "--gap", "3"], "should look like 2:4.5"),
        (["results", LABEL, "--gap", ":"], "should look like"),
        (["results", LABEL, "--gap", "4:3"], "is empty"),
        (["results", LABEL, "--first-bright", "3:4"], "300:400nm or 3:4eV"),
        (["results", LABEL, "--strength", "0.1:"], "give --band"),
        (["results", LABEL, "--json", "--csv"], "Give --csv a file"),
        (["results", LABEL, "--csv", "no/such/rows.csv"], "No such file"),
        (["report", "9" * 30], "There is no run or group"),
        (["report", "deadbeef-"], "There is no run or group"),
        (["report", LABEL, "-o", "no/such/page.html"], "no such folder"),
    ],
)
def test_bad_input_gets_one_plain_message(group, arguments, message):
    done = molsiesta(*arguments, status=1)
    assert message in done.stderr and done.stderr.count("\n") == 1 and not done.stdout
