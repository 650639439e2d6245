"""Makes `data/hybrids.json` with PySCF's own all-electron SCF and TDDFT solvers. It takes half an hour.

Run: python benchmarks/hybrid_reference.py

Cases that the file already holds are skipped.
"""

import json
import time

import numpy as np
import pyscf
from pyscf import dft, gto
from pyscf.data.elements import chemcore
from pyscf_reference import DATA, force_field_geometry

from aiida_molsiesta.core.machinery.units import HARTREE_IN_EV

HYBRIDS = {
    "pbe0": "pbe0",
    "b3lyp": "b3lyp",
    "cam-b3lyp": "camb3lyp",
    "wb97x": "wb97x",
    "lrc-wpbe": "lrc-wpbe",
}
# The first singlet and triplet of each are valence states.
MOLECULES = {
    "formaldehyde": "C=O",
    "thioformaldehyde": "C=S",
    "methanimine": "C=N",
    "formic acid": "OC=O",
    "ketene": "C=C=O",
    "diazene": "[H]/N=N/[H]",
    "formyl fluoride": "FC=O",
    "acrolein": "C=CC=O",
}
METHOD = (
    f"PySCF {pyscf.__version__}, def2-TZVPD, density fitting (def2-universal-jkfit), grid level 2. "
    "Full TDDFT with a frozen core and the kernel on grid level 1. "
    "Geometries: MMFF94, the lowest of 20 seeded conformers."
)


def compute(name, xc):
    atoms = [
        (symbol, (place.round(4) + 0.0).tolist()) for symbol, place in force_field_geometry(MOLECULES[name])
    ]
    scf = dft.RKS(gto.M(atom=atoms, basis="def2-tzvpd", verbose=0), xc=HYBRIDS[xc])
    scf = scf.density_fit(auxbasis="def2-universal-jkfit")
    scf.grids.level = 2
    scf.run(conv_tol=1e-8)
    assert scf.converged
    scf.grids.level = 1
    scf.grids.build()
    first = {}
    for spin in ("singlet", "triplet"):
        solver = scf.TDDFT().set(frozen=chemcore(scf.mol), singlet=spin == "singlet", conv_tol=3e-3)
        # Asked for one state alone, it can miss the lowest.
        solver.run(nstates=2)
        assert solver.converged[0]
        first[f"first_{spin}_ev"] = round(solver.e[0] * HARTREE_IN_EV, 4)
    return {
        "name": name,
        "xc": xc,
        "symbols": [symbol for symbol, _ in atoms],
        "positions_ang": [place for _, place in atoms],
        "dipole_debye": (np.round(scf.dip_moment(verbose=0), 4) + 0.0).tolist(),
        "homo_ev": round(scf.mo_energy[scf.mol.nelectron // 2 - 1] * HARTREE_IN_EV, 4),
        **first,
    }


def main():
    path = DATA / "hybrids.json"
    cases = json.loads(path.read_text())["cases"] if path.exists() else []
    for name in MOLECULES:
        for xc in HYBRIDS:
            if not any((case["name"], case["xc"]) == (name, xc) for case in cases):
                start = time.process_time()
                cases.append(compute(name, xc))
                lines = ",\n".join(json.dumps(case, separators=(",", ":")) for case in cases)
                path.write_text(f'{{"method": {json.dumps(METHOD)},\n"cases": [\n{lines}\n]}}\n')
                print(f"{name}, {xc}: {time.process_time() - start:.0f} s", flush=True)


if __name__ == "__main__":
    main()
