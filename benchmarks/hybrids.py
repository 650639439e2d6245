"""Hybrid functionals: their agreement with PySCF and with QUEST, and their growth with size.

    python benchmarks/hybrids.py pyscf [NAME ...]        beside data/hybrids.json, by protocol or hybrid
    python benchmarks/hybrids.py quest FOLDER            beside QUEST's best estimates
    python benchmarks/hybrids.py size                    chains of azobenzenes

FOLDER holds each molecule as NAME.xyz, and a states.csv with the columns name, first_singlet_ev,
first_strong_ev (the first valence line with f > 0.1), its_strength and first_triplet_ev. Our strong line is
the first with half that strength. Times are CPU times on one thread.
"""

import csv
import json
import multiprocessing
import os
import resource
import sys
import time
from pathlib import Path

import numpy as np
from in_process import ground_state, print_header, print_row, scf_settings, spectrum, system
from threadpoolctl import threadpool_limits

from aiida_molsiesta.core.geometry.settings import SearchSettings
from aiida_molsiesta.core.groundstate.scf import scf_memory_bytes
from aiida_molsiesta.core.machinery.units import BOHR_IN_ANG, E_BOHR_IN_DEBYE, HARTREE_IN_EV, HARTREE_IN_RY
from aiida_molsiesta.formats.molecules import read_one
from aiida_molsiesta.formats.molecules.conformers import refined_conformers

HYBRIDS = ("pbe0", "b3lyp", "cam-b3lyp", "wb97x", "lrc-wpbe")


def lines_up_to(top_ev, state, protocol, **problem):
    return spectrum(state, 0, top_ev * HARTREE_IN_RY / HARTREE_IN_EV, protocol, **problem)


def pyscf_differences(case, protocol):
    """Of the first singlet, the first triplet and the HOMO in eV, and of the dipole in debye."""
    state = ground_state(case["symbols"], np.array(case["positions_ang"]) / BOHR_IN_ANG, protocol, case["xc"])
    found = lines_up_to(case["first_singlet_ev"] + 0.4, state, protocol, triplets=True)
    return (
        found.first_singlet * HARTREE_IN_EV - case["first_singlet_ev"],
        found.first_triplet * HARTREE_IN_EV - case["first_triplet_ev"],
        state.homo * HARTREE_IN_EV - case["homo_ev"],
        np.linalg.norm(state.dipole * E_BOHR_IN_DEBYE - case["dipole_debye"]),
    )


def pyscf(*names):
    hybrids = [name for name in names if name in HYBRIDS] or HYBRIDS
    protocols = [name for name in names if name not in HYBRIDS]
    cases = json.loads((Path(__file__).parent / "data" / "hybrids.json").read_text())["cases"]
    cases = [case for case in cases if case["xc"] in hybrids]
    for protocol in protocols or ("precise", "balanced", "fast"):
        print_header(f"`{protocol}`", "Functional", "Singlet (eV)", "Triplet (eV)", "HOMO (eV)", "Dipole (D)")
        differences = []
        for case in cases:
            differences.append(pyscf_differences(case, protocol))
            print_row(case["name"], case["xc"], *(f"{value:+.3f}" for value in differences[-1]))
        for xc in hybrids:
            own = np.abs(differences)[[case["xc"] == xc for case in cases]]
            print_row("mean, largest", xc, *(f"{part.mean():.3f}, {part.max():.3f}" for part in own.T))


def quest(folder):
    with Path(folder, "states.csv").open(newline="") as file:
        rows = list(csv.DictReader(file))
    for xc in ("pbe0", "cam-b3lyp"):
        print_header(xc, "First singlet", "First strong line", "First triplet", "The same with --tda")
        errors = []
        for row in rows:
            best = [float(row[f"first_{kind}_ev"]) for kind in ("singlet", "strong", "triplet", "triplet")]
            molecule = read_one(Path(folder, f"{row['name']}.xyz")).molecule
            state = ground_state(molecule.symbols, molecule.positions, "balanced", xc)
            lines = lines_up_to(best[1] + 0.6, state, "balanced").transitions
            strong = [line.energy for line in lines if line.strength > float(row["its_strength"]) / 2]
            found = [lines[0].energy, strong[0] if strong else None]
            for tda in (False, True):
                found.append(
                    lines_up_to(best[2] + 0.2, state, "balanced", triplets=True, tda=tda).first_triplet
                )
            errors.append(np.array(found, dtype=float) * HARTREE_IN_EV - best)
            print_row(row["name"], *(f"{error:+.2f}" for error in errors[-1]))
        print_row("mean absolute error", *(f"{error:.3f}" for error in np.abs(errors).mean(axis=0)))
        print_row("mean error", *(f"{error:+.3f}" for error in np.mean(errors, axis=0)))


def azo_chain(links):
    found = refined_conformers(
        "c1ccccc1" + "/N=N/c1ccc(cc1)" * (links - 1) + "/N=N/c1ccccc1", SearchSettings(conformers=1)
    )
    return found.symbols, found.positions[0]


def timed_job(symbols, positions, top_ev):
    start = time.process_time()
    state = ground_state(symbols, positions, "fast", "cam-b3lyp")
    middle = time.process_time()
    return lines_up_to(top_ev, state, "fast"), middle - start, time.process_time() - middle


def in_new_python(job, *arguments):
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply(job, arguments)


def size_row(links):
    symbols, positions = azo_chain(links)
    timed_job(("H", "H"), np.array([[0, 0, 0], [0, 0, 1.4]]), 15)
    estimate = scf_memory_bytes(system(symbols, positions, "fast", "cam-b3lyp"), scf_settings("fast"))
    # A little above the first strong line, which falls as the chain grows.
    found, first, second = timed_job(symbols, positions, 2.6 + 1.6 / links)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024
    cells = (f"{first:.1f}", f"{second:.1f}", len(found.transitions), found.kernel_applications)
    return len(symbols), *cells, f"{peak / 1e9:.2f}", f"{estimate / 1e9:.2f}"


def size():
    print_header("Atoms", "SCF (s)", "Spectrum (s)", "States", "Vectors", "Peak (GB)", "Estimate (GB)")
    for links in (1, 3, 8):
        print_row(*in_new_python(size_row, links))


if __name__ == "__main__":
    jobs = {job.__name__: job for job in (pyscf, quest, size)}
    if len(sys.argv) < 2 or sys.argv[1] not in jobs:
        sys.exit(__doc__)
    os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"
    with threadpool_limits(1):
        jobs[sys.argv[1]](*sys.argv[2:])
