"""What whole commands cost, each in a new SQLite profile. Linux only.

    python benchmarks/throughput.py run     water, the first run's compiling, and indigo
    python benchmarks/throughput.py rate    molecules an hour with `--protocol fast`; CPU, storage and scratch
    python benchmarks/throughput.py steps   the longest that a daemon worker is held, with indigo

`--against PYTHON` also times the release that another environment has. `rate` takes `--count N`, and hands
other options, such as `--xc cam-b3lyp --solvent water`, to `molsiesta screen`. On a machine that others use
too, only the CPU seconds mean anything.
"""

import argparse
import asyncio
import ctypes
import json
import os
import resource
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import numpy as np

MOLECULES = Path(__file__).parent / "data" / "throughput.smi"
EXAMPLES = Path(__file__).resolve().parents[1] / "examples"
INDIGO = r"O=C1c2ccccc2N/C1=C1/Nc2ccccc2C1=O"
ROUNDS = 3
_PR_SET_CHILD_SUBREAPER = 36


def molsiesta(python, home, *arguments, **variables):
    """The command's JSON, its wall time, and the CPU time of all its processes and jobs."""
    # Jobs detach themselves. This makes them our children, so that their CPU time is counted.
    ctypes.CDLL(None).prctl(_PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0)
    home.mkdir(exist_ok=True)
    command = [Path(python).with_name("molsiesta"), *arguments, "--json"]
    environment = {**os.environ, "AIIDA_PATH": str(home), **variables}
    start, used = time.monotonic(), sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    done = subprocess.run(command, cwd=home, env=environment, capture_output=True, text=True)
    wall = time.monotonic() - start
    if done.returncode:
        sys.exit(done.stderr)
    with suppress(ChildProcessError):
        while True:
            os.wait()
    return json.loads(done.stdout), wall, sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - used


def water(folder, python, protocol):
    """The wall and CPU times of a later run, and what compiling adds to the first."""
    with tempfile.TemporaryDirectory(dir=folder) as place:
        command = ("run", EXAMPLES / "water.xyz", "--protocol", protocol)
        # The first two differ only in the compiling. The third finds its profile and species.
        first, second, later = (
            np.array(molsiesta(python, Path(place, home), *command, NUMBA_CACHE_DIR=f"{place}/kernels")[1:])
            for home in ("first", "second", "second")
        )
    return later, first - second


def run(folder, pythons):
    for protocol in ("fast", "balanced"):
        # The releases take turns, since a shared machine's speed drifts.
        rounds = [[water(folder, python, protocol) for python in pythons.values()] for _ in range(ROUNDS)]
        medians = np.median(rounds, axis=0)
        for name, (later, compiling) in zip(pythons, medians, strict=True):
            print("{}, {}: water takes {:.1f} s ({:.1f} s of CPU).".format(name, protocol, *later))
            print("  Compiling adds {:.1f} s ({:.1f} s of CPU).".format(*compiling), flush=True)
        if len(pythons) == 2:
            print("Ratios: {:.2f} for water, {:.2f} for compiling.".format(*(medians[0] / medians[1])[:, 0]))
    indigo(folder)


def indigo(folder):
    from in_process import ground_state, spectrum, system, timed

    from aiida_molsiesta.formats.molecules import read_one

    def physics(molecule, window_ry):
        return spectrum(ground_state(molecule.symbols, molecule.positions, "paper"), *window_ry, "paper")

    # Neither time is to include compiling, or making species.
    file = EXAMPLES / "indigo.xyz"
    molecule = read_one(file).molecule
    system(molecule.symbols, molecule.positions, "paper")
    physics(read_one(EXAMPLES / "water.xyz").molecule, (0.5, 0.7))
    molsiesta(sys.executable, folder, "run", "NC=O", "--protocol", "paper", "--no-spectrum")
    whole = molsiesta(sys.executable, folder, "run", file, "--protocol", "paper", "--window", "0.02:0.4Ry")[1]
    engine = timed(physics, molecule, (0.02, 0.4))[1]
    print(f"Indigo in the paper's model: {whole:.1f} s for the command, {engine:.1f} s for the engine alone.")


def files(folder, pattern):
    return [path for path in folder.glob(pattern) if path.is_file()]


def megabytes(folder):
    """Of the database, and of the repository."""
    patterns = (".aiida/repository/*/*.sqlite", ".aiida/repository/*/container/**/*")
    return [sum(path.stat().st_size for path in files(folder, pattern)) / 1e6 for pattern in patterns]


def stored_by_size():
    """For each molecule of our own screening: its atoms, and the megabytes of its steps' distinct files."""
    from aiida import load_profile, orm

    from aiida_molsiesta.results.rows import workchain_query

    load_profile()
    for run in workchain_query(orm.load_group("all")).all(flat=True):
        steps = [*run.called_descendants, run.inputs.structure.creator]
        made = [link.node for step in steps if isinstance(step, orm.CalculationNode)
                for link in step.base.links.get_outgoing()]  # fmt: skip
        repositories = [node.base.repository for node in steps + made]
        paths = [(r, root / name) for r in repositories for root, _, names in r.walk() for name in names]
        size = sum(map(len, {r.get_object_content(path, "rb") for r, path in paths}))
        yield len(run.inputs.structure.sites), size / 1e6


def rate(folder, pythons, count, options):
    every = MOLECULES.read_text().splitlines()[1:]
    lines, rates = [every[n * len(every) // count] for n in range(count)], []
    for name, python in pythons.items():
        home = folder if python == sys.executable else folder / name

        def screen(group, lines, python=python, home=home):
            (source := folder / f"{group}.smi").write_text("\n".join(lines) + "\n")
            return molsiesta(python, home, "screen", source, "--group", group, "--protocol", "fast", *options)

        # The profile, the commonest species, and the kernels that are compiled once after an install.
        screen("warm", ["NC=O formamide"])
        before = megabytes(home)
        found, wall, cpu = screen("all", lines)
        database, repository = (
            (now - then) / count for now, then in zip(megabytes(home), before, strict=True)
        )
        cores = len(os.sched_getaffinity(0))
        rates.append(3600 * found["ok"] / wall)
        print(f"{name}: {found['ok']} of {count} molecules have a result.")
        for failure in found["failures"]:
            print(f"  {failure['name']}: {failure['reason']}")
        print(f"  Rate: {rates[-1]:.0f} an hour on {cores} cores ({wall:.0f} s).")
        print(f"  CPU for each: {cpu / count:.1f} s. The cores were {100 * cpu / wall / cores:.0f} % busy.")
        print(f"  Storage for each: {repository:.2f} MB of files and {database:.2f} MB of database.")
        print(f"  Scratch files left: {len(files(home, '.aiida/scratch/**/*'))}.", flush=True)
    if len(rates) == 2:
        print(f"Ratio of the rates: {rates[0] / rates[1]:.2f}.")
    largest = dict(sorted(stored_by_size()))
    print(
        "The most files, by atoms:", ", ".join(f"{atoms}: {size:.2f} MB" for atoms, size in largest.items())
    )


def steps(folder):
    """Runs a lane as a daemon worker does, beside a task that notes how long it is kept from its turn."""
    from aiida import orm
    from aiida.manage import get_manager

    from aiida_molsiesta.cli.profile import open_profile
    from aiida_molsiesta.formats.molecules import read_many
    from aiida_molsiesta.inputs.structures import load_molecule
    from aiida_molsiesta.processes.builders import builder_inputs
    from aiida_molsiesta.screening.builder import make_species
    from aiida_molsiesta.screening.job import ScreenJob
    from aiida_molsiesta.screening.lane import ScreenLaneWorkChain, lane_inputs
    from aiida_molsiesta.screening.update import update_rows
    from aiida_molsiesta.workflows.molecule import MoleculeWorkChain

    open_profile()
    source = folder / "indigo.smi"
    source.write_text(f"{INDIGO} indigo\n")
    inputs = builder_inputs(MoleculeWorkChain.get_builder_from_protocol(load_molecule("O").structure, "fast"))
    inputs = {
        port: value for port, value in inputs.items() if port not in ("structure", "charge", "metadata")
    }
    job, group = ScreenJob({**inputs, "xc": orm.Str("lda")}, {}), orm.Group("indigo").store()
    update_rows(group, source, list(read_many(source)), job)
    make_species(job, "HCNO")
    runner = get_manager().create_runner(communicator=None, poll_interval=1)
    lane = runner.instantiate_process(ScreenLaneWorkChain, **lane_inputs(group, job))
    holds = []

    async def watch():
        while not lane.has_terminated():
            start = time.process_time()
            await asyncio.sleep(0.01)
            if (held := time.process_time() - start) > 0.2:
                latest = orm.QueryBuilder().append(
                    orm.ProcessNode, tag="p", project="attributes.process_label"
                )
                holds.append((held, latest.order_by({"p": {"mtime": "desc"}}).first(flat=True)))

    runner.run_until_complete(asyncio.gather(watch(), lane.step_until_terminated()))
    if not any(getattr(node, "is_finished_ok", False) for node in group.nodes):
        sys.exit("Indigo failed.")
    for held, label in sorted(holds, reverse=True)[:5]:
        print(f"{held:5.2f} s of CPU, up to a change of {label}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("what", choices=["run", "rate", "steps"])
    parser.add_argument("--against", metavar="PYTHON", type=os.path.abspath)
    parser.add_argument("--count", type=int, default=100, choices=range(1, 101), metavar="N")
    given, others = parser.parse_known_args()
    both = {"ours": sys.executable, **({"other": given.against} if given.against else {})}
    with tempfile.TemporaryDirectory() as scratch:
        os.environ["AIIDA_PATH"] = scratch
        if given.what == "rate":
            rate(Path(scratch), both, given.count, others)
        elif given.what == "run":
            run(Path(scratch), both)
        else:
            steps(Path(scratch))
