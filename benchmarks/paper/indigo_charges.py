"""The paper's second study: the charges of indigo's polar groups against the radius of the shell.

Run: python benchmarks/paper/indigo_charges.py [PLOT_FILE]
"""

import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from aiida_molsiesta.core.atom.basis import BasisSettings
from aiida_molsiesta.core.atom.defaults import default_pseudo
from aiida_molsiesta.core.atom.species import make_species
from aiida_molsiesta.core.basis.system import System
from aiida_molsiesta.core.electrostatics.esp import fit, required_reach
from aiida_molsiesta.core.electrostatics.parameters import BoundarySettings, FitSettings, PoissonSettings
from aiida_molsiesta.core.electrostatics.potential import boundary_values, solve_potential
from aiida_molsiesta.core.groundstate.sampling import deformation_density
from aiida_molsiesta.core.groundstate.scf import ScfSettings, solve_ground_state
from aiida_molsiesta.core.machinery.units import BOHR_IN_ANG
from aiida_molsiesta.formats.molecules.sources import read_one

RADII_ANG = (1.4, 1.6, 1.8, 2.0, 2.2, 2.4, 2.6, 2.8, 3.2, 3.6, 4.0, 4.5, 5.0, 6.0, 7.0)
ELEMENTS = "CONH"

molecule = read_one(Path(__file__).parents[2] / "examples/indigo.xyz").molecule
symbols, positions = np.array(molecule.symbols), molecule.positions
species = tuple(make_species(default_pseudo(symbol, "lda"), BasisSettings()) for symbol in ELEMENTS)
system = System(species, tuple(map(ELEMENTS.index, symbols)), positions, 0)
state = solve_ground_state(system, ScfSettings())

density = deformation_density(state, required_reach({"r_min_ang": max(RADII_ANG)}, system.symbols))
potential = solve_potential(density, boundary_values(density, BoundarySettings()), PoissonSettings())


def nearest(symbol, atom):
    candidates = np.flatnonzero(symbols == symbol)
    return candidates[np.linalg.norm(positions[candidates] - positions[atom], axis=1).argmin()]


oxygen, nitrogen = molecule.symbols.index("O"), molecule.symbols.index("N")
polar = [nearest("C", oxygen), oxygen, nitrogen, nearest("H", nitrogen)]
fits = [fit([potential], FitSettings(r_min_ang=radius)) for radius in RADII_ANG]
charges = np.array([result.values[polar] for result in fits])
print("R_min (Å)" + "".join(f"{symbol:>8}" for symbol in ELEMENTS))
for radius, row, result in zip(RADII_ANG, charges, fits, strict=True):
    print(f"{radius:9.1f}" + "".join(f"{charge:8.3f}" for charge in row), *result.notes)

figure = Figure(figsize=(6, 3.8), layout="constrained")
axes = figure.subplots()
axes.plot(RADII_ANG, charges, "o-", label=list(ELEMENTS))
axes.axvline(
    max(kind.radius for kind in species) * BOHR_IN_ANG, color="grey", linestyle=":", label="longest orbital"
)
axes.set(xlabel="$R_\\mathrm{min}$ (Å)", ylabel="Charge (e)", title="Indigo: C=O and N-H")
figure.legend(loc="outside lower center", ncols=5)
figure.savefig(sys.argv[1] if sys.argv[1:] else "indigo_charges.png", dpi=90)
