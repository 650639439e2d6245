"""A singlet's forces and minima, with LRC-ωPBE.

python benchmarks/excited.py forces             the ASE calculator against finite differences
python benchmarks/excited.py geometries         minima beside PySCF's, which data/singlets.json keeps
python benchmarks/excited.py cost               the forces' time beside the SCF's and the response's
"""

import json
import sys
import time
from pathlib import Path

import numpy as np
from ase import Atoms
from in_process import ground_state, print_header, print_row, response_settings, scf_settings, spectrum

from aiida_molsiesta import Molsiesta
from aiida_molsiesta.core.excited import surface
from aiida_molsiesta.core.excited.emission import EmissionSettings
from aiida_molsiesta.core.excited.relaxation import relax_singlet
from aiida_molsiesta.core.groundstate.scf import ScfSettings
from aiida_molsiesta.core.machinery.units import BOHR_IN_ANG
from aiida_molsiesta.formats.molecules.conformers import lowest_conformer

SINGLETS = Path(__file__).parent / "data" / "singlets.json"
MOLECULES = {"formaldehyde": "C=O", "thioformaldehyde": "C=S", "formyl fluoride": "FC=O"}
METHOD = "PySCF, LRC-ωPBE, def2-SVP, grid level 2, full TDDFT, and geomeTRIC from a bent start. In Å."
COUMARIN = "Nc1ccc2c(C)cc(=O)oc2c1"


def forces():
    cases = [
        ("C=O", {"state": 1}),
        ("C=O", {"state": 1, "xc": "lrc-wpbe", "solvent": "water"}),
        ("C=CC=O", {"state": 2, "protocol": "dye", "solvent": "ethanol"}),
    ]
    print_header("Molecule", "Options", "Force (eV/Å)", "Less the finite difference")
    for smiles, options in cases:
        made, random, step = lowest_conformer(smiles, 1), np.random.default_rng(0), 0.004
        start = made.positions_ang + 0.04 * random.normal(size=made.positions_ang.shape)
        atoms = Atoms(made.symbols, start, calculator=Molsiesta(**options))
        found = atoms.get_forces()
        direction = found / np.linalg.norm(found) + random.normal(size=start.shape) / np.sqrt(start.size)
        direction /= np.linalg.norm(direction)
        energies = []
        for sign in (-1, 1):
            atoms.positions = start + sign * step * direction
            energies.append(atoms.get_potential_energy())
        force = np.vdot(found, direction)
        print_row(smiles, options, f"{force:.3f}", f"{force + np.diff(energies)[0] / (2 * step):+.4f}")


def pyscf_minimum(smiles):
    from pyscf import dft, gto
    from pyscf.geomopt.geometric_solver import optimize

    made = lowest_conformer(smiles, 1)
    # The molecule lies in the plane z = 0, and its n-π* state does not.
    bent = made.positions_ang + np.outer(np.array(made.symbols) == "C", [0, 0, 0.15])
    scf = dft.RKS(
        gto.M(atom=list(zip(made.symbols, bent, strict=True)), basis="def2-svp", verbose=0), "lrc-wpbe"
    )
    scf.grids.level = 2
    solver = scf.run().TDDFT().set(nstates=1, conv_tol=1e-4)
    return optimize(solver.nuc_grad_method().as_scanner(state=1)).atom_coords("Angstrom").round(4).tolist()


def distances(positions):
    return np.linalg.norm(np.array(positions)[:, None] - positions, axis=2)


def largest_difference(name):
    """Of the distance between any two atoms, in Å."""
    made, theirs = lowest_conformer(MOLECULES[name], 1), json.loads(SINGLETS.read_text())["minima"][name]
    state = ground_state(made.symbols, made.positions_ang / BOHR_IN_ANG, "precise", "lrc-wpbe")
    found = relax_singlet(state, scf_settings("precise"), response_settings("precise"), EmissionSettings())
    assert found.outcome in ("emits", "dark")
    return np.abs(distances(found.positions * BOHR_IN_ANG) - distances(theirs)).max(), len(found.steps)


def geometries():
    print_header("Molecule", "Largest difference of a distance (Å)", "Steps")
    for name, smiles in MOLECULES.items():
        minima = json.loads(SINGLETS.read_text())["minima"] if SINGLETS.exists() else {}
        if name not in minima:
            minima[name] = pyscf_minimum(smiles)
            SINGLETS.write_text(json.dumps({"method": METHOD, "minima": minima}, ensure_ascii=False) + "\n")
        difference, steps = largest_difference(name)
        print_row(name, f"{difference:.3f}", steps)


def cost():
    made, slope, spent = lowest_conformer(COUMARIN, 1), surface.excitation_slope, []

    def timed_slope(*arguments):
        start = time.process_time()
        found = slope(*arguments)
        spent.append(time.process_time() - start)
        return found

    surface.excitation_slope = timed_slope
    print_header("Coumarin 120", "SCF and response (CPU s)", "Forces")
    # The first loads the kernels.
    for _ in range(2):
        start = time.process_time()
        state = ground_state(made.symbols, made.positions_ang / BOHR_IN_ANG, "dye")
        spectrum(state, 0, None, "dye")
        seconds = time.process_time() - start
        surface.vertical_gradient(state, ScfSettings(60, tolerance_ev=1e-2), response_settings("dye"), 1)
    print_row("`dye`", f"{seconds:.2f}", f"{spent[-1]:.2f}")


if __name__ == "__main__":
    jobs = {job.__name__: job for job in (forces, geometries, cost)}
    if len(sys.argv) != 2 or sys.argv[1] not in jobs:
        sys.exit(__doc__)
    jobs[sys.argv[1]]()
