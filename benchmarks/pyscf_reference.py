"""Makes the all-electron reference data in `data/` with PySCF.

    python benchmarks/pyscf_reference.py check | accuracy | benzenes | elements

Molecules that a file already holds are skipped. The Casida matrix is built whole, which at these sizes is
much quicker than PySCF's iterative solver; `check` compares the two.
"""

import json
import sys
import time
from pathlib import Path

import numpy as np
import pyscf
import scipy.linalg
from pyscf import dft, gto, lib
from pyscf.data.elements import chemcore
from rdkit import Chem
from rdkit.Chem import AllChem

from aiida_molsiesta.core.machinery.units import BOHR_IN_ANG, HARTREE_IN_EV

DATA = Path(__file__).parent / "data"
XC = "lda,pz"
BRIGHT = 0.01
VALENCE_GROWTH_BOHR2 = 10.0
DEGENERATE_EV = 0.002


def c2v(centre, arm, length, angle, apex=None, apex_length=0.0):
    """A bent or Y-shaped molecule from its bond lengths in Å and the arms' angle in degrees."""
    y, z = length * np.sin(np.radians(angle / 2)), length * np.cos(np.radians(angle / 2))
    atoms = [(centre, (0.0, 0.0, 0.0)), (arm, (0.0, y, z)), (arm, (0.0, -y, z))]
    return [*atoms, (apex, (0.0, 0.0, -apex_length))] if apex else atoms


# In pairs of like chemistry: the first of each is for tuning, the second for testing.
# MMFF94 has no good parameters for the six smallest, which get gas-phase bond lengths and angles. NIST's
# CCCBDB has the same for CO and H2CS, 1.278 Å and 116.8° for O3, and 1.432 Å and 119.5° for SO2 (measured);
# and for Cl2CS 1.726 Å, 111.4° and 1.603 Å from CCSD(T)/aug-cc-pVQZ. It lacks F2CS.
# Acrolein and thioformamide would not do: in LDA their first bright line is mixed with a Rydberg state.
ACCURACY = {
    "ozone": c2v("O", "O", 1.272, 116.8),
    "sulfur dioxide": c2v("S", "O", 1.431, 119.3),
    "carbon monoxide": [("C", (0.0, 0.0, 0.0)), ("O", (0.0, 0.0, 1.128))],
    "thioformaldehyde": c2v("C", "H", 1.087, 116.5, "S", 1.611),
    "thiocarbonyl fluoride": c2v("C", "F", 1.315, 107.1, "S", 1.589),
    "thiophosgene": c2v("C", "Cl", 1.728, 111.2, "S", 1.602),
    "chloroethene": "C=CCl",
    "acrylonitrile": "C=CC#N",
    "nitroethene": "C=C[N+](=O)[O-]",
    "nitromethane": "C[N+](=O)[O-]",
    "acrylic acid": "C=CC(=O)O",
    "acryloyl fluoride": "C=CC(=O)F",
    "thiazole": "c1cscn1",
    "pyrimidine": "c1cncnc1",
}
BENZENES = {
    "phenol": "Oc1ccccc1",
    "aniline": "Nc1ccccc1",
    "thiophenol": "Sc1ccccc1",
    "toluene": "Cc1ccccc1",
    "anisole": "COc1ccccc1",
    "phenetole": "CCOc1ccccc1",
    "dimethylaniline": "CN(C)c1ccccc1",
}
# One molecule for each heavy element, near its equilibrium.
ELEMENTS = {
    "Zn": [("Zn", (0.0, 0.0, 0.0)), ("H", (0.0, 0.0, -1.5)), ("Cl", (0.0, 0.0, 2.08))],
    "Ge": [("Ge", (0.0, 0.0, 0.0)), ("O", (0.0, 0.0, 1.62))],
    "As": [("As", (0.0, 0.0, 0.0)), ("N", (0.0, 0.0, 1.62))],
    "Se": c2v("C", "H", 1.09, 118.0, "Se", 1.75),
    "Sn": [("Sn", (0.0, 0.0, 0.0)), ("O", (0.0, 0.0, 1.83))],
    "Te": c2v("Te", "O", 1.8, 111.0),
}

RELATIVISTIC_CORES = {"Zn": "cc-pvtz-pp", "Sn": "def2-tzvp", "Te": "def2-tzvp"}


def force_field_geometry(smiles):
    molecule = Chem.AddHs(Chem.MolFromSmiles(smiles))
    AllChem.EmbedMultipleConfs(molecule, numConfs=20, randomSeed=1)
    energies = [energy for _, energy in AllChem.MMFFOptimizeMoleculeConfs(molecule, maxIters=2000)]
    positions = molecule.GetConformer(int(np.argmin(energies))).GetPositions()
    positions -= positions.mean(axis=0)
    axes = np.linalg.svd(positions)[2]
    axes[2] = np.cross(axes[0], axes[1])
    return list(zip([atom.GetSymbol() for atom in molecule.GetAtoms()], positions @ axes.T, strict=True))


def ground_state(atoms, basis):
    bases = {"default": basis, "Zn": "aug-cc-pvtz-pp"}
    scf = dft.RKS(gto.M(atom=atoms, basis=bases, ecp=RELATIVISTIC_CORES, verbose=0), xc=XC)
    scf = scf.density_fit(auxbasis="def2-universal-jkfit")
    scf.grids.level = 2
    scf.conv_tol = 1e-9
    scf.kernel()
    if not scf.converged:
        raise RuntimeError("The SCF did not converge.")
    return scf


def coupling_matrix(scf, occupied, virtual):
    """(ia|1/r + f_xc|jb)."""
    mol, size = scf.mol, occupied.shape[1] * virtual.shape[1]
    fitted = np.concatenate(
        [(occupied.T @ lib.unpack_tril(block) @ virtual).reshape(-1, size) for block in scf.with_df.loop()]
    )
    coupling = fitted.T @ fitted
    grids = dft.Grids(mol)
    grids.level = 1
    grids.build()
    for start in range(0, len(grids.weights), 4000):
        block = slice(start, start + 4000)
        values = dft.numint.eval_ao(mol, grids.coords[block])
        density = 2 * ((values @ scf.mo_coeff[:, scf.mo_occ > 0]) ** 2).sum(axis=1)
        kernel = dft.libxc.eval_xc(XC, density, deriv=2)[2][0] * grids.weights[block]
        # The LDA kernel is negative everywhere, so its matrix is minus a square.
        scaled = np.sqrt(np.maximum(-kernel, 0))[:, None] * (values @ occupied)
        pairs = (scaled[:, :, None] * (values @ virtual)[:, None, :]).reshape(-1, size).astype(np.float32)
        coupling -= pairs.T @ pairs
    return coupling


def singlets(scf, count):
    mol = scf.mol
    active = slice(chemcore(mol), mol.nelectron // 2)
    occupied, virtual = scf.mo_coeff[:, active], scf.mo_coeff[:, active.stop :]
    gaps = (scf.mo_energy[active.stop :] - scf.mo_energy[active, None]).ravel()
    casida = 4 * coupling_matrix(scf, occupied, virtual) * np.sqrt(np.outer(gaps, gaps))
    casida[np.diag_indices_from(casida)] += gaps**2
    squares, vectors = scipy.linalg.eigh(casida, subset_by_index=(0, count - 1), overwrite_a=True)
    dipoles = (occupied.T @ mol.intor("int1e_r") @ virtual).reshape(3, -1)
    with mol.with_common_origin(np.average(mol.atom_coords(), axis=0, weights=mol.atom_charges())):
        r2 = mol.intor("int1e_r2")
    r2_occupied, r2_virtual = occupied.T @ r2 @ occupied, virtual.T @ r2 @ virtual
    states = []
    for energy, vector in zip(np.sqrt(squares), vectors.T, strict=True):
        plus, minus = vector * np.sqrt(gaps / energy), vector * np.sqrt(energy / gaps)
        by_axis = 4 / 3 * energy * (dipoles @ plus) ** 2
        # X² + Y² = ((X + Y)² + (X − Y)²) / 2 gives the unrelaxed change in the density.
        amplitudes = [part.reshape(occupied.shape[1], -1) for part in (plus, minus)]
        growth = sum(np.sum(part * (part @ r2_virtual - r2_occupied @ part)) for part in amplitudes) / 2
        states.append(
            {
                "energy_ev": round(energy * HARTREE_IN_EV, 4),
                "oscillator_strength": round(by_axis.sum(), 5),
                "by_axis": by_axis.round(5).tolist(),
                "r2_change_bohr2": round(growth, 1),
            }
        )
    return states


def first_bright_valence(states):
    for index, state in enumerate(states):
        level = [other for other in states if abs(other["energy_ev"] - state["energy_ev"]) < DEGENERATE_EV]
        strength = sum(other["oscillator_strength"] for other in level)
        if strength > BRIGHT and state["r2_change_bohr2"] < VALENCE_GROWTH_BOHR2:
            return {"index": index, "degeneracy": len(level), **state}
    return None


def compute(name, source, basis, count, forces=False):
    atoms = force_field_geometry(source) if isinstance(source, str) else source
    atoms = [(symbol, (np.round(position, 4) + 0.0).tolist()) for symbol, position in atoms]
    scf = ground_state(atoms, basis)
    homo, lumo = scf.mo_energy[scf.mol.nelectron // 2 - 1 :][:2] * HARTREE_IN_EV
    record = {
        "name": name,
        "geometry": f"MMFF94, lowest of 20 seeded conformers of {source}"
        if isinstance(source, str)
        else "rounded gas-phase bond lengths and angles",
        "symbols": [symbol for symbol, _ in atoms],
        "positions_ang": [position for _, position in atoms],
        "dipole_debye": (scf.dip_moment(verbose=0).round(4) + 0.0).tolist(),
        "homo_ev": round(homo, 4),
        "gap_ev": round(lumo - homo, 4),
        "transitions": singlets(scf, count),
    }
    if forces:
        gradient = scf.Gradients().set(grid_response=True).kernel()
        record["forces_ev_ang"] = ((-gradient * HARTREE_IN_EV / BOHR_IN_ANG).round(3) + 0.0).tolist()
    return record


def accuracy_record(name):
    record = compute(name, ACCURACY[name], "def2-tzvpd", 30)
    half = ("tune", "test")[list(ACCURACY).index(name) % 2]
    return {**record, "half": half, "first_bright_valence": first_bright_valence(record["transitions"])}


def benzene_record(name):
    record = compute(name, BENZENES[name], "6-31g*", 60)
    below = [state for state in record["transitions"] if state["energy_ev"] <= 7.5]
    if len(below) == len(record["transitions"]):
        raise RuntimeError("The states found do not reach 7.5 eV.")
    return {**record, "transitions": below}


def fill(path, names, make_record, **header):
    header["method"] = (
        f"PySCF {pyscf.__version__}, xc '{XC}', density fitting (def2-universal-jkfit), grid level 2. "
        "Singlets from the full Casida equation, with a frozen core and the kernel on grid level 1. "
        "r2_change_bohr2 is the unrelaxed change in <r^2> about the centre of the nuclear charges."
    )
    records = json.loads(path.read_text())["molecules"] if path.exists() else []
    for name in names:
        if any(record["name"] == name for record in records):
            continue
        start = time.process_time()
        records.append(make_record(name))
        lines = ",\n".join(json.dumps(record, separators=(",", ":")) for record in records)
        path.write_text(f'{json.dumps(header, indent=0)[:-2]},\n"molecules": [\n{lines}\n]}}\n')
        print(f"{name}: {time.process_time() - start:.0f} s", flush=True)


def check():
    """Against PySCF's own solver, with no density fitting, no frozen core and its default grid."""
    atoms = c2v("C", "H", 1.10, 116.5, "O", 1.205)
    ours = singlets(ground_state(atoms, "def2-svpd"), 6)
    solver = dft.RKS(gto.M(atom=atoms, basis="def2-svpd", verbose=0), xc=XC).run().TDDFT().run(nstates=8)
    energy = np.abs(solver.e[:6] * HARTREE_IN_EV - [state["energy_ev"] for state in ours]).max()
    strength = np.abs(
        solver.oscillator_strength()[:6] - [state["oscillator_strength"] for state in ours]
    ).max()
    print(f"Formaldehyde, def2-SVPD, six states: largest differences {energy:.4f} eV and {strength:.5f} in f")
    if energy > 0.01 or strength > 1e-3:
        sys.exit("The dense solution disagrees with PySCF's.")


def accuracy():
    fill(
        DATA / "accuracy.json",
        ACCURACY,
        accuracy_record,
        basis="def2-TZVPD",
        halves="Fixed beforehand: the molecules are listed in pairs of like chemistry, and the first tunes.",
        first_bright_valence=f"The lowest level with f > {BRIGHT}, summed over degenerate states, whose "
        f"<r^2> grows by less than {VALENCE_GROWTH_BOHR2:g} bohr^2.",
    )


def benzenes():
    fill(DATA / "benzenes.json", BENZENES, benzene_record, basis="6-31G* (spherical)", window_ev="0 to 7.5")


def elements():
    fill(
        DATA / "elements.json",
        ELEMENTS,
        lambda name: compute(name, ELEMENTS[name], "def2-tzvpd", 4, forces=True),
        basis="def2-TZVPD, with its ECPs for Sn and Te; for Zn, aug-cc-pVTZ-PP with its ECP",
    )


if __name__ == "__main__":
    for job in sys.argv[1:] or sys.exit(__doc__):
        {"check": check, "accuracy": accuracy, "benzenes": benzenes, "elements": elements}[job]()
