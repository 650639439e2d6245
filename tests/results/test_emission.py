"""Emission in a listing, against measurements and on the group's page, on made-up rows."""

import json
import re
import shlex

import numpy as np
import pytest
from click.testing import CliRunner

from aiida_molsiesta.cli import main
from aiida_molsiesta.core.excited.emission import Emission
from aiida_molsiesta.core.machinery.errors import InputError
from aiida_molsiesta.data.emission import EmissionData
from aiida_molsiesta.results.listing import list_results
from benchmarks.synthetic_group import insert_group
from tests.conftest import ROOT
from tests.results.test_maximum import NM_EV, RY_EV, run

# A name, the absorbed and the emitted nm, the measured emission, and any warning.
DYES = [
    ("narrow", 490, 510, 500, None),
    ("wide", 480, 600, 620, None),
    ("fair", 500, 580, 580, None),
    ("blue", 400, 520, 505, None),
    ("quenched", 560, 640, 400, "Another singlet lies below."),
    ("twisted", 488, None, 530, "It twists."),
]


def emission_group(label, title="emission_nm"):
    rows = []
    for name, absorbed, emitted, measured, warning in DYES:
        found, energy = run([(NM_EV / absorbed, 0.5)]), emitted and NM_EV / emitted / (2 * RY_EV)
        values = (energy, 0.4, 1.1 * energy, 5.0) if emitted else (None,) * 4
        warnings = (warning,) if warning else ()
        singlet = Emission("emits" if emitted else "twists", np.eye(3), (), 0.1, *values, warnings)
        found |= {"emission": EmissionData._summarise(singlet), "singlet_structure": {}}
        rows.append({"name": name, "outputs": found, "columns": {title: str(measured)}})
    return insert_group(label, rows)


def test_the_documented_command_finds_the_dyes_for_a_blue_laser(aiida_profile):
    group, page = emission_group("emission: 488"), (ROOT / "docs" / "howto/emission.md").read_text()
    options = shlex.split(re.search(r"^molsiesta results dyes (.*)", page, re.MULTILINE)[1])
    done = CliRunner().invoke(main, ["results", group.label, *options, "--json"])
    rows = json.loads(done.stdout)
    assert [row["name"] for row in rows] == ["wide", "fair"] and "1 with an unknown value" in done.stderr
    assert rows[0]["stokes_shift_ev"] == pytest.approx(NM_EV / 480 - NM_EV / 600, abs=1e-6)
    assert (rows[0]["emission_nm"], rows[0]["emission_nm (computed)"]) == ("620", pytest.approx(600))


@pytest.mark.parametrize(
    ("title", "compare", "is_emission"),
    [
        *(
            (title, None, True)
            for title in ("emission_nm", "λem (nm)", "Em max", "Fluorescence", "lambda_fl")
        ),
        *((title, None, False) for title in ("measured_nm", "chem_nm", "sample", "fluorophore_abs")),
        ("peak", "emission", True),
        ("em", "absorption", False),
    ],
)
def test_the_title_or_the_option_says_what_was_measured(aiida_profile, title, compare, is_emission):
    found = list_results(
        emission_group(f"emission: {title}", title), against=title, compare=compare
    ).comparison
    assert found.is_of_emission == is_emission
    if is_emission:
        errors = [abs(NM_EV / emitted - NM_EV / measured) for _, _, emitted, measured, _ in DYES[:4]]
        assert found.mean_absolute_error_ev == pytest.approx(np.mean(errors)) and found.with_warnings == 2
        assert "2 of 6 rows (quenched, twisted)" in " ".join(found.sentences())


def test_a_group_without_emission_cannot_compare_it(aiida_profile):
    group = insert_group(
        "emission: none", [{"name": "a", "outputs": run([(3, 1)]), "columns": {"em": "450"}}]
    )
    with pytest.raises(InputError, match="with --emission"):
        list_results(group, against="em", compare="emission")
    assert "sounds like an emission" in list_results(group, against="em").comparison.notes[-1]
