"""The study of the paper's supplement: the Poisson solvers' time against the size of the mesh.

Run: python benchmarks/paper/solver_scaling.py [PLOT_FILE]
"""

import sys
import time
import timeit
from functools import partial

import numpy as np
from matplotlib.figure import Figure
from threadpoolctl import threadpool_limits

from aiida_molsiesta.core.electrostatics.many_centre import ManyCentreBoundary
from aiida_molsiesta.core.electrostatics.parameters import PoissonSettings
from aiida_molsiesta.core.electrostatics.poisson import poisson_solver
from aiida_molsiesta.core.machinery.mesh import Mesh

COUNTS = (25, 33, 49, 65, 97, 129, 193)
LARGEST = {"multigrid": 193, "sine": 193, "pyamg": 65}

threadpool_limits(1)
seconds = {name: [] for name in LARGEST}
for count in COUNTS:
    mesh = Mesh((count,) * 3, np.full(3, 12 / (count - 1)), np.zeros(3))
    density = np.einsum("i,j,k->ijk", *[np.exp(-(np.linspace(-5.5, 6.5, count) ** 2))] * 3)
    faces = ManyCentreBoundary(mesh).faces(density)
    for name in (name for name, largest in LARGEST.items() if count <= largest):
        solve = partial(poisson_solver(mesh, PoissonSettings(name, 4, 1e-8)).solve, density, faces)
        seconds[name].append(min(timeit.repeat(solve, timer=time.process_time, number=1, repeat=3)))
        print(f"{count:4}³ {name:10} {seconds[name][-1]:8.4f} s")

figure = Figure(figsize=(6, 3.8), layout="constrained")
axes = figure.subplots()
points = np.array(COUNTS) ** 3
for name, times in seconds.items():
    axes.loglog(points[: len(times)], times, "o-", label=name)
axes.loglog(points, points * seconds["multigrid"][-1] / points[-1], ":", color="grey", label="linear")
axes.set(xlabel="Mesh points", ylabel="CPU time of one solve (s)", title="19-point stencil, residual 1e-8")
axes.legend()
figure.savefig(sys.argv[1] if sys.argv[1:] else "solver_scaling.png", dpi=90)
