"""The rows of a screened group as inputs and settings change. The WorkChains are empty shells."""

import uuid
from dataclasses import replace
from itertools import count

import pytest
from aiida import orm
from aiida.common.links import LinkType
from aiida.engine import ProcessState
from aiida.tools.archive import create_archive, import_archive
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st

from aiida_molsiesta.core.machinery.errors import InputError
from aiida_molsiesta.core.machinery.threads import threads_per_lane
from aiida_molsiesta.formats.molecules import read_many
from aiida_molsiesta.inputs.species import default_pseudo_node
from aiida_molsiesta.results.rows import PROCESS_TYPE, read_rows
from aiida_molsiesta.results.summary import summary
from aiida_molsiesta.screening import job as screen_job_module
from aiida_molsiesta.screening import queue
from aiida_molsiesta.screening.builder import screen_job, with_computer
from aiida_molsiesta.screening.job import ScreenJob
from aiida_molsiesta.screening.update import update_rows
from aiida_molsiesta.workflows.molecule import MoleculeWorkChain
from aiida_molsiesta.workflows.options import JobOptions

OPTIONS = JobOptions(
    protocol="fast", window_ry=None, no_spectrum=False, dark=False, strategy="default", fwhm_ev=0.3,
    cubes=False, code=None, scheduler=(), isolate=True, out=None, submit=False,
)  # fmt: skip
_NUMBERS = count()


def new_job():
    """With settings that no other test has."""
    return ScreenJob({"basis": orm.Dict({"number": next(_NUMBERS)})}, {})


def new_group():
    return orm.Group(uuid.uuid4().hex).store()


def empty_run(state=ProcessState.FINISHED, status=0, job_status=None):
    run = orm.WorkChainNode(label="by hand")
    run.process_type = PROCESS_TYPE
    run.set_process_state(state)
    if state is ProcessState.FINISHED:
        run.set_exit_status(status)
    run.store()
    if job_status is not None:
        job = orm.CalcJobNode()
        job.process_type = "aiida.calculations:molsiesta.ground_state"
        job.base.links.add_incoming(run, LinkType.CALL_CALC, "job")
        job.set_process_state(ProcessState.FINISHED)
        job.set_exit_status(job_status)
        job.store().seal()
    run.seal()
    return run


def screen(group, path, text, job, **end):
    """How many molecules had to be computed."""
    path.write_text(text)
    update_rows(group, path, list(read_many(path)), job)
    keys = queue.waiting_keys(group, job.digest)
    for key in keys:
        queue.link(key, empty_run(**end))
    return len(keys)


def names(group):
    return [row.name for row in read_rows(group)]


@pytest.fixture
def group(aiida_profile):
    return new_group()


def test_a_molecule_is_computed_once_however_it_is_spelled(group, tmp_path):
    job, other = new_job(), new_group()
    assert PROCESS_TYPE == MoleculeWorkChain.build_process_type()  # noqa: SIM300
    assert screen(group, tmp_path / "a.smi", "CCO a\nC(C bad\nOCC b\nCOC ether\n", job) == 2
    a, bad, b, ether = read_rows(group)
    assert a.workchain == b.workchain != ether.workchain and "line 2" in bad.place and "SMILES" in bad.reason
    assert (summary(group)["failed"], summary(group)["bad"]) == (1, 1)
    assert screen(other, tmp_path / "b.smi", "C(O)C c\n", job) == 0
    assert read_rows(other)[0].workchain == a.workchain


def test_a_run_has_the_numbers_of_each_groups_list_and_follows_their_changes(group, tmp_path):
    job, path, other = new_job(), tmp_path / "a.csv", new_group()

    def listed():
        return orm.load_node(read_rows(group)[0].workchain).base.extras.get("molsiesta_listed")

    screen(group, path, "name;smiles;max. / nm;note\nwater;O;166,5;wet\n", job)
    assert listed() == {group.uuid: {"max_ / nm": 166.5}}
    screen(other, tmp_path / "b.csv", "name,smiles,nm,yield\na,O,160,1\nb,O,170,1\n", job)
    screen(group, path, "name,smiles,nm\nwater,O,167\n", job)
    assert listed() == {group.uuid: {"nm": 167}, other.uuid: {"nm": [160, 170], "yield": 1}}
    screen(group, path, "name,smiles,nm\nwater,O,n/a\n", job)
    assert group.uuid not in listed()


def test_a_row_keeps_the_further_columns_and_follows_their_changes(group, tmp_path):
    job, path = new_job(), tmp_path / "a.csv"
    screen(group, path, "name,smiles,solvent,max. / nm\nwtaer,O,gas,167\nbad,C(,,1\n", job)
    assert [list(row.columns.values()) for row in read_rows(group)] == [["gas", "167"], ["", "1"]]
    assert screen(group, path, "name,smiles,solvent,max. / nm\nwtaer,O,gas,166\n", job) == 0
    assert list(read_rows(group)[0].columns.items()) == [("solvent", "gas"), ("max. / nm", "166")]
    assert screen(group, path, "name,smiles\nbad,C(\nwater,O\n", job) == 0
    assert names(group) == ["bad", "water"] and summary(group)["ok"] == 1


def test_other_settings_replace_results_and_going_back_finds_them(group, tmp_path):
    first, second, path = new_job(), new_job(), tmp_path / "a.smi"
    screen(group, path, "O water\n", first)
    before = read_rows(group)
    assert screen(group, path, "O water\n", second) == 1
    assert names(group) == ["water"] and read_rows(group) != before and group.count() == 2
    assert screen(group, path, "O water\n", first) == 0 and read_rows(group) == before
    path = tmp_path / "b.smi"
    path.write_text("N ammonia\n")
    assert update_rows(group, path, list(read_many(path)), second).with_other_settings == 1


def test_an_edited_moved_or_further_file(group, tmp_path):
    job, path = new_job(), tmp_path / "a.smi"
    screen(group, path, "O water\nC(C ethane\nN base\n", job)
    assert screen(group, path, "CC ethane\nO water\nCN base\n", job) == 2
    assert names(group) == ["ethane", "water", "base"] and summary(group)["ok"] == 3
    moved = path.rename(tmp_path / "moved.smi")
    assert screen(group, moved, moved.read_text(), job) == 0 and names(group) == ["ethane", "water", "base"]
    assert screen(group, tmp_path / "more.smi", "O water\n", job) == 0 and len(names(group)) == 4
    assert screen(group, moved, "C methane\n", job) == 1 and len(names(group)) == 5


@settings(
    max_examples=6, phases=[Phase.generate], suppress_health_check=[HealthCheck.function_scoped_fixture]
)
@given(
    st.lists(
        st.lists(st.sampled_from(["O a", "[OH2] a", "O b", "N a", "C(C broken"]), min_size=1, max_size=4),
        min_size=1,
        max_size=3,
    )
)
def test_running_again_changes_nothing(aiida_profile, tmp_path, versions):
    group, job, path = new_group(), new_job(), tmp_path / "a.smi"
    for lines in versions:
        screen(group, path, "\n".join(lines), job)
    rows, wanted = read_rows(group), [line.split()[1] for line in lines]
    assert [row.name for row in rows if row.name in wanted] == wanted and all(row.place for row in rows)
    assert screen(group, path, "\n".join(lines), job) == 0 and read_rows(group) == rows


@pytest.mark.parametrize(
    ("end", "again"),
    [
        ({"state": ProcessState.KILLED}, 1),
        ({"state": ProcessState.EXCEPTED}, 1),
        ({"state": ProcessState.WAITING}, 0),
        ({"status": 300}, 0),
        ({"status": 410, "job_status": 400}, 0),
        ({"status": 410, "job_status": 300}, 1),
    ],
)
def test_only_accidents_are_tried_again(group, tmp_path, end, again):
    job = new_job()
    screen(group, tmp_path / "a.smi", "O water\n", job, **end)
    assert screen(group, tmp_path / "a.smi", "O water\n", job) == again and names(group) == ["water"]


def test_rows_survive_an_archive_with_those_added_by_hand(group, tmp_path, aiida_profile):
    job, label = new_job(), group.label
    screen(group, tmp_path / "a.smi", "O water\nC(C bad\n[OH2] again\n", job)
    group.add_nodes(empty_run())
    rows = read_rows(group)
    assert names(group) == ["water", "bad", "again", "by hand"]
    create_archive([group], tmp_path / "group.aiida")
    aiida_profile.reset_storage()
    import_archive(tmp_path / "group.aiida")
    group = orm.load_group(label=label)
    assert read_rows(group) == rows
    assert screen(group, tmp_path / "a.smi", "O water\nC(C bad\n[OH2] again\n", job) == 0
    assert read_rows(group) == rows


def test_the_key_follows_what_decides_the_numbers(aiida_profile, tmp_path, monkeypatch):
    (tmp_path / "a.smi").write_text("CO\nOC\n")
    entry, spelling = read_many(tmp_path / "a.smi")

    def key(entry=entry, lanes=1, **changes):
        return screen_job(replace(OPTIONS, **changes), "HCO", lanes)[0].key(entry)

    changes = [
        {"method": {"xc": "pbe"}},
        {"method": {"xc": "lrc-wpbe"}},
        {"method": {"xc": "lrc-wpbe", "omega": 0.25}},
        {"method": {"solvent": "water"}},
        {"protocol": "paper"},
        {"relax": True},
        {"no_spectrum": True},
        {"window_ry": (0.1, 0.5)},
        {"strategy": "paper-1"},
        {"relax": True, "fixed_atoms": (1,)},
    ]
    plain = key()
    assert len({plain, *(key(**change) for change in changes)}) == len(changes) + 1
    assert plain == key(spelling, lanes=2, scheduler=("max_wallclock_seconds=60",), dark=True)
    assert key(**changes[-1]) != key(spelling, **changes[-1])
    monkeypatch.setattr(screen_job_module, "numerics_version", lambda *_: "changed")
    assert key() != plain


def test_a_missing_file_stops_only_the_molecules_of_its_element(aiida_profile, tmp_path):
    text = default_pseudo_node("H", "lda").get_content()
    (tmp_path / "a.smi").write_text("[H][H]\nO\n")
    hydrogen, water = read_many(tmp_path / "a.smi")
    options = replace(OPTIONS, pseudo_dir=tmp_path)
    with pytest.raises(InputError, match=r"no file H\.psf"):
        screen_job(options, "HO", 1)
    (tmp_path / "H.psf").write_text(text)
    job = screen_job(options, "HO", 1)[0]
    assert job.reason(hydrogen) is None and "no file O.psf" in job.reason(water)
    (tmp_path / "H.psf").write_text(text + "\n")
    assert screen_job(options, "HO", 1)[0].key(hydrogen) != job.key(hydrogen)


def test_lanes_share_the_cores(aiida_profile, monkeypatch):
    monkeypatch.setattr("os.sched_getaffinity", lambda _: range(8), raising=False)
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    assert [threads_per_lane(lanes) for lanes in (1, 3, 8, 20)] == [8, 2, 1, 1]
    job, lanes = screen_job(replace(OPTIONS, scheduler=("num_cores_per_mpiproc=4",)), "H", None)
    variables = job.inputs["spectrum"]["response"]["metadata"]["options"]["environment_variables"]
    assert lanes == 2 and variables["OMP_NUM_THREADS"] == variables["OPENBLAS_NUM_THREADS"] == "4"
    assert variables["VECLIB_MAXIMUM_THREADS"] == "4"


def test_a_computer_needs_one_code(aiida_localhost):
    with pytest.raises(InputError, match="no computer 'nowhere'"):
        with_computer(OPTIONS, "nowhere")
    with pytest.raises(InputError, match="has 0 codes"):
        with_computer(OPTIONS, aiida_localhost.label)
