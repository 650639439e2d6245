"""A ground state in the paper's model, from the built-in pseudopotentials, for the scripts beside it."""

from functools import cache

from aiida_molsiesta.core.atom.basis import BasisSettings
from aiida_molsiesta.core.atom.defaults import default_pseudo
from aiida_molsiesta.core.atom.species import make_species
from aiida_molsiesta.core.basis.system import System
from aiida_molsiesta.core.groundstate.scf import ScfSettings, solve_ground_state


@cache
def species(symbol):
    return make_species(default_pseudo(symbol, "lda"), BasisSettings())


def ground_state(symbols, positions_bohr):
    elements = sorted(set(symbols))
    kinds = tuple(map(elements.index, symbols))
    return solve_ground_state(System(tuple(map(species, elements)), kinds, positions_bohr, 0), ScfSettings())
