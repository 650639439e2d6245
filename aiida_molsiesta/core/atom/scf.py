"""The self-consistent, spherical, spin-unpolarised atom, with all electrons or with a pseudopotential."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from aiida_molsiesta.core.atom.configuration import Subshell, ground_configuration
from aiida_molsiesta.core.atom.grid import LogGrid
from aiida_molsiesta.core.atom.pseudo import Pseudopotential
from aiida_molsiesta.core.atom.radial_equation import RadialEquation, State
from aiida_molsiesta.core.machinery.arrays import Array
from aiida_molsiesta.core.machinery.errors import MolsiestaError

HIGHEST_L = 3
_HISTORY, _MIXING, _TOLERANCE = 6, 0.5, 1e-8


@dataclass(frozen=True, eq=False)
class Atom:
    """`equations`, indexed by l, are the radial equations in the self-consistent potential."""

    grid: LogGrid
    states: dict[Subshell, State]
    energy: float
    equations: tuple[RadialEquation, ...]

    def radial_density(self, subshells: Sequence[Subshell]) -> Array:
        return _radial_density(self.grid, {subshell: self.states[subshell] for subshell in subshells})


def solve_all_electron(
    number: int, xc: str, subshells: Sequence[Subshell] | None = None, relativistic: bool = False
) -> Atom:
    """The atom with this atomic number: the neutral one, unless `subshells` says otherwise."""
    grid = LogGrid.for_element(number)
    r = grid.r

    def equation(l: int, hartree: Array, xc_potential: Array) -> RadialEquation:
        field = None
        if relativistic:
            slope = grid.derivative(hartree)
            field = (hartree - number / r, number / r**2 + slope, -2 * number / r**3 + grid.derivative(slope))
        return RadialEquation(grid, l, -number / r + hartree + xc_potential, field)

    # Screening over the Thomas-Fermi length that leaves one charge, so that every state is bound.
    start = (number - 1) / r * (1 - 1 / (1 + 0.6 * number ** (1 / 3) * r) ** 2)
    nodes = {subshell: subshell.n - subshell.l - 1 for subshell in subshells or ground_configuration(number)}
    return _converge(grid, xc, nodes, equation, start, np.zeros_like(r))


def solve_pseudo_atom(pseudo: Pseudopotential, subshells: Sequence[Subshell]) -> Atom:
    grid = pseudo.grid

    def equation(l: int, hartree: Array, xc_potential: Array) -> RadialEquation:
        return RadialEquation(grid, l, pseudo.ionic_potential(l) + hartree + xc_potential)

    core = np.zeros(grid.size) if pseudo.core_density is None else pseudo.core_density
    return _converge(grid, pseudo.xc, dict.fromkeys(subshells, 0), equation, pseudo.screening, core)


def _converge(
    grid: LogGrid,
    xc: str,
    nodes: dict[Subshell, int],
    equation: Callable[[int, Array, Array], RadialEquation],
    start: Array,
    core_density: Array,
) -> Atom:
    """Anderson mixing of the pair of Hartree and xc potentials."""
    potentials = np.stack([start, np.zeros_like(start)])
    states: dict[Subshell, State] = {}
    inputs: list[Array] = []
    residuals: list[Array] = []
    for _ in range(200):
        equations = {l: equation(l, *potentials) for l in {subshell.l for subshell in nodes}}
        states = {key: equations[key.l].state(count, guess=states.get(key)) for key, count in nodes.items()}
        density = _radial_density(grid, states)
        hartree = grid.hartree_potential(density)
        xc_energy, xc_potential = grid.exchange_correlation(xc, density + core_density)
        residual = np.stack([hartree, xc_potential]) - potentials
        weight = np.sqrt(density * grid.dr / grid.integral(density))
        if np.linalg.norm(residual * weight) < _TOLERANCE:
            energy = sum(subshell.occupation * state.energy for subshell, state in states.items())
            energy += grid.integral(density * (hartree / 2 - potentials.sum(axis=0))) + xc_energy
            # Unlike the mixed potentials, those of the density itself are right far outside the atom too.
            final = tuple(equation(l, hartree, xc_potential) for l in range(HIGHEST_L + 1))
            return Atom(grid, states, energy, final)
        inputs, residuals = [*inputs[-_HISTORY:], potentials], [*residuals[-_HISTORY:], residual]
        potentials = _mix(np.array(inputs), np.array(residuals), weight)
    raise MolsiestaError("The self-consistent field of the free atom did not converge.")


def _mix(inputs: Array, residuals: Array, weight: Array) -> Array:
    weighted = (residuals * weight).reshape(len(residuals), -1)
    shares = np.linalg.lstsq((weighted[-1] - weighted[:-1]).T, weighted[-1])[0]
    return np.tensordot([*shares, 1 - shares.sum()], inputs + _MIXING * residuals, axes=1)


def _radial_density(grid: LogGrid, states: dict[Subshell, State]) -> Array:
    return sum((subshell.occupation * state.u**2 for subshell, state in states.items()), np.zeros(grid.size))
