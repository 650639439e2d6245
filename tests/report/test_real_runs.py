"""Real runs: their pages, their rows in a listing, and the recipes of docs/howto/provenance.md."""

import hashlib
import re
from pathlib import Path

import numpy as np
import pytest
from aiida import orm
from click.testing import CliRunner

from aiida_molsiesta.calculations.structure import made_structure, new_structure
from aiida_molsiesta.cli import main
from aiida_molsiesta.core.machinery.units import BOHR_IN_ANG
from aiida_molsiesta.formats.measured_spectrum import MeasuredSpectrum
from aiida_molsiesta.formats.siesta.folder import read_folder
from aiida_molsiesta.processes.launch import run_in_foreground
from aiida_molsiesta.report.group_page import group_page
from aiida_molsiesta.report.run_page import run_page
from aiida_molsiesta.results.listing import full_results, list_results
from aiida_molsiesta.results.result import get_result
from aiida_molsiesta.results.truncation import fragment_job
from aiida_molsiesta.workflows.molecule import MoleculeWorkChain
from aiida_molsiesta.workflows.siesta.ports import import_run
from aiida_molsiesta.workflows.truncation import TruncationWorkChain
from tests.force_field import molecule_of
from tests.siesta_runs import relax_water, replay_script, siesta_code, unpack

NAME = "</script><b>methoxy</b>"


def job_for(smiles, **overrides):
    molecule = molecule_of(smiles)
    structure = new_structure(molecule.symbols, molecule.positions * BOHR_IN_ANG)
    return MoleculeWorkChain.get_builder_from_protocol(structure, "fast", overrides=overrides)


@pytest.fixture(scope="module")
def truncation(aiida_profile):
    """CH3-O*, from dimethyl ether."""
    spectrum = {"parameters": {"window_max_ry": 0.85}}
    job = job_for("COC", metadata={"label": NAME}, spectrum=spectrum)
    return run_in_foreground(TruncationWorkChain.get_builder_from_job(job, cuts=[[2, 3]], eta_s={"O": 0.9}))


@pytest.fixture(scope="module")
def job(truncation):
    return fragment_job(truncation)


@pytest.fixture(scope="module")
def imported(aiida_profile, tmp_path_factory):
    """Water with a ghost atom, left periodic."""
    ports = import_run(read_folder(unpack(tmp_path_factory.mktemp("run"), "awkward")))
    overrides = {**ports, "isolate": False, "spectrum": None, "charge_fit": None}
    return run_in_foreground(
        MoleculeWorkChain.get_builder_from_protocol(ports["structure"], overrides=overrides)
    )


@pytest.fixture(scope="module")
def group(job, imported):
    group = orm.Group("real runs").store()
    group.add_nodes([job, imported])
    return group


@pytest.fixture(scope="module")
def recipes():
    functions = {}
    page = (Path(__file__).parents[2] / "docs" / "howto/provenance.md").read_text()
    for block in re.findall(r"```python\n(.*?)```", page, re.DOTALL):
        exec(block, functions)
    return functions


def test_a_listing_agrees_with_each_runs_own_result(group):
    rows = list_results(group).rows
    assert sorted(row["formula"] for row in rows) == ["CH3O", "H2O"]
    for row, result in zip(rows, full_results(rows), strict=True):
        own = get_result(orm.load_node(row["uuid"]))
        assert {key: result[key] for key in own} == own
        assert row["gap_ev"] == pytest.approx(own["gap_ev"], abs=1e-12)


def test_the_recipe_for_a_lines_origin(recipes, job):
    pseudos = recipes["pseudopotentials_behind"](job.uuid)
    assert sorted(pseudos) == ["C.psf", "H.psf", "O_design.psf"]
    md5, recipe = pseudos["O_design.psf"]
    assert md5 == hashlib.md5(job.inputs.pseudos.O_design.get_content(mode="rb")).hexdigest()
    assert (recipe["design"], recipe["eta_s"]) == (True, 0.9)
    settings = recipes["settings_behind"](job.uuid)
    assert settings["spectrum__parameters"]["window_max_ry"] == 0.85
    assert settings["basis"] == job.inputs.basis.get_dict()


def test_the_recipe_for_a_design_atom(recipes, job):
    find = recipes["results_with_design_atom"]
    assert (job.uuid, job.label, 0.9, pytest.approx(get_result(job)["gap_ev"])) in find("O", 0.9)
    assert job.uuid in [found[0] for found in find("O")]
    assert job.uuid not in [found[0] for found in (*find("O", 0.91), *find("C"))]


def test_the_recipes_for_convergence_and_for_a_filter(recipes, job, group):
    iterations, result = recipes["spectrum_iterations"](job.uuid), get_result(job)
    assert [step[0] for step in iterations] == list(range(1, len(iterations) + 1))
    assert iterations[0][2] is None and iterations[-1][2] < 1e-3
    assert iterations[-1][1] == result["frequency_evaluations"]
    residuals = recipes["scf_residuals_ev"](job.uuid)
    assert residuals[-1] < residuals[0] / 100
    alpha = result["static_polarisability_bohr3"]
    assert recipes["most_polarisable"](group.label, 2) == [[job.uuid, pytest.approx(alpha)]]
    assert recipes["most_polarisable"](group.label, alpha + 0.01) == []


def test_the_page_of_a_truncation(truncation, job, show):
    browser, result = show(run_page(truncation)), get_result(job)
    assert browser.texts("h1") == [NAME]
    assert browser.texts("#atoms td:first-child") == ["C1", "O*2", "H3", "H4", "H5"]
    for kind in ("resp", "esp"):
        charges = [float(cell) for cell in browser.texts(f"#atoms .{kind}")]
        assert charges == pytest.approx(result[f"{kind}_charges"], abs=6e-4)
    energies = [float(cell) for cell in browser.texts("#lines td:first-child")]
    assert energies == pytest.approx([line["energy_ev"] for line in result["transitions"]], abs=6e-4)
    assert len(browser.texts("#spectrum circle")) == sum(
        not line["artefact"] for line in result["transitions"]
    )
    assert len(browser.texts("#scf circle")) == len(job.outputs.ground_state.get_dict()["scf_residuals_ev"])
    assert "eta_s 0.9" in browser.texts("#species")[0] and "flag_artefacts" in browser.texts("#steps td")
    assert [len(browser.texts(f"#structure {shape}")) for shape in ("circle", "line")] == [5, 4]

    before = browser.run("byId('structure').innerHTML")
    browser.run("byId('structure').dispatchEvent(new KeyboardEvent('keydown', {key: 'ArrowLeft'}))")
    assert browser.run("byId('structure').innerHTML") != before
    assert not browser.faults()


def test_a_measured_spectrum_and_the_colour_on_a_runs_page(truncation, show):
    measured = MeasuredSpectrum(NAME, np.array([8.0, 9, 10]), np.array([0.1, 2, 0.1]), False)
    browser = show(run_page(truncation, in_nm=True, measured=measured))
    # The fragment has only artefacts to show.
    browser.run("DATA.spectrum.lines = [[9.5, 0.2]]")
    browser.enter("fwhm", "0.4")
    assert browser.texts("#legend span")[1] == f"Measured ({NAME}), scaled to the same height"
    tops = (
        "[...document.querySelectorAll('#spectrum polyline')].map(p => smallest([...p.points].map(q => q.y)))"
    )
    computed, overlaid = browser.run(tops)
    assert overlaid == pytest.approx(computed, abs=0.2) and "Wavelength (nm)" in browser.texts(
        "#spectrum text"
    )
    assert browser.run("[...document.querySelectorAll('.swatch')].map(s => s.title)") == ["#ffffff"] * 3
    assert not browser.faults()


def test_the_view_never_mirrors_a_molecule(truncation, show):
    volume = "([a, b, c, d]) => new DOMMatrix([a, b, c, d].flatMap(p => [...p, 1]))"
    corners = "[[0, 0, 0], [1, 0, 0.2], [0, 2, 0], [0.3, 0, 3]]"
    # A proper motion, from one tetrahedron to the other, keeps a right-handed frame right-handed.
    x, y, z = show(run_page(truncation)).run(
        f"const matrix = {volume}, m = matrix(faceOn({corners})).multiply(matrix({corners}).inverse());"
        "[[m.m11, m.m12, m.m13], [m.m21, m.m22, m.m23], [m.m31, m.m32, m.m33]]"
    )
    assert np.cross(x, y) == pytest.approx(z)


def test_the_pages_of_an_import_and_of_mixed_settings(imported, group, show):
    browser = show(run_page(imported))
    assert "periodic cell" in browser.texts(".lead")[0]
    assert browser.texts(".notice:not(noscript *)") == get_result(imported)["warnings"]
    assert len(browser.texts("#structure circle")) == 3 and not browser.faults()
    browser = show(group_page(group))
    assert "not all computed with the same" in browser.texts(".notice")[0]
    assert "pbe in 1 of 2" in browser.texts("#settings")[0] and not browser.faults()


def test_the_page_of_a_relaxation_by_siesta(aiida_profile, tmp_path, show):
    code = siesta_code(replay_script(tmp_path, "relax_water"))
    run = run_in_foreground(relax_water(code, unpack(tmp_path / "water", "water")))
    browser = show(run_page(run))
    assert "SIESTA, then isolated · relaxed geometry" in browser.texts(".lead")[0]
    assert len(browser.texts("#relaxation circle")) == run.outputs.trajectory.numsteps
    assert browser.texts("#species td:first-child") == ["H", "O"] and not browser.faults()


def test_a_failed_run_has_a_page_with_its_reason(aiida_profile, show):
    failed = run_in_foreground(job_for("O", charge=1))
    browser = show(run_page(failed))
    assert failed.exit_message in browser.texts("#problem")[0]
    assert len(browser.texts("#structure circle")) == 3 and not browser.faults()


def test_the_command_finds_a_run_by_pk_or_uuid(truncation, job, tmp_path):
    def report(identifier):
        return CliRunner().invoke(
            main, ["report", str(identifier), "-o", str(tmp_path)], catch_exceptions=False
        )

    for identifier in (job.pk, job.uuid.upper(), job.uuid[:13]):
        assert job.uuid in Path(report(identifier).stdout.strip()).read_text()
    assert report(truncation.pk).stdout.strip() == str(tmp_path / f"script-b-methoxy-b-{truncation.pk}.html")
    refused = report(job.outputs.ground_state.uuid)
    assert refused.exit_code == 1 and f"belongs to the run {job.pk}" in refused.stderr


def test_a_salts_page_names_what_was_left_out(aiida_profile):
    """A screening keeps the note with the row, so the run has only the string."""
    positions_ang = np.array([(0, 0, 0), (0, 0, 1.18)])
    structure = made_structure("CN", positions_ang, "[K+].[C-]#N", "", ())
    overrides = {"charge": -1, "spectrum": None, "charge_fit": None}
    run = run_in_foreground(
        MoleculeWorkChain.get_builder_from_protocol(structure, "fast", overrides=overrides)
    )
    assert re.search(r'class="notice">This is a salt[^<]*Left out: \[K\+\]', run_page(run))
