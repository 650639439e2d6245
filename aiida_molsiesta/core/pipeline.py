"""From a molecule and a method to a ground state, its forces and its lines.

The jobs, the ASE calculator and the frames of an ensemble all come this way.
"""

import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any

from aiida_molsiesta.core.atom.basis import BasisSettings
from aiida_molsiesta.core.basis.species import Species
from aiida_molsiesta.core.basis.system import GroundState, System
from aiida_molsiesta.core.groundstate.scf import (
    NoGapError,
    ScfMemory,
    ScfNotConvergedError,
    ScfSettings,
    check_system,
    solve_ground_state,
)
from aiida_molsiesta.core.machinery.arrays import Array
from aiida_molsiesta.core.machinery.errors import MolsiestaError
from aiida_molsiesta.core.machinery.mesh import Mesh
from aiida_molsiesta.core.machinery.settings import settings_from
from aiida_molsiesta.core.method.method import Method
from aiida_molsiesta.core.molecule.atoms import Molecule
from aiida_molsiesta.core.spectrum.iteration import SpectrumSolver
from aiida_molsiesta.core.spectrum.refinement import Spectrum
from aiida_molsiesta.core.spectrum.settings import ResponseSettings, SpectrumSettings

SCF_ATTEMPTS = 3


def system_of(
    molecule: Molecule,
    method: Method,
    kinds: Sequence[str] | None = None,
    species: Mapping[str, Species] | None = None,
) -> System:
    """By default with the built-in species. Else `kinds` names each atom's in `species`.

    It refuses what cannot be computed.
    """
    if species is None:
        xc, basis = method.functional.pseudo_xc, json.dumps(method.basis)
        species = {symbol: _built_in_species(symbol, xc, basis) for symbol in molecule.symbols}
    places = tuple(map(list(species).index, kinds or molecule.symbols))
    system = System(tuple(species.values()), places, molecule.positions.copy(), molecule.charge, method)
    check_system(system)
    return system


@lru_cache(maxsize=64)
def _built_in_species(symbol: str, xc: str, basis: str) -> Species:
    # A job has its species already, and is spared these imports.
    from aiida_molsiesta.core.atom.defaults import default_pseudo
    from aiida_molsiesta.core.atom.species import make_species

    return make_species(default_pseudo(symbol, xc), settings_from(BasisSettings, json.loads(basis)))


def gentler_mixing(failed: ScfSettings, reason: str, report: Callable[[str], None]) -> dict[str, Any]:
    """The settings to change after an SCF that did not converge."""
    weight = max(failed.mixing_weight / 4, 0.01)
    report(f"{reason} Trying again with a mixing weight of {weight:g}.")
    return {
        "mixing_weight": weight,
        "mixing_history": min(failed.mixing_history + 6, 50),
        "max_cycles": min(2 * failed.max_cycles, 10_000),
    }


class GroundStateSolver:
    """An SCF that does not converge gets gentler mixing, which later ones keep if it helped.

    A WorkChain makes each attempt a job of its own, and so its jobs have only one.
    """

    def __init__(
        self,
        settings: ScfSettings,
        report: Callable[[str], None] = lambda message: None,
        attempts: int = SCF_ATTEMPTS,
    ) -> None:
        self._settings, self._report, self._attempts = settings, report, attempts

    def solve(
        self,
        system: System,
        guess: GroundState | None = None,
        frame: Mesh | None = None,
        *,
        memory: ScfMemory | None = None,
        **options: Any,
    ) -> GroundState:
        """The arguments are those of `solve_ground_state`."""
        settings, attempt = self._settings, 1
        while True:
            try:
                state = solve_ground_state(system, settings, guess, frame, memory=memory, **options)
            except ScfNotConvergedError as error:
                if attempt == self._attempts:
                    raise
                settings = replace(settings, **gentler_mixing(settings, str(error), self._report))
                attempt += 1
            except NoGapError:
                # The guess may have led there. From free atoms, it is the molecule's own doing.
                if guess is None:
                    raise
                guess = None
            else:
                self._settings = settings
                return state
            if memory is not None:
                memory.reset(settings)


def solve_lines(
    state: GroundState, response: ResponseSettings, settings: SpectrumSettings, guess: Array | None = None
) -> tuple[Spectrum, SpectrumSolver]:
    """The converged lines, and the solver with their subspace. The WorkChain takes the same steps as jobs."""
    solver = SpectrumSolver(state, response)
    spectrum = solver.solve(settings, guess)
    if not spectrum.converged:
        raise MolsiestaError(f"The spectrum did not converge in {spectrum.iteration} iterations.")
    return spectrum, solver
