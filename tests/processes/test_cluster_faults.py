"""Clean-up, stalls and locks, with stand-ins for the computer and the file system."""

import errno
import time
from contextlib import ExitStack
from dataclasses import replace

import paramiko
import pytest
from aiida import orm
from aiida.common.links import LinkType
from aiida.transports.plugins.ssh import SshTransport
from click.testing import CliRunner

from aiida_molsiesta.cli import main
from aiida_molsiesta.core.machinery.errors import InputError
from aiida_molsiesta.inputs.local_code import local_code
from aiida_molsiesta.processes import cleanup
from aiida_molsiesta.processes.sqlite import require_locks
from aiida_molsiesta.results.rows import ROW_MARK
from aiida_molsiesta.screening.builder import screen_job
from aiida_molsiesta.screening.lane import ScreenLaneWorkChain
from aiida_molsiesta.screening.leftovers import remove_with_leftovers
from aiida_molsiesta.screening.locks import exclusive, sign_of_life
from tests.screening.test_rows import OPTIONS
from tests.siesta_runs import siesta_code

pytestmark = pytest.mark.usefixtures("aiida_profile")


def test_remote_folders_share_a_connection_and_outlive_its_errors(monkeypatch):
    computer = orm.Computer("stand-in", "127.0.0.1", "", "core.ssh", "core.direct", "/scratch").store()
    computer.configure(safe_interval=0.3)
    jobs, opened, removed = [orm.CalcJobNode(computer=computer).store() for _ in range(3)], [], []
    for job in jobs:
        job.set_remote_workdir(f"/scratch/{job.pk}")

    def open_(_transport):
        opened.append(time.monotonic())
        if len(opened) == 1:
            raise paramiko.SSHException("Error reading SSH protocol banner")

    def remove(_transport, folder):
        if folder == jobs[0].get_remote_workdir():
            raise EOFError
        removed.append(folder)

    monkeypatch.setattr(SshTransport, "open", open_)
    monkeypatch.setattr(SshTransport, "close", lambda _transport: None)
    monkeypatch.setattr(cleanup, "clean_remote", remove)
    cleanup.remove_folders(jobs)
    assert not removed and "protocol banner" in orm.Log.collection.get_logs_for(jobs[0])[0].message
    cleanup.remove_folders(jobs)
    assert removed == [job.get_remote_workdir() for job in jobs[1:]]
    assert len(opened) == 2 and opened[1] - opened[0] >= 0.3


def test_any_lane_removes_the_folders_that_another_had_to_leave(monkeypatch, tmp_path):
    group, jobs = orm.Group("leftovers").store(), []
    for name in "abcd":
        (tmp_path / name).mkdir()
        jobs.append(job := orm.CalcJobNode(computer=local_code().computer).store())
        job.set_remote_workdir(str(tmp_path / name))
        folder = orm.RemoteData(str(tmp_path / name), computer=job.computer)
        folder.base.links.add_incoming(job, LinkType.CREATE, "remote_folder")
        folder.store()

    def out_of_reach(*_):
        raise EOFError

    with monkeypatch.context() as patch:
        patch.setattr(cleanup, "clean_remote", out_of_reach)
        remove_with_leftovers(group, jobs[:1])
        remove_with_leftovers(orm.load_group(group.pk), jobs[1:2])
    remove_with_leftovers(None, jobs[2:3])
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a", "b", "d"]
    remove_with_leftovers(orm.load_group(group.pk), jobs[3:])
    assert not any(tmp_path.iterdir()) and not any(group.base.extras.all.values())


@pytest.mark.parametrize(
    ("state", "owner", "words"),
    [
        ("excepted", "", "EOFError: gone. To resume it, run the same `molsiesta screen`"),
        ("waiting", "dead", "nothing is working on it. To resume"),
        ("waiting", "", "`verdi daemon start`"),
        ("waiting", "alive", None),
    ],
)
def test_results_says_when_a_screening_has_stalled(state, owner, words):
    group, row = orm.Group(f"{state} {owner}").store(), orm.Dict({ROW_MARK: 1, "name": "water"}).store()
    row.base.extras.set_many({"source": "a.smi", "place": "a.smi, line 1", "index": 0, "waiting": "digest"})
    group.add_nodes(row)
    with ExitStack() as stack:
        owner = stack.enter_context(sign_of_life()) if owner == "alive" else owner
        lane = orm.WorkChainNode()
        lane.set_process_type(ScreenLaneWorkChain.build_process_type())
        lane.base.attributes.set_many({"process_state": state, "exception": "Traceback\nEOFError: gone"})
        settings = orm.Dict({"group": group.uuid, "owner": owner}).store()
        lane.base.links.add_incoming(settings, LinkType.INPUT_WORK, "lane")
        lane.store()
        printed = CliRunner().invoke(main, ["results", group.label], catch_exceptions=False).output
        lane.set_process_state("killed")
    assert words in printed if words else "stalled" not in printed


def test_a_file_system_without_locks_is_named(monkeypatch, tmp_path):
    def refuse(*_):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr("fcntl.lockf", refuse)
    monkeypatch.setattr("fcntl.flock", refuse)
    with pytest.raises(InputError, match=r"has no file locks.*AIIDA_PATH"):
        require_locks(tmp_path)
    with pytest.raises(InputError, match="has no file locks"), exclusive():
        pass


def test_the_engines_jobs_beside_siesta_have_scheduler_options_of_their_own():
    given = {"queue_name": "short", "account": "a1", "max_wallclock_seconds": 90}
    options = replace(
        OPTIONS,
        no_spectrum=False,
        code=siesta_code("/bin/siesta").uuid,
        scheduler=("queue_name=long",),
        engine_code=local_code().uuid,
        engine_scheduler=tuple(f"{key}={value}" for key, value in given.items()),
    )
    inputs = screen_job(options, "H", 1)[0].inputs
    assert inputs["siesta"]["options"].get_dict() == {"queue_name": "long"}
    for job in (inputs["ground_state"]["scf"], inputs["spectrum"]["response"]):
        assert given.items() <= job["metadata"]["options"].items()
    with pytest.raises(InputError, match="--engine-code"):
        replace(options, engine_code=None)
