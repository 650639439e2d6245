"""The chain from densities to charges. These are plain functions, so a WorkChain's step can call them."""

from collections.abc import Sequence

from aiida import orm

from aiida_molsiesta.calculations.electrostatics import boundary_conditions, fit_esp_charges, solve_poisson
from aiida_molsiesta.data.electrostatics import ChargesData, DensityData, PotentialData


def fit_charges(
    density: DensityData | PotentialData,
    fit_parameters: orm.Dict | None = None,
    *,
    conformers: Sequence[DensityData | PotentialData] = (),
    boundary_parameters: orm.Dict | None = None,
    poisson_parameters: orm.Dict | None = None,
) -> ChargesData:
    """Boundary values and a Poisson solve for each density, then one fit. A potential is fitted as it is."""
    first, *others = (
        node
        if isinstance(node, PotentialData)
        else solve_poisson(node, boundary_conditions(node, boundary_parameters), poisson_parameters)
        for node in (density, *conformers)
    )
    named = {f"conformer_{number:03d}": node for number, node in enumerate(others, 2)}
    return fit_esp_charges(first, fit_parameters, **named)
