"""Densities from other programs: what they are, in which unit, and of which charge."""

from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from aiida_molsiesta.core.arrays import Array
from aiida_molsiesta.core.checks import AtomsError, check_geometry
from aiida_molsiesta.core.electrostatics import cores
from aiida_molsiesta.core.electrostatics.density import Atoms, Density
from aiida_molsiesta.core.electrostatics.grid import Grid, resampled, unwrapped, with_tails
from aiida_molsiesta.core.electrostatics.potential import NEGLIGIBLE_CHARGE, charge_cut_off, check_box
from aiida_molsiesta.core.elements import atomic_number
from aiida_molsiesta.core.errors import InputError
from aiida_molsiesta.core.molecule import Molecule
from aiida_molsiesta.core.units import BOHR_IN_ANG

_STORED_STEP = 0.15 / BOHR_IN_ANG
_COARSEST_STEP = 0.45
# The coarsest step, in bohr, for an all-electron atom with up to this atomic number.
_COARSEST_CUSP_STEPS = ((10, 0.305), (36, 0.255), (200, 0.155))
# In electrons: how far the count may be off, how much each cusp adds to that, and the most in any case.
_MISCOUNT, _MISCOUNT_PER_CUSP, _MOST_MISCOUNT = 0.02, 0.01, 0.4
_LARGEST_INFERRED_CHARGE = 2
# The largest share of the electrons that tails beyond the box may hold.
_MOST_IN_TAILS = 0.01
# An atom has all its electrons if the density beside the nucleus is more than this share of the free atom's.
_CUSP_HEIGHT = 0.4
# In bohr. The electrons' centre is 0.09 from the cores' in water, and 0.16 in a zwitterion.
_LARGEST_DISPLACEMENT = 0.25
_IONIC_ELEMENTS = {"Li", "Be", "Na", "Mg", "K", "Ca", "Rb", "Sr", "Cs", "Ba"}
_UNIT_RULE = "In a cube file, all lengths are in bohr, or in Å if the point counts are negative."
_NOT_A_DENSITY = "Give the total electron density."


def density_from_grid(grid: Grid, charge: int | None, reach: float) -> Density:
    """On a coarse mesh that extends `reach` beyond the nuclei. Without `charge`, it is counted."""
    grid = unwrapped(_positive(grid))
    _check_place(grid)
    heights = cores.cusp_heights(grid)
    scale = _unit(grid, heights, charge or 0)
    cusps = np.flatnonzero(scale * heights > _CUSP_HEIGHT)
    _check_steps(grid, cusps)
    notes = [] if scale == 1 else ["The values were taken as electrons per Å³, as their sum shows."]

    values = grid.values * np.float32(scale)
    point_charges = _valences(grid)
    point_charges[cusps] = cores.remove_cusps(grid, values, cusps)
    mesh, tolerance = grid.mesh, _MISCOUNT + _MISCOUNT_PER_CUSP * len(cusps)
    if not grid.is_cell:
        inside = values.sum(dtype=np.float64)
        longer_mesh, longer = with_tails(mesh, values)
        added = (longer.sum(dtype=np.float64) - inside) * mesh.volume_element
        if added < _MOST_IN_TAILS * _valences(grid).sum():
            mesh, values, tolerance = longer_mesh, longer, tolerance + added / 4
            if added > NEGLIGIBLE_CHARGE:
                notes.append(
                    f"The density touches the box. Its tails, {added:.3f} electrons, were extrapolated."
                )
    notes += check_box(mesh, values)

    counted = point_charges.sum() - values.sum(dtype=np.float64) * mesh.volume_element
    total = _total_charge(grid, cusps, float(counted), charge, min(tolerance, _MOST_MISCOUNT))
    if charge is None and total:
        notes.append(f"The total charge was taken as {total:+d}, from the electron count.")
    # The mesh miscounts where the density is sharpest.
    shares = np.array([atomic_number(symbol) for symbol in grid.symbols]) * 1.0
    point_charges += (total - counted) * shares / shares.sum()

    local = mesh.to_local(grid.positions)
    mesh, values = resampled(mesh, values, _STORED_STEP, local.min(axis=0) - reach, local.max(axis=0) + reach)
    density = Density(mesh, values, Atoms(grid.symbols, grid.positions, total, point_charges))
    return replace(density, notes=(*notes, *_check_alignment(density, _valences(grid).sum())))


def _positive(grid: Grid) -> Grid:
    """Refuses what is no density. Some programs count electrons as negative."""
    values = grid.values
    size, total = abs(values).sum(dtype=np.float64), values.sum(dtype=np.float64)
    if size == 0:
        raise InputError(f"All values are zero. {_NOT_A_DENSITY}")
    if abs(total) > 0.95 * size:
        return grid if total > 0 else replace(grid, values=-values)
    if _is_normalised(grid):
        raise InputError(
            f"The values change sign and their square sums to 1: this is an orbital. {_NOT_A_DENSITY}"
        )
    raise InputError(
        "The values change sign, so they are no density: this is a potential, an orbital, or a spin or "
        f"difference density. {_NOT_A_DENSITY}"
    )


def _is_normalised(grid: Grid) -> bool:
    norm = np.einsum("ijk,ijk", grid.values, grid.values, dtype=np.float64) * grid.mesh.volume_element
    return any(abs(norm * scale - 1) < 0.05 for scale in (1, BOHR_IN_ANG**3))


def _check_place(grid: Grid) -> None:
    """The density must lie around the atoms."""
    mesh = grid.mesh
    strides = np.maximum(0.4 // mesh.steps, 1).astype(int)
    sparse = grid.values[:: strides[0], :: strides[1], :: strides[2]]
    indices = np.argwhere(sparse > 1e-7 * sparse.max())
    weights = sparse[tuple(indices.T)].astype(np.float64)
    distances = KDTree(grid.positions).query(mesh.positions(indices * strides))[0]
    cut_off = charge_cut_off(mesh, grid.values).sum() / mesh.volume_element
    if cut_off > 0.05 * grid.values.sum(dtype=np.float64):
        raise InputError(
            "The values do not fall off towards the faces of the box. Either they are a potential or an "
            "orbital, or the density touches the box. Give the total electron density, in a box with "
            "3 Å or more between the atoms and each face."
        )
    if weights[distances > 4].sum() > 0.15 * weights.sum():
        raise InputError(
            "Much of the density lies far from every atom. Either the values are a potential or an orbital, "
            "or the atoms and the mesh have different origins or units of length."
        )
    try:
        check_geometry(Molecule(grid.symbols, grid.positions))
    except AtomsError as error:
        raise InputError(f"{str(error).split('. ')[0]}. Look for a repeated atom. {_UNIT_RULE}") from None
    except InputError:
        raise InputError(f"No two atoms are close enough for a bond. {_UNIT_RULE}") from None


def _check_alignment(density: Density, electrons: float) -> tuple[str, ...]:
    """A mesh that is shifted against its atoms shows as an impossible dipole."""
    displacement = np.linalg.norm(density.dipole) / electrons
    if displacement < _LARGEST_DISPLACEMENT:
        return ()
    message = (
        f"The electrons' centre lies {displacement * BOHR_IN_ANG:.2f} Å from the nuclei's, as in a salt. "
        "Check that the atoms and the mesh have the same origin."
    )
    if _IONIC_ELEMENTS.isdisjoint(density.atoms.symbols):
        raise InputError(message)
    return (message,)


def _valences(grid: Grid) -> Array:
    """Each atom's core charge, were it a pseudo-atom. Many programs state the atomic number all the same."""
    return np.array(
        [
            stated if 0 < stated != atomic_number(symbol) else cores.usual_valence(symbol)
            for symbol, stated in zip(grid.symbols, grid.valences, strict=True)
        ],
        float,
    )


def _unit(grid: Grid, heights: Array, charge: int) -> float:
    """The factor to electrons per bohr³: 1, or that from Å⁻³. They differ by far more than any miscount."""
    numbers = np.array([atomic_number(symbol) for symbol in grid.symbols])
    scale = BOHR_IN_ANG**3
    expected = np.where(scale * heights > _CUSP_HEIGHT, numbers, _valences(grid)).sum() - charge
    # The cap keeps a point on a nucleus from swamping the sum.
    electrons = np.minimum(grid.values * (scale * grid.mesh.volume_element), 2).sum(dtype=np.float64)
    return scale if 0.6 * expected < electrons < 1.6 * expected else 1.0


def _check_steps(grid: Grid, cusps: Array) -> None:
    step = grid.mesh.steps.max()
    limit, reason = _COARSEST_STEP, "a density"
    if len(cusps):
        heaviest = max((grid.symbols[atom] for atom in cusps), key=atomic_number)
        limit = next(most for number, most in _COARSEST_CUSP_STEPS if atomic_number(heaviest) <= number)
        reason = f"the all-electron cusp of {heaviest}"
    if step > limit:
        raise InputError(
            f"The mesh's step of {step:.2f} bohr is too coarse for {reason}: the electron count of each atom "
            f"would be wrong. Use a step of {limit - 0.005:.2f} bohr or less"
            + (", or a valence-only density." if len(cusps) else ".")
        )


def _total_charge(grid: Grid, cusps: Array, counted: float, stated: int | None, tolerance: float) -> int:
    nuclei = _valences(grid)
    nuclei[cusps] = [atomic_number(grid.symbols[atom]) for atom in cusps]
    electrons, nearest = nuclei.sum() - counted, round(counted)
    is_whole = abs(counted - nearest) <= tolerance
    is_common_ion = abs(nearest) <= _LARGEST_INFERRED_CHARGE and round(electrons) % 2 == 0
    if is_whole and (nearest == (stated or 0) or (stated is None and is_common_ion and electrons > 3)):
        return nearest
    if not is_whole and _is_normalised(grid):
        raise InputError(f"The square of the values sums to 1: this is an orbital. {_NOT_A_DENSITY}")
    kind = "all-electron" if len(cusps) else "valence"
    count = (
        f"The electron count does not fit the nuclei: the mesh holds {electrons:.2f} electrons, but these "
        f"atoms ({kind}) with a total charge of {stated or 0} need {nuclei.sum() - (stated or 0):g}."
    )
    if not is_whole:
        advice = (
            "Either the mesh is too coarse for a cusp at a nucleus, or the values are a potential or an "
            "orbital. Give the total electron density, on a finer mesh."
        )
    elif electrons < 2.5 and nearest > 0:
        advice = "Is it one orbital's density, or a spin density? If it is an ion's, give --charge."
    elif abs(nearest) <= 2 * _LARGEST_INFERRED_CHARGE:
        advice = f"If it is an ion, give --charge {nearest}. If the atoms have other cores, give --valence."
    else:
        advice = "Is it a spin density? If the atoms have other cores, give their valences with --valence."
    raise InputError(f"{count} {advice}")
