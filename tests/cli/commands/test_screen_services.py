"""A screening through PostgreSQL, RabbitMQ and SLURM, set up as docs/howto/clusters.md says."""

import json
import subprocess
import sys
import tempfile
from contextlib import ExitStack
from pathlib import Path

import pytest

from tests import services

pytestmark = pytest.mark.services


@pytest.fixture
def cluster(shell, tmp_path, monkeypatch):
    """Yields PostgreSQL's port. The home folder has the profile, the computer `cluster` and its code."""
    with ExitStack() as stack:

        def folder():
            # Other users, such as postgres, cannot reach pytest's own.
            path = Path(stack.enter_context(tempfile.TemporaryDirectory()))
            path.chmod(0o755)
            return path

        def verdi(*words, **options):
            flags = [f"--{name.replace('_', '-')}={value}" for name, value in options.items()]
            shell("verdi", *words, *flags, home=tmp_path)

        database = stack.enter_context(services.postgresql(folder()))
        broker = stack.enter_context(services.rabbitmq(folder()))
        monkeypatch.setenv("SLURM_CONF", str(stack.enter_context(services.slurm(folder()))))
        verdi(
            *("profile", "setup", "core.psql_dos", "-n"),
            profile_name="campaign", email="campaign@localhost", first_name="A", last_name="B",
            database_hostname="127.0.0.1", database_port=database, database_username="postgres",
            database_password="unused", database_name="postgres", institution="C",
            repository_uri=(tmp_path / "files").as_uri(), broker="none",
        )  # fmt: skip
        verdi(
            "profile", "configure-broker", "core.rabbitmq", "-n", broker_host="127.0.0.1", broker_port=broker
        )
        verdi("config", "set", "warnings.rabbitmq_version", "False")
        verdi(
            *("computer", "setup", "-n"),
            label="cluster", hostname="localhost", transport="core.local", scheduler="core.slurm",
            work_dir=tmp_path / "scratch", mpiprocs_per_machine=1,
        )  # fmt: skip
        verdi("computer", "configure", "core.local", "cluster", "-n", "--no-use-login-shell", safe_interval=0)
        verdi(
            *("code", "create", "core.code.installed", "-n"),
            label="molsiesta", computer="cluster", filepath_executable=sys.executable,
            default_calc_job_plugin="molsiesta.ground_state",
        )  # fmt: skip
        services.in_profile(tmp_path, "orm.load_computer('cluster').set_minimum_job_poll_interval(1)")
        yield database


def test_screening_on_a_cluster_outlives_a_killed_worker(shell, tmp_path, cluster):
    import psycopg

    def lanes_at_work():
        query = (
            "select count(*) from db_dbnode where attributes->>'process_label' = 'ScreenLaneWorkChain' "
            "and attributes->>'process_state' != 'finished'"
        )
        with psycopg.connect(host="127.0.0.1", port=cluster, user="postgres") as database:
            return database.execute(query).fetchone()[0]

    def slurm_jobs(*options):
        return subprocess.check_output(["squeue", "-h", "-o", "%P %l %T", *options], text=True).splitlines()

    (tmp_path / "list.smi").write_text("O water\nC(C broken\n[OH2] again\n[H][H] hydrogen\n[Kr] krypton\n")
    screen = (
        *("screen", "list.smi", "--group", "list", "--protocol", "fast", "--json", "--submit"),
        *("--computer", "cluster", "--max-concurrent", "2"),
        *("--scheduler", "max_wallclock_seconds=600", "--scheduler", "queue_name=short"),
    )
    with services.daemon(tmp_path) as supervisor:
        shell("verdi", "daemon", "incr", home=tmp_path)
        assert json.loads(shell("molsiesta", *screen, home=tmp_path).stdout)["ok"] == 0
        services.wait_for(slurm_jobs)
        services.daemon_workers(supervisor)[0].kill()
        # In mid-run, the same command must not add to the lanes.
        shell("molsiesta", *screen, home=tmp_path)
        assert lanes_at_work() <= 2
        services.wait_for(lambda: not lanes_at_work(), seconds=600)
        done = shell("molsiesta", *screen, home=tmp_path)

    summary = json.loads(done.stdout)
    assert "Molecules to compute: 0." in done.stderr and (summary["rows"], summary["ok"]) == (5, 3)
    assert [failure["name"] for failure in summary["failures"]] == ["broken", "krypton"]
    processes = services.provenance(tmp_path)
    good = sorted(name for label, name, _, status in processes if (label, status) == ("MoleculeWorkChain", 0))
    assert good == ["hydrogen", "water"]
    assert any(label == "ResponseCalculation" for label, *_ in processes)
    assert set(slurm_jobs("-t", "all")) == {"short 10:00 COMPLETED"}
    assert not services.scratch_files(tmp_path / "scratch")
