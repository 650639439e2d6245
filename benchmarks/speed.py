"""Indigo in the paper's model on one thread, beside its peers; then each protocol's cost, and two threads.

Run: python benchmarks/speed.py [--no-peers]

SIESTA is timed if it is on PATH, in a periodic box as tight as ours and with our pseudopotentials. PySCF-NAO
is not on PyPI, so its time is an earlier measurement, scaled to this machine by a matrix product.
"""

import os
import resource
import shutil
import subprocess
import sys
import tempfile
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from in_process import ground_state, print_header, print_row, spectrum, timed
from pyscf import dft, gto
from threadpoolctl import threadpool_limits

from aiida_molsiesta.core.atom.defaults import default_pseudo
from aiida_molsiesta.core.elements import atomic_number
from aiida_molsiesta.formats.molecules import read_one
from aiida_molsiesta.formats.psf import format_psf

EXAMPLES = Path(__file__).parents[1] / "examples"
INDIGO = read_one(EXAMPLES / "indigo.xyz").molecule
WINDOW_RY, FIRST_LINE_RY = (0.02, 0.4), (0.14, 0.155)
# PySCF-NAO on indigo's window, on a thread that multiplied two 3000 × 3000 matrices in the second time.
NAO_SECONDS, NAO_PRODUCT_SECONDS = 302, 1.07


@contextmanager
def threads(count):
    os.environ["OMP_NUM_THREADS"] = str(count)
    with threadpool_limits(count):
        yield


def indigo_seconds(protocol):
    """Of the ground state with its forces, and of the window."""
    state, first = timed(ground_state, INDIGO.symbols, INDIGO.positions, protocol)
    return state, first, timed(spectrum, state, *WINDOW_RY, protocol)[1]


def run_siesta(reach):
    elements = sorted(set(INDIGO.symbols))
    blocks = {
        "ChemicalSpeciesLabel": [
            (n, atomic_number(element), element) for n, element in enumerate(elements, 1)
        ],
        "LatticeVectors": np.diag(np.ptp(INDIGO.positions, axis=0) + 2 * reach),
        "AtomicCoordinatesAndAtomicSpecies": [
            (*position, elements.index(symbol) + 1)
            for symbol, position in zip(INDIGO.symbols, INDIGO.positions, strict=True)
        ],
    }
    lines = [
        f"NumberOfAtoms {len(INDIGO.symbols)}",
        f"NumberOfSpecies {len(elements)}",
        "LatticeConstant 1 Bohr",
    ]
    lines += ["MeshCutoff 400 Ry", "PAO.EnergyShift 0.02 Ry", "SCF.Mixer.Weight 0.25", "SCF.Mixer.History 8"]
    lines += ["SCF.DM.Converge F", "SCF.H.Tolerance 1e-4 eV"]
    for name, rows in blocks.items():
        lines += [f"%block {name}", *(" ".join(map(str, row)) for row in rows), f"%endblock {name}"]
    with tempfile.TemporaryDirectory() as folder:
        for element in elements:
            Path(folder, f"{element}.psf").write_text(format_psf(default_pseudo(element, "lda")))
        subprocess.run(
            ["siesta"], input="\n".join(lines) + "\n", text=True, cwd=folder, check=True, capture_output=True
        )


def run_pyscf():
    molecule = gto.M(
        atom=list(zip(INDIGO.symbols, INDIGO.positions, strict=True)),
        unit="bohr",
        basis="def2-svp",
        verbose=0,
    )
    solver = dft.RKS(molecule, xc="lda,pz").density_fit().run()
    assert solver.converged
    solver.Gradients().kernel()


def compare(job, ours, peer, theirs):
    print_row(job, f"{ours:.1f} s", peer, f"{theirs:.1f} s", f"{theirs / ours:.1f}")


def main(with_peers):
    water = read_one(EXAMPLES / "water.xyz").molecule
    with threads(1):
        # Loads or compiles the kernels.
        spectrum(ground_state(water.symbols, water.positions, "paper"), 0.5, 0.7, "paper")
        state, state_seconds, window_seconds = indigo_seconds("paper")
        peak_gb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
        print_header("Job", "Ours", "Against", "Its time", "Ratio")
        matrix = np.random.default_rng(0).random((3000, 3000))
        product_seconds = min(timed(np.matmul, matrix, matrix)[1] for _ in range(3))
        compare(
            "All lines in 0.02-0.4 Ry",
            window_seconds,
            "PySCF-NAO, scaled",
            NAO_SECONDS * product_seconds / NAO_PRODUCT_SECONDS,
        )
        compare(
            "The first line alone",
            timed(spectrum, state, *FIRST_LINE_RY, "paper")[1],
            "Our whole window",
            window_seconds,
        )
        if with_peers and shutil.which("siesta"):
            reach = max(kind.radius for kind in state.system.species) + 0.5
            compare("Ground state and forces", state_seconds, "SIESTA", timed(run_siesta, reach)[1])
        if with_peers:
            compare(
                "Ground state and forces",
                state_seconds,
                "PySCF, def2-SVP, density fitting",
                timed(run_pyscf)[1],
            )
    paper_seconds = state_seconds + window_seconds
    with threads(2):
        compare("Both jobs, on two threads", sum(indigo_seconds("paper")[1:]), "One thread", paper_seconds)
    print(f"\nPeak memory: {peak_gb:.2f} GB. A 3000 × 3000 matrix product takes {product_seconds:.2f} s.")

    print_header("Protocol", "Ground state and forces", "Window", "Cost, as a share of `paper`")
    with threads(1):
        for protocol in ("fast", "balanced", "precise"):
            _, first, second = indigo_seconds(protocol)
            print_row(
                f"`{protocol}`",
                f"{first:.1f} s",
                f"{second:.1f} s",
                f"{(first + second) / paper_seconds:.2f}",
            )


if __name__ == "__main__":
    main(with_peers="--no-peers" not in sys.argv)
