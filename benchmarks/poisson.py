"""The Poisson solvers against each other and against their peers, on one thread, to a residual of 1e-8.

Run: python benchmarks/poisson.py [POINTS_PER_AXIS ...]
"""

import sys
import time
import tracemalloc
from functools import partial

import numpy as np
import scipy.fft
from threadpoolctl import threadpool_limits

from aiida_molsiesta.core.electrostatics.many_centre import ManyCentreBoundary
from aiida_molsiesta.core.electrostatics.parameters import PoissonSettings
from aiida_molsiesta.core.electrostatics.poisson import poisson_solver
from aiida_molsiesta.core.machinery.mesh import Mesh

# 65, 97, 129 and 257 suit the fast sine transform; 64 and 256 do not.
SIZES = (64, 65, 97, 129, 256, 257)
LARGEST_FOR_PYAMG = 97
SOLVERS = (("multigrid", 4), ("multigrid", 2), ("multigrid_cg", 4), ("sine", 4), ("pyamg", 4), ("pyamg", 2))


def polar_density(count):
    mesh = Mesh((count,) * 3, np.full(3, 14 / count), np.zeros(3))
    x, y, z = np.ix_(*(np.arange(count) * 14 / count - centre for centre in (6.5, 7.0, 7.4)))
    return mesh, (1 + x) * np.exp(-(x * x + y * y + z * z))


def scipy_transforms(interior):
    """Less than a solve: there and back, without the right-hand side or the division."""
    return scipy.fft.idstn(scipy.fft.dstn(interior, type=1), type=1, overwrite_x=True)


def measure(count):
    """The least CPU seconds of each job, without its set-up. The jobs take turns, so that noise hits all."""
    mesh, density = polar_density(count)
    boundary = ManyCentreBoundary(mesh)
    faces = boundary.faces(density)
    jobs = {"boundary values": partial(boundary.faces, density)}
    for name, order in SOLVERS:
        if name != "pyamg" or count <= LARGEST_FOR_PYAMG:
            solver = poisson_solver(mesh, PoissonSettings(name, order, 1e-8))
            jobs[f"{name} {order}"] = partial(solver.solve, density, faces)
    jobs["scipy transforms"] = partial(scipy_transforms, density[1:-1, 1:-1, 1:-1])
    times = dict.fromkeys(jobs, np.inf)
    for turn in range(8 if count < 150 else 3):
        for name, job in jobs.items():
            if turn < 2 or not name.startswith("pyamg"):
                start = time.process_time()
                job()
                times[name] = min(times[name], time.process_time() - start)
    return times


def mesh_arrays(count, solver):
    """The peak memory of boundary values, set-up and solve, with the density, in float64 mesh arrays."""
    mesh, density = polar_density(count)
    tracemalloc.start()
    faces = ManyCentreBoundary(mesh).faces(density)
    poisson_solver(mesh, PoissonSettings(solver, 4, 1e-8)).solve(density, faces)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return 1 + peak / density.nbytes


def multigrid_per_point(sizes):
    """The sizes take turns, and each turn solves as many points, so that a machine's drift hits all alike."""
    jobs = {}
    for count in sizes:
        mesh, density = polar_density(count)
        solver = poisson_solver(mesh, PoissonSettings("multigrid", 4, 1e-8))
        jobs[count] = partial(solver.solve, density, ManyCentreBoundary(mesh).faces(density))
    turns = {count: [] for count in sizes}
    for _ in range(5):
        for count, job in jobs.items():
            repeats, start = round((max(sizes) / count) ** 3), time.process_time()
            for _ in range(repeats):
                job()
            turns[count].append((time.process_time() - start) / repeats / count**3)
    return [np.median(times) for times in turns.values()]


def main(sizes):
    for count in sizes:
        times = measure(count)
        multigrid = times["multigrid 4"]
        print(f"\n{count}³ points {'ns/point':>14} {'/ multigrid of that order':>26}")
        for name, value in times.items():
            ratio = value / (times["multigrid 2"] if name.endswith("2") else multigrid)
            print(f"  {name:18}{1e9 * value / count**3:7.0f} {ratio:26.2f}")
        alone, with_cg = mesh_arrays(count, "multigrid"), mesh_arrays(count, "multigrid_cg")
        print(f"  memory: {alone:.1f} mesh arrays, {with_cg:.1f} with conjugate gradients", flush=True)
    per_point = multigrid_per_point(sizes)
    print("\nMultigrid's ns/point, with the sizes in turn:", *(f"{1e9 * value:.0f}" for value in per_point))
    print(f"Slowest over fastest: {max(per_point) / min(per_point):.2f}")


if __name__ == "__main__":
    with threadpool_limits(1):
        main([int(word) for word in sys.argv[1:]] or SIZES)
