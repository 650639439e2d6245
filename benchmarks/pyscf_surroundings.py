"""Makes `data/surroundings.json`: PySCF's shifts of energy, dipole and first singlet by water and by charges.

Run: python benchmarks/pyscf_surroundings.py

The cavity is PySCF's default, with 302 points on a sphere, and the charges are bare points.
"""

import json

import numpy as np
import pyscf
import scipy.linalg
from pyscf import df, dft, gto, qmmm
from pyscf.data.elements import chemcore
from pyscf_reference import DATA, XC, c2v, coupling_matrix, force_field_geometry

from aiida_molsiesta.core.machinery.units import HARTREE_IN_EV
from aiida_molsiesta.core.method.solvents import solvent_from

WATER = solvent_from("water")
MOLECULES = {
    "formaldehyde": ("C=O", 0),
    "formamide": ("NC=O", 0),
    "sulfur dioxide": (c2v("S", "O", 1.431, 119.3), 0),
    "methanimine": ("C=N", 0),
    "protonated formaldehyde": ("C=[OH+]", 1),
    "nitrite": (c2v("N", "O", 1.25, 117), -1),
}


def charges_around(symbols, positions, cation_ang, anion_ang):
    """As x, y, z, q: a water with its H 1.9 Å from an O or N atom, and two ions at these distances."""
    acceptor = positions[symbols.index("O" if "O" in symbols else "N")]
    outward = acceptor - positions.mean(axis=0)
    outward /= np.linalg.norm(outward)
    normal = np.linalg.svd(positions - acceptor)[2][2]

    def at(distance, direction):
        line = acceptor + np.arange(0, 9, 0.01)[:, None] * direction / np.linalg.norm(direction)
        return line[(np.linalg.norm(line[:, None] - positions, axis=2).min(axis=1) >= distance).argmax()]

    hydrogen = at(1.9, outward)
    oxygen = hydrogen + 0.96 * outward
    other = oxygen + 0.24 * outward - 0.93 * normal
    points = [hydrogen, oxygen, other, at(cation_ang, normal), at(anion_ang, -outward)]
    return np.column_stack([points, [0.417, -0.834, 0.417, 1, -1]]).round(4)


def solvent_coupling(scf, occupied, virtual):
    """The reaction field of the pairs' densities, at the optical permittivity."""
    surface = scf.with_solvent.surface
    probes = gto.fakemol_for_charges(surface["grid_coords"], expnt=surface["charge_exp"] ** 2)
    potentials = (occupied.T @ df.incore.aux_e2(scf.mol, probes).T @ virtual).reshape(probes.nbas, -1)
    coulomb = pyscf.solvent.pcm.get_D_S(surface)[1]
    return (1 / WATER.optical_permittivity - 1) * potentials.T @ np.linalg.solve(coulomb, potentials)


def figures(scf):
    scf.grids.level, scf.conv_tol = 2, 1e-8
    if not scf.run().converged:
        raise RuntimeError("The SCF did not converge.")
    active = slice(chemcore(scf.mol), scf.mol.nelectron // 2)
    orbitals = scf.mo_coeff[:, active], scf.mo_coeff[:, active.stop :]
    gaps = (scf.mo_energy[active.stop :] - scf.mo_energy[active, None]).ravel()
    coupling = coupling_matrix(scf, *orbitals)
    if hasattr(scf, "with_solvent"):
        coupling += solvent_coupling(scf, *orbitals)
    casida = 4 * coupling * np.sqrt(np.outer(gaps, gaps)) + np.diag(gaps**2)
    first = np.sqrt(scipy.linalg.eigvalsh(casida, subset_by_index=(0, 0))[0])
    return np.array([scf.e_tot * HARTREE_IN_EV, first * HARTREE_IN_EV, *scf.dip_moment(verbose=0)])


def record(name, source, charge):
    atoms = force_field_geometry(source) if isinstance(source, str) else source
    symbols, positions = [symbol for symbol, _ in atoms], np.round([position for _, position in atoms], 4)
    mol = gto.M(atom=list(zip(symbols, positions, strict=True)), charge=charge, basis="def2-tzvpd", verbose=0)
    sets = {"charges": (5, 4), "near cation": (2.8, 3)}
    charges = {key: charges_around(symbols, positions, *distances) for key, distances in sets.items()}

    def bare():
        return dft.RKS(mol, xc=XC).density_fit(auxbasis="def2-universal-jkfit")

    solvated = bare().PCM()
    solvated.with_solvent.eps = WATER.permittivity
    vacuum, shifts = figures(bare()), {}
    embedded = {key: qmmm.mm_charge(bare(), table[:, :3], table[:, 3]) for key, table in charges.items()}
    for key, scf in {"water": solvated, **embedded}.items():
        energy, line, *dipole = (figures(scf) - vacuum).round(4).tolist()
        shifts[key] = {"energy_ev": energy, "first_line_ev": line, "dipole_debye": dipole}
    return {
        "name": name,
        "symbols": symbols,
        "positions_ang": positions.tolist(),
        "charge": charge,
        "point_charges": {key: table.tolist() for key, table in charges.items()},
        "first_line_ev": round(vacuum[1], 4),
        "shifts": shifts,
    }


if __name__ == "__main__":
    method = f"PySCF {pyscf.__version__}, xc '{XC}', def2-TZVPD, density fitting; C-PCM, or bare charges."
    lines = ",\n".join(json.dumps(record(name, *molecule)) for name, molecule in MOLECULES.items())
    (DATA / "surroundings.json").write_text(f'{{"method": "{method}",\n"molecules": [\n{lines}\n]}}\n')
