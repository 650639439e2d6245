"""How well a generated pseudopotential stands in for the all-electron atom."""

from dataclasses import dataclass

import numpy as np
from scipy.special import spherical_jn

from aiida_molsiesta.core.atom.generation import Generation, split_off_core
from aiida_molsiesta.core.atom.grid import LogGrid
from aiida_molsiesta.core.atom.projectors import SeparableForm, separable_form
from aiida_molsiesta.core.atom.radial_equation import RadialEquation
from aiida_molsiesta.core.atom.scf import HIGHEST_L, solve_all_electron, solve_pseudo_atom
from aiida_molsiesta.core.atom.troullier_martins import norm_inside
from aiida_molsiesta.core.machinery.arrays import Array
from aiida_molsiesta.core.molecule.elements import atomic_number

SCATTERING_ENERGIES = np.linspace(-1.6, 0.6, 221)
# Bonds move a level by about this much.
PHASE_WINDOW = 0.25
# The kinetic energy per electron that may lie beyond the suggested mesh.
_KINETIC_TAIL = 1e-3


@dataclass(frozen=True, eq=False)
class ChannelQuality:
    """Pairs are (all-electron, pseudo). An unbound channel has no `eigenvalues` and no `norms`.

    `norms` lie inside the core radius; for a design atom the first is what η demands. `phases` are
    arctan(r u'/u) at the test radius and `SCATTERING_ENERGIES`, with the pseudopotential in separable form.
    """

    eigenvalues: tuple[float, float] | None
    norms: tuple[float, float] | None
    functions: tuple[Array, Array]
    phases: tuple[Array, Array]
    phase_error: float
    projector_energy: float
    ghost_margin: float


@dataclass(frozen=True, eq=False)
class Quality:
    """`channels` is indexed by l. `mesh_cutoff` is the kinetic energy of the mesh's shortest wave.

    `ionisation_energies` are those of half an electron, doubled, so that hydrogen has them too.
    A design atom has none.
    """

    generation: Generation
    channels: tuple[ChannelQuality, ...]
    test_radius: float
    mesh_cutoff: float
    ionisation_energies: tuple[float, float] | None


def assess(generation: Generation) -> Quality:
    pseudo, grid = generation.pseudo, generation.pseudo.grid
    separable = separable_form(pseudo, HIGHEST_L)
    test_point = grid.nearest(max(projector.table.cutoff for projector in separable.projectors)) + 4
    channels = tuple(_channel(generation, separable, l, test_point) for l in range(HIGHEST_L + 1))
    wave_number = max(
        _largest_wave_number(grid, l, quality.functions[1])
        for l, quality in enumerate(channels)
        if pseudo.channels[l].subshell.occupation
    )
    # The density holds waves twice as short as the orbitals do.
    mesh_cutoff = (2 * wave_number) ** 2 / 2
    ionisation = None if pseudo.is_design else _ionisation_energies(generation)
    return Quality(generation, channels, float(grid.r[test_point]), mesh_cutoff, ionisation)


def _channel(generation: Generation, separable: SeparableForm, l: int, test_point: int) -> ChannelQuality:
    pseudo, grid, reference = generation.pseudo, generation.pseudo.grid, generation.references[l]
    join = grid.nearest(pseudo.channels[l].radius)
    exact = np.sign(reference.u[join]) * reference.u
    eigenvalues = norms = None
    if reference.energy < 0:
        state = pseudo.equation(l).state()
        u, eigenvalues = state.u, (reference.energy, state.energy)
        norms = (norm_inside(grid, reference, join, generation.etas[l]), norm_inside(grid, state, join, 1.0))
    else:
        u = pseudo.equation(l).outward(reference.energy, int(np.flatnonzero(exact)[-1]))
        u *= exact[join] / u[join]

    last = test_point + 4
    all_electron = [generation.atom.equations[l].outward(energy, last) for energy in SCATTERING_ENERGIES]
    local = RadialEquation(grid, l, separable.local.potential + pseudo.screening)
    projector = separable.projectors[l]
    function = projector.table(grid.r) * grid.r ** (l + 1)
    scattered = [
        _scattered(local, function, projector.energy, energy, last) for energy in SCATTERING_ENERGIES
    ]
    phases = (_phases(grid, all_electron, test_point), _phases(grid, scattered, test_point))
    errors = np.abs((phases[1] - phases[0] + np.pi / 2) % np.pi - np.pi / 2)
    phase_error = errors[np.abs(SCATTERING_ENERGIES - reference.energy) <= PHASE_WINDOW].max()
    return ChannelQuality(
        eigenvalues,
        norms,
        (exact, u),
        phases,
        float(phase_error),
        projector.energy,
        separable.ghost_margins[l],
    )


def _scattered(local: RadialEquation, projector: Array, strength: float, energy: float, last: int) -> Array:
    """The regular solution with the projector: the local one, plus the right amount of its response."""
    regular, response = local.outward(energy, last), local.response(energy, projector, last)
    overlap = local.grid.integral
    return (1 + strength * overlap(projector * response)) * regular - strength * overlap(
        projector * regular
    ) * response


def _phases(grid: LogGrid, solutions: list[Array], point: int) -> Array:
    angles = [np.arctan2(grid.r[point] * grid.derivative(u)[point], u[point]) for u in solutions]
    return (np.array(angles) + np.pi / 2) % np.pi - np.pi / 2


def _largest_wave_number(grid: LogGrid, l: int, u: Array) -> float:
    r, q = np.arange(0.02, 25, 0.04), np.arange(0.05, 40, 0.1)
    samples = grid.even_spline(u / grid.r ** (l + 1))(r) * r ** (l + 2)
    transform = 0.04 * spherical_jn(l, np.outer(q, r)) @ samples
    beyond = np.cumsum((0.1 / np.pi * q**4 * transform**2)[::-1])[::-1]
    return float(q[np.flatnonzero(beyond > _KINETIC_TAIL)[-1]])


def _ionisation_energies(generation: Generation) -> tuple[float, float]:
    recipe, pseudo = generation.recipe, generation.pseudo
    number = atomic_number(recipe.symbol)
    core, outer = split_off_core(number)
    *inner, highest = neutral = sorted(subshell for subshell in outer if subshell.occupation)
    ion = [*inner, highest._replace(occupation=highest.occupation - 0.5)]
    exact = solve_all_electron(number, recipe.xc, [*core, *ion], recipe.relativistic).energy
    approximate = solve_pseudo_atom(pseudo, ion).energy - solve_pseudo_atom(pseudo, neutral).energy
    return 2 * (exact - generation.atom.energy), 2 * approximate
