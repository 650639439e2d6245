"""What the three steps of a charge fit hand to each other.

A molecule's electrostatic potential is a part that is known atom by atom, less that of a mesh density:

    U(r) = Σ_a [ z_a/|r - R_a| - V_a(|r - R_a|) ] - ∫ ρ(r')/|r - r'|

Either ρ is the density less the free atoms', V_a is the neutral-atom potential and z_a is zero;
or ρ is the valence density, z_a is the core's charge and there is no V_a.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from aiida_molsiesta.core.basis.species import RadialTable, Species
from aiida_molsiesta.core.machinery.arrays import Array
from aiida_molsiesta.core.machinery.errors import InputError
from aiida_molsiesta.core.machinery.mesh import Mesh
from aiida_molsiesta.core.molecule.elements import atomic_number

# The most, in electrons per atom, that a mesh may miscount.
_MISCOUNT_PER_ATOM = 0.01


@dataclass(frozen=True, eq=False)
class Atoms:
    """`charge` is the whole molecule's. Atom a has V_a = `neutral_potentials[kinds[a]]`, if there are any."""

    symbols: tuple[str, ...]
    positions: Array
    charge: int
    point_charges: Array
    neutral_potentials: tuple[RadialTable, ...] = ()
    kinds: tuple[int, ...] = ()
    ghosts: tuple[int, ...] = ()
    #: Each atom's valence electrons, where its species is known. They tell a design atom from its element.
    valences: tuple[float, ...] = ()

    @property
    def real(self) -> Array:
        """The indices of the atoms that are no ghosts."""
        return np.setdiff1d(np.arange(len(self.symbols)), self.ghosts)

    @property
    def centre(self) -> Array:
        """The centre of the nuclear charges."""
        weights = [atomic_number(self.symbols[atom]) for atom in self.real]
        return np.average(self.positions[self.real], axis=0, weights=weights)

    def potential(self, distances: Array) -> Array:
        """The atoms' part of U, at points with these (point, atom) distances."""
        values = (1 / distances[:, self.real]) @ self.point_charges[self.real]
        for atom, kind in enumerate(self.kinds):
            table = self.neutral_potentials[kind]
            inside = distances[:, atom] < table.cutoff
            values[inside] -= table(distances[inside, atom])
        return values


@dataclass(frozen=True, eq=False)
class Density:
    """`values` is ρ, in electrons per bohr³. `notes` tell the user what was assumed or mended on the way."""

    mesh: Mesh
    values: Array
    atoms: Atoms
    notes: tuple[str, ...] = ()

    @classmethod
    def from_deformation(
        cls, mesh: Mesh, values: Array, species_per_atom: Sequence[Species], positions: Array, charge: int
    ) -> Self:
        """From the density less the free atoms'. The mesh must hold all of it, and the fit points."""
        values = np.ascontiguousarray(values, np.float32)
        real = np.array([species.valence_charge > 0 for species in species_per_atom])
        surplus = values.sum(dtype=np.float64) * mesh.volume_element + charge
        if not abs(surplus) <= _MISCOUNT_PER_ATOM * max(real.sum(), 3):
            raise InputError(
                f"The density on the mesh has the charge {charge - surplus:+.3f}, not {charge:+g}. "
                "The mesh is too coarse or too small for it."
            )
        distinct = list(dict.fromkeys(species_per_atom))
        # A coarse mesh miscounts near the nuclei, so that is where the count is put right.
        atoms = Atoms(
            symbols=tuple(species.symbol for species in species_per_atom),
            positions=np.asarray(positions, np.float64),
            charge=charge,
            point_charges=surplus * real / real.sum(),
            neutral_potentials=tuple(species.neutral_potential for species in distinct),
            kinds=tuple(distinct.index(species) for species in species_per_atom),
            ghosts=tuple(int(atom) for atom in np.flatnonzero(~real)),
            valences=tuple(float(species.valence_charge) for species in species_per_atom),
        )
        return cls(mesh, values, atoms)

    @property
    def dipole(self) -> Array:
        """About the centre of the nuclear charges."""
        mesh, centre = self.mesh, self.atoms.centre
        moments = [
            profile @ (np.arange(len(profile)) * step - offset)
            for profile, step, offset in zip(
                profiles(self.values), mesh.steps, mesh.to_local(centre), strict=True
            )
        ]
        electrons = mesh.volume_element * np.array(moments) @ mesh.axes
        return self.atoms.point_charges @ (self.atoms.positions - centre) - electrons


@dataclass(frozen=True, eq=False)
class BoundaryValues:
    """∫ ρ/|r - r'| on the faces of `mesh`. `source` is the digest of the density that they belong to."""

    mesh: Mesh
    faces: tuple[Array, ...]
    method: str
    source: str
    notes: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Potential:
    """`values` is ∫ ρ/|r - r'|. If `periodic`, it is -U itself, in a cell of `mesh.shape` steps."""

    mesh: Mesh
    values: Array
    atoms: Atoms
    dipole: Array | None = None
    periodic: bool = False
    notes: tuple[str, ...] = ()


def profiles(values: Array) -> list[Array]:
    """For each axis, the sum over each plane across it."""
    columns = values.sum(axis=2, dtype=np.float64)
    return [columns.sum(axis=1), columns.sum(axis=0), values.sum(axis=(0, 1), dtype=np.float64)]
