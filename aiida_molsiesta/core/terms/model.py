"""The list of terms, and their sum. The SCF and the response know this, and none of its members."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import reduce

import numpy as np

from aiida_molsiesta.core.machinery.arrays import Array
from aiida_molsiesta.core.machinery.mesh import Mesh
from aiida_molsiesta.core.terms.continuum import Continuum
from aiida_molsiesta.core.terms.core_correction import CoreCorrection
from aiida_molsiesta.core.terms.dispersion import Dispersion
from aiida_molsiesta.core.terms.exact_exchange import ExactExchange
from aiida_molsiesta.core.terms.field import Field
from aiida_molsiesta.core.terms.hartree import Hartree
from aiida_molsiesta.core.terms.point_charges import FixedCharges
from aiida_molsiesta.core.terms.semilocal import Semilocal
from aiida_molsiesta.core.terms.space import Electrons, Space
from aiida_molsiesta.core.terms.term import Part, Term
from aiida_molsiesta.core.terms.two_centre import TwoCentre

TERMS: tuple[type[Term], ...] = (
    TwoCentre,
    Hartree,
    Semilocal,
    CoreCorrection,
    ExactExchange,
    Dispersion,
    Continuum,
    FixedCharges,
    Field,
)


@dataclass(frozen=True, eq=False)
class Evaluation:
    """The terms' parts for one density matrix, in the model's order, and their sums."""

    electrons: Electrons
    parts: tuple[Part, ...]
    hamiltonian: Array

    @property
    def energy(self) -> float:
        return sum(part.energy for part in self.parts)


class Model:
    def __init__(self, space: Space, terms: Iterable[Term] | None = None) -> None:
        """By default with every term that applies to the system."""
        self.space = space
        self.terms = tuple(terms or (kind(space) for kind in TERMS if kind.applies_to(space.system)))

    def on_coarser(self, mesh: Mesh) -> "Model":
        space = self.space.on_coarser(mesh)
        return Model(space, [type(term)(space) if term.uses_mesh else term for term in self.terms])

    def evaluate(self, density_matrix: Array | None) -> Evaluation:
        """For the free atoms if there is no density matrix."""
        electrons = Electrons(self.space, density_matrix)
        parts = tuple(term.part(electrons) for term in self.terms)
        hamiltonian = np.zeros(electrons.matrix.shape)
        for part in parts:
            if part.matrix is not None:
                hamiltonian += part.matrix
        if (potential := _total_potential(parts)) is not None:
            potential = potential.astype(self.space.precision, copy=False)
            hamiltonian += self.space.orbitals.matrices(potential[None])[0]
        return Evaluation(electrons, parts, hamiltonian)

    @property
    def gives_forces(self) -> bool:
        return all(term.gives_forces for term in self.terms)

    def gradient(self, evaluation: Evaluation) -> Array:
        """The energy's derivative by each atom's position, for a fixed density matrix."""
        electrons, parts = evaluation.electrons, evaluation.parts
        gradients = [term.gradient(electrons, part) for term, part in zip(self.terms, parts, strict=True)]
        if (potential := _total_potential(parts)) is not None:
            potential = potential.astype(self.space.precision, copy=False)
            gradients.append(self.space.orbitals.gradient(electrons.matrix, potential))
        return np.sum(gradients, axis=0)

    def memory_bytes(self) -> float:
        return sum(term.memory_bytes() for term in self.terms)


def _total_potential(parts: Iterable[Part]) -> Array | None:
    potentials = [part.potential for part in parts if part.potential is not None]
    return reduce(np.add, potentials) if potentials else None
