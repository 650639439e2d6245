"""The electrostatic solvation energy: the energy in the solvent, less that without it at the same geometry.

It is the reaction field's energy, plus what it cost to polarise the molecule. That cost is small and
variational, so a few cycles without the solvent give it, on the SCF's coarse mesh.
"""

from collections.abc import Callable

import numpy as np

from aiida_molsiesta.core.groundstate.mixing import PulayMixer
from aiida_molsiesta.core.machinery.arrays import Array
from aiida_molsiesta.core.terms.continuum import Continuum
from aiida_molsiesta.core.terms.model import Evaluation, Model

_TOLERANCE = 3e-5
# After an SCF that was converged less than this, the energy is sought only to about 0.02 eV.
_ROUGH_SCF_EV, _ROUGH_TOLERANCE = 5e-3, 1e-3
_MOST_CYCLES = 30


def solvation_energy(
    fine: Model,
    coarse: Model | None,
    solvated: Evaluation,
    density_matrix_of: Callable[[Array], Array],
    mixer: PulayMixer,
    scf_tolerance_ev: float,
) -> float | None:
    """None if there is no solvent, or no ground state without it."""
    parts = zip(fine.terms, solvated.parts, strict=True)
    reaction = [part.energy for term, part in parts if isinstance(term, Continuum)]
    if not reaction:
        return None
    model, matrix, hamiltonian = coarse or fine, solvated.electrons.matrix, solvated.hamiltonian
    correction = hamiltonian - coarse.evaluate(matrix).hamiltonian if coarse else np.zeros_like(matrix)
    bare = Model(model.space, [term for term in model.terms if not isinstance(term, Continuum)])
    tolerance, energies = (_ROUGH_TOLERANCE if scf_tolerance_ev > _ROUGH_SCF_EV else _TOLERANCE), []
    for _ in range(_MOST_CYCLES):
        evaluation = bare.evaluate(matrix)
        energies.append(evaluation.energy + float(np.vdot(correction, matrix)))
        output = evaluation.hamiltonian + correction
        # How far the energy may still fall: the screening of the step only makes that less.
        if np.vdot(output, matrix - density_matrix_of(output)) < tolerance:
            return reaction[0] + energies[0] - energies[-1]
        hamiltonian = mixer.next_input(hamiltonian, output - hamiltonian)
        matrix = density_matrix_of(hamiltonian)
    return None
