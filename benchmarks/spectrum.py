"""Indigo's spectrum on one thread: the default strategy against narrow windows, test 5 and the paper's GMRES.

Run: python benchmarks/spectrum.py

Each row starts from an empty subspace. GMRES is timed at one frequency, and scaled to those of test 5.
"""

import runpy
import time
from pathlib import Path

from threadpoolctl import threadpool_limits

from aiida_molsiesta.core.spectrum.iteration import SpectrumSolver
from aiida_molsiesta.core.spectrum.kernel import Kernel
from aiida_molsiesta.core.spectrum.pairs import Pairs
from aiida_molsiesta.core.spectrum.reference import gmres_polarisability
from aiida_molsiesta.core.spectrum.settings import ResponseSettings, SpectrumSettings
from aiida_molsiesta.formats.molecules import read_one
from aiida_molsiesta.workflows.strategies import STRATEGIES

EXAMPLES = Path(__file__).parents[1] / "examples"
CASES = (
    ("default", 0.02, 0.4),
    ("paper-5", 0.02, 0.4),
    ("default", 0.38, 0.4),
    ("default", 0.02, 0.6),
    ("default", 0.595, 0.6),
)


def print_row(*cells):
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def main():
    molecule = read_one(EXAMPLES / "indigo.xyz").molecule
    state = runpy.run_path(EXAMPLES / "paper_model.py")["ground_state"](molecule.symbols, molecule.positions)
    print_row(
        "Method", "Window (Ry)", "Lines", "f > 5e-5", "Frequencies", "Kernel applications", "CPU s", "Ratio"
    )
    print_row(*["---"] * 8)
    spectra, seconds = [], []
    for strategy, low, high in CASES:
        start = time.process_time()
        settings = SpectrumSettings(window_min_ry=low, window_max_ry=high, **STRATEGIES[strategy])
        spectra.append(spectrum := SpectrumSolver(state).solve(settings))
        seconds.append(time.process_time() - start)
        counts = len(spectrum.transitions), sum(line.strength > 5e-5 for line in spectrum.transitions)
        work = spectrum.frequency_evaluations, spectrum.kernel_applications
        print_row(
            strategy, f"{low}–{high}", *counts, *work, f"{seconds[-1]:.1f}", f"{seconds[-1] / seconds[0]:.2f}"
        )

    pairs = Pairs(state)
    kernel = Kernel(state, pairs, ResponseSettings().mesh_cutoff_ry)
    start = time.process_time()
    gmres_polarisability(pairs, kernel, (0.21 + 1e-3j) / 2, tolerance=1e-3)
    count = spectra[1].frequency_evaluations
    total = count * (time.process_time() - start)
    print_row(
        "GMRES, scaled",
        "0.02–0.4",
        "",
        "",
        count,
        count * kernel.applications,
        f"{total:.0f}",
        f"{total / seconds[0]:.0f}",
    )

    default, paper = (
        sorted(spectrum.transitions, key=lambda line: -line.strength)[:2] for spectrum in spectra[:2]
    )
    for pole, line in zip(default, paper, strict=True):
        print(
            f"At {2 * pole.energy:.4f} Ry, test 5 is off by {2 * (line.energy - pole.energy):+.1e} Ry "
            f"and {line.strength / pole.strength - 1:+.3%} in f."
        )


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
