"""The AiiDA daemon, PostgreSQL, RabbitMQ, SLURM and sshd for tests: in scratch folders, on loopback only."""

import getpass
import ipaddress
import json
import os
import shutil
import socket
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import psutil
import pytest

BIN = Path(sys.executable).parent
# Left alone, the daemon's supervisor joins a multicast group on all interfaces.
_VERDI = (
    "import circus.util; circus.util.DEFAULT_ENDPOINT_MULTICAST = ''; "
    "from aiida.cmdline.commands.cmd_verdi import verdi; verdi()"
)


def wait_for(condition, seconds=200):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, f"Waited in vain for {condition}."
        time.sleep(0.05)
    return found


def environment(home):
    """Without the tests' own warm engine, as a user's is."""
    inherited = {name: value for name, value in os.environ.items() if not name.startswith("MOLSIESTA_WARM_")}
    return {**inherited, "AIIDA_PATH": str(home), "PATH": f"{BIN}{os.pathsep}{os.environ['PATH']}"}


def in_profile(home, script):
    """What a script leaves in `found`, with `orm` and the home folder's profile at hand."""
    opening = "import json\nfrom aiida import orm\nfrom aiida_molsiesta.cli.profile import open_profile\n"
    code = f"{opening}open_profile()\nfound = None\n{script}\nprint(json.dumps(found))"
    done = subprocess.run([sys.executable, "-c", code], env=environment(home), cwd=home, capture_output=True)
    assert done.returncode == 0, done.stderr.decode()
    return json.loads(done.stdout)


def provenance(home):
    """Every process of the profile, as (label of its class, its own label, state, exit status)."""
    project = ["attributes.process_label", "label", "attributes.process_state", "attributes.exit_status"]
    return in_profile(home, f"found = orm.QueryBuilder().append(orm.ProcessNode, project={project}).all()")


def scratch_files(folder):
    return [path for path in folder.rglob("*") if not path.is_dir()]


@contextmanager
def daemon(home):
    with _server([sys.executable, "-c", _VERDI, "daemon", "start-circus", "--foreground", "1"], home,
                 environment(home), lambda: _worker_log(home)) as supervisor:  # fmt: skip
        yield supervisor


def daemon_workers(supervisor):
    return [child for child in supervisor.children() if child.cmdline()[-2:] == ["daemon", "worker"]]


@contextmanager
def postgresql(folder):
    """Yields its port. It has the user and the database `postgres`."""
    programs = _program("initdb", *sorted(map(str, Path("/usr/lib/postgresql").glob("*/bin")))).parent
    port, user = _free_port(), "postgres" if os.getuid() == 0 else None
    if user:
        shutil.chown(folder, user)
    initdb = [programs / "initdb", "-D", folder / "data", "-U", "postgres", "-A", "trust", "-E", "UTF8", "-N"]
    subprocess.run(initdb, user=user, cwd=folder, check=True, capture_output=True)
    address = ["-h", "127.0.0.1", "-p", str(port)]

    def ready():
        return subprocess.run([programs / "pg_isready", "-q", *address]).returncode == 0

    with _server([programs / "postgres", "-D", "data", "-k", "", *address], folder, {}, ready, user):
        yield port


@contextmanager
def rabbitmq(folder):
    """Yields its port."""
    server, epmd = _program("rabbitmq-server", "/usr/lib/rabbitmq/bin"), _program("epmd")
    port, names, peers = _free_port(), _free_port(), _free_port()
    (folder / "rabbitmq.conf").write_text(f"listeners.tcp.1 = 127.0.0.1:{port}\n")
    (folder / "advanced.config").write_text("[{rabbit, [{consumer_timeout, undefined}]}].\n")
    (folder / "plugins").write_text("[].\n")
    variables = {
        "HOME": str(folder),
        "ERL_EPMD_ADDRESS": "127.0.0.1",
        "ERL_EPMD_PORT": str(names),
        "RABBITMQ_NODENAME": "molsiesta@localhost",
        "RABBITMQ_DIST_PORT": str(peers),
        "RABBITMQ_CONFIG_FILE": str(folder / "rabbitmq.conf"),
        "RABBITMQ_ADVANCED_CONFIG_FILE": str(folder / "advanced.config"),
        "RABBITMQ_ENABLED_PLUGINS_FILE": str(folder / "plugins"),
        "RABBITMQ_MNESIA_BASE": str(folder / "data"),
        "RABBITMQ_LOG_BASE": str(folder / "log"),
        # With a name from the start, it does not try out its port on all interfaces.
        "RABBITMQ_SERVER_ADDITIONAL_ERL_ARGS": (
            "-sname molsiesta@localhost -start_epmd false -kernel inet_dist_use_interface {127,0,0,1} "
            f"-kernel inet_dist_listen_min {peers} -kernel inet_dist_listen_max {peers} +sbwt none"
        ),
    }
    with (
        _server([epmd, "-address", "127.0.0.1", "-port", str(names)], folder, {}, lambda: _listens(names)),
        _server([server], folder, variables, lambda: _listens(port)),
    ):
        yield port


@contextmanager
def slurm(folder):
    """Yields the path of its configuration, for SLURM_CONF."""
    munged, controller, node = (_program(name, "/usr/sbin") for name in ("munged", "slurmctld", "slurmd"))
    if not ipaddress.ip_address(socket.gethostbyname(socket.gethostname())).is_loopback:
        pytest.skip("SLURM listens where the host's name points, and that is not loopback")
    host, user, ports = socket.gethostname().split(".")[0], getpass.getuser(), (_free_port(), _free_port())
    (folder / "munge.key").write_bytes(os.urandom(128))
    (folder / "munge.key").chmod(0o600)
    settings = {
        "ClusterName": "molsiesta",
        "SlurmctldHost": f"{host}(127.0.0.1)",
        "CommunicationParameters": "NoCtldInAddrAny,NoInAddrAny",
        "SlurmctldPort": ports[0],
        "SlurmdPort": ports[1],
        "SlurmUser": user,
        "SlurmdUser": user,
        "AuthInfo": f"socket={folder}/munge.socket",
        "StateSaveLocation": folder / "state",
        "SlurmdSpoolDir": folder / "spool",
        "SlurmctldPidFile": folder / "slurmctld.pid",
        "SlurmdPidFile": folder / "slurmd.pid",
        "ProctrackType": "proctrack/linuxproc",
        "TaskPlugin": "task/none",
        "SelectType": "select/cons_tres",
        "SelectTypeParameters": "CR_CPU",
        "SlurmdParameters": "config_overrides",
        "MailProg": "/bin/true",
        "NodeName": f"{host} NodeAddr=127.0.0.1 CPUs=2 RealMemory=4000",
        "PartitionName": f"short Nodes={host} Default=YES State=UP",
    }
    configuration = folder / "slurm.conf"
    configuration.write_text("".join(f"{key}={value}\n" for key, value in settings.items()))
    variables = {"SLURM_CONF": str(configuration)}
    munge = [f"--{name}-file={folder}/munge.{name}" for name in ("key", "pid", "seed", "log")]
    with ExitStack() as stack:
        command = [munged, "-F", f"--socket={folder}/munge.socket", *munge]
        stack.enter_context(_server(command, folder, {}, (folder / "munge.socket").exists))
        stack.enter_context(_server([controller, "-D"], folder, variables, lambda: _listens(ports[0])))
        stack.enter_context(_server([node, "-D"], folder, variables, lambda: _listens(ports[1])))
        yield configuration


class Sshd:
    """It lets this user in with `key`, which is new. Each `running()` has the same port and host key."""

    def __init__(self, folder):
        self._program, self._folder = _program("sshd", "/usr/sbin"), folder
        self.port, self.key = _free_port(), folder / "key"
        for key in (self.key, folder / "host_key"):
            subprocess.run([_program("ssh-keygen"), "-q", "-t", "ed25519", "-N", "", "-f", key], check=True)
        settings = {
            "ListenAddress": f"127.0.0.1:{self.port}",
            "HostKey": folder / "host_key",
            "AuthorizedKeysFile": folder / "key.pub",
            "AuthenticationMethods": "publickey",
            "PidFile": "none",
            "StrictModes": "no",
            "UsePAM": "no",
            "SetEnv": f"HOME={folder}",
            "Subsystem": "sftp internal-sftp",
        }
        (folder / "sshd.conf").write_text("".join(f"{key} {value}\n" for key, value in settings.items()))
        if os.getuid() == 0:
            # As root it needs this empty folder, which otherwise its service makes.
            Path("/run/sshd").mkdir(exist_ok=True)

    @contextmanager
    def running(self):
        """At the end the open connections break too, as they do when a login node restarts."""
        command = [self._program, "-D", "-e", "-f", self._folder / "sshd.conf"]
        with _server(command, self._folder, {}, lambda: _listens(self.port)) as server:
            yield
            for session in server.children():
                with suppress(psutil.NoSuchProcess):
                    session.kill()


@contextmanager
def _server(command, folder, variables, ready, user=None):
    log = folder / f"{Path(command[0]).name}.out"
    with log.open("w") as output:
        process = psutil.Popen(
            command, cwd=folder, env={**os.environ, **variables}, user=user, stdout=output, stderr=output
        )
    try:
        wait_for(lambda: process.poll() is not None or ready())
        assert process.poll() is None, log.read_text()
        _check_loopback(process)
        yield process
        _check_loopback(process)
    finally:
        with suppress(psutil.NoSuchProcess):
            family = [process, *process.children(recursive=True)]
            process.terminate()
            for survivor in psutil.wait_procs(family, timeout=15)[1]:
                survivor.kill()


def _check_loopback(process):
    for member in (process, *process.children(recursive=True)):
        with suppress(psutil.NoSuchProcess):
            for connection in member.net_connections("inet"):
                assert ipaddress.ip_address(connection.laddr.ip).is_loopback, (member, connection)


def _worker_log(home):
    """The daemon is up once its worker has opened its log."""
    return any((home / ".aiida" / "daemon" / "log").glob("aiida-*.log"))


def _program(name, *folders):
    found = shutil.which(name, path=os.pathsep.join([*folders, os.environ["PATH"]]))
    return Path(found or pytest.skip(f"{name} is not installed"))


def _free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def _listens(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0
