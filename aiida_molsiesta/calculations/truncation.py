"""Calcfunctions that cut a molecule, and that compare the fragment with it. Atom numbers count from 1."""

from typing import Any

import numpy as np
from aiida import orm

from aiida_molsiesta.calculations.method import point_charges_node, point_charges_of
from aiida_molsiesta.calculations.structure import new_structure, structure_molecule
from aiida_molsiesta.calculations.versioned import versioned_calcfunction
from aiida_molsiesta.core.atom.defaults import default_pseudo
from aiida_molsiesta.core.machinery.errors import InputError
from aiida_molsiesta.core.machinery.units import BOHR_IN_ANG
from aiida_molsiesta.core.method.surroundings import PointCharges
from aiida_molsiesta.core.molecule.atoms import Molecule
from aiida_molsiesta.core.truncation import comparison
from aiida_molsiesta.core.truncation.cuts import Cut, bond_matrix, cap_position, cuts_from, kept_atoms
from aiida_molsiesta.core.truncation.embedding import dropped_charges
from aiida_molsiesta.core.truncation.tuning import next_eta, tuned_neighbours
from aiida_molsiesta.data.electrostatics import ChargesData

DESIGN_SUFFIX = "_design"


def molecule_and_cuts(
    structure: orm.StructureData, cuts: orm.List, charge: int = 0
) -> tuple[Molecule, tuple[Cut, ...]]:
    molecule = structure_molecule(structure, charge)
    return molecule, cuts_from(cuts.get_list(), len(molecule.symbols))


@versioned_calcfunction
def cut_molecule(structure: orm.StructureData, cuts: orm.List) -> dict[str, orm.Data]:
    """`fragment` has design atoms, of kinds such as `O_design`. `capped` has hydrogens, last, instead."""
    molecule, bonds = molecule_and_cuts(structure, cuts)
    kept, ends = kept_atoms(molecule, bonds).tolist(), {cut.kept for cut in bonds}
    fragment, capped, sites = new_structure([], np.empty(0)), new_structure([], np.empty(0)), structure.sites
    for atom in kept:
        symbol, site = molecule.symbols[atom], sites[atom]
        name = symbol + DESIGN_SUFFIX if atom in ends else site.kind_name
        fragment.append_atom(symbols=symbol, name=name, position=site.position)
        capped.append_atom(symbols=symbol, name=site.kind_name, position=site.position)
    for cut in bonds:
        capped.append_atom(
            symbols="H", name="H", position=(cap_position(molecule, cut) * BOHR_IN_ANG).tolist()
        )
    return {"fragment": fragment, "capped": capped, "kept_atoms": orm.List([atom + 1 for atom in kept])}


@versioned_calcfunction
def embed_dropped_part(
    structure: orm.StructureData,
    cuts: orm.List,
    charges: ChargesData,
    fragment_charge: orm.Int,
    point_charges: orm.ArrayData | None = None,
) -> dict[str, orm.Data]:
    """`embedding` stands for the dropped part. `point_charges` has it after those around the molecule."""
    fitted = np.array(charges.get_dict()["esp_charges"])
    total = round(fitted.sum()) - fragment_charge.value
    own = dropped_charges(*molecule_and_cuts(structure, cuts), fitted, total)
    outputs: dict[str, orm.Data] = {"embedding": point_charges_node(own)}
    if point_charges is not None:
        given = point_charges_of(point_charges)
        both = PointCharges(np.vstack([given.positions, own.positions]), np.append(given.values, own.values))
        outputs["point_charges"] = point_charges_node(both)
    return outputs


@versioned_calcfunction
def compare_geometries(
    full: orm.StructureData, cuts: orm.List, design: orm.StructureData, hydrogen_cap: orm.StructureData
) -> orm.Dict:
    """Displacements and errors of both fragments, by the atom numbers of the full molecule."""
    molecule, bonds = molecule_and_cuts(full, cuts)
    kept = kept_atoms(molecule, bonds)
    symbols, reference = [molecule.symbols[atom] for atom in kept], molecule.positions[kept]
    bonded, ends = (
        bond_matrix(molecule)[np.ix_(kept, kept)],
        np.searchsorted(kept, [cut.kept for cut in bonds]),
    )
    fragments = {
        name: structure_molecule(structure, 0).positions[: len(kept)]
        for name, structure in (("design", design), ("hydrogen_cap", hydrogen_cap))
    }
    anchors = comparison.anchor_atoms(symbols, reference, bonded, ends.tolist())
    lengths = {
        "distance_from_cut_ang": np.linalg.norm(reference[:, None] - reference[ends], axis=2).min(axis=1)
    }
    for name, positions in fragments.items():
        lengths[f"{name}_displacement_ang"] = comparison.displacements(positions, reference, anchors)

    def described(chain: comparison.Chain) -> dict[str, Any]:
        unit = BOHR_IN_ANG if len(chain) == 2 else 180 / np.pi
        return {
            "atoms": (kept[list(chain)] + 1).tolist(),
            "full": comparison.measure(reference, chain) * unit,
            **{
                f"{name}_error": comparison.error(x, reference, chain) * unit for name, x in fragments.items()
            },
        }

    atoms = [
        {
            "atom": int(atom) + 1,
            "symbol": symbols[i],
            **{key: x[i] * BOHR_IN_ANG for key, x in lengths.items()},
        }
        for i, atom in enumerate(kept)
    ]
    keys, chains = (
        ("bonds_ang", "angles_deg", "dihedrals_deg"),
        comparison.internal_coordinates(reference, bonded),
    )
    internal = {key: list(map(described, group)) for key, group in zip(keys, chains, strict=True)}
    return orm.Dict({"aligned_on": (kept[anchors] + 1).tolist(), "atoms": atoms, **internal})


@versioned_calcfunction
def assess_trial(
    parent: orm.StructureData,
    cuts: orm.List,
    fragment: orm.StructureData,
    eta_s: orm.Float,
    xc: orm.Str,
    history: orm.Dict | None = None,
) -> dict[str, orm.Data]:
    """The `history` of a tuning with this trial added, and the `next_eta_s` that it suggests."""
    molecule, (cut,) = molecule_and_cuts(parent, cuts)
    atoms = [cut.kept, *tuned_neighbours(molecule, cut)]
    in_fragment = structure_molecule(fragment, 0).positions[
        np.searchsorted(kept_atoms(molecule, [cut]), atoms)
    ]
    target, length = (
        float(np.linalg.norm(points[1:] - points[0], axis=1).mean() * BOHR_IN_ANG)
        for points in (molecule.positions[atoms], in_fragment)
    )
    etas = [*(history["eta_s"] if history else []), eta_s.value]
    lengths = [*(history["bond_ang"] if history else []), length]

    def is_usable(eta: float) -> bool:
        try:
            default_pseudo(molecule.symbols[cut.kept], xc.value, design=True, eta_s=eta)
        except InputError:
            return False
        return True

    return {
        "history": orm.Dict({"parent_bond_ang": target, "eta_s": etas, "bond_ang": lengths}),
        "next_eta_s": orm.Float(
            next_eta(etas, [(value - target) / BOHR_IN_ANG for value in lengths], is_usable)
        ),
    }
