"""An excited singlet as the terms see it. `core/excited/gradient.py` has the equations."""

from dataclasses import dataclass

from aiida_molsiesta.core.machinery.arrays import Array
from aiida_molsiesta.core.terms.space import Charge


@dataclass(frozen=True, eq=False)
class Excitation:
    """Column i of `plus` is Σ_a (X + Y)_ia ψ_a in the basis, and `minus` is the same for X - Y.

    `difference` is the state's density matrix less the ground state's, with the orbitals relaxed. `moved` is
    its density on the mesh, and `transition` is Σ_ia (X + Y)_ia ψ_i ψ_a. A solvent's nuclei are in
    equilibrium with the state if it `is_settled`, and otherwise with the ground state.
    """

    occupied: Array
    plus: Array
    minus: Array
    difference: Array
    moved: Charge
    transition: Charge
    is_settled: bool
