"""The bright lines' transition densities and natural transition orbitals, as cube files."""

from pathlib import Path

from aiida_molsiesta.core.basis.system import GroundState
from aiida_molsiesta.core.machinery.units import HARTREE_IN_EV
from aiida_molsiesta.core.spectrum import BRIGHT
from aiida_molsiesta.core.spectrum.orbitals import StateFields
from aiida_molsiesta.core.spectrum.refinement import Spectrum
from aiida_molsiesta.core.spectrum.response import Response
from aiida_molsiesta.formats.cube import write_cube


def write_state_cubes(ground_state: GroundState, response: Response, spectrum: Spectrum, folder: Path) -> int:
    """Returns the number of bright lines. The names count states as `--dark` lists them."""
    fields, system = StateFields(ground_state, response), ground_state.system
    bright = [(index, line) for index, line in enumerate(spectrum.transitions) if line.strength > BRIGHT]
    for index, line in bright:
        state = index if line.pole is None else line.pole
        cubes = {"density": ("Transition density in 1/bohr^3", fields.transition_density(state))}
        for rank, (weight, hole, electron) in enumerate(fields.natural_orbitals(state), 1):
            cubes[f"hole_{rank}"] = (f"Natural transition orbital, hole, weight {weight:.4f}", hole)
            cubes[f"electron_{rank}"] = (
                f"Natural transition orbital, electron, weight {weight:.4f}",
                electron,
            )
        energy = f"{line.energy * HARTREE_IN_EV:.3f}"
        for kind, (title, values) in cubes.items():
            path = folder / f"state_{index + 1:02d}_{energy}eV_{kind}.cube"
            comment = f"{title}; {energy} eV, f = {line.strength:.4f}"
            write_cube(path, fields.mesh, values, system.symbols, system.positions, comment)
    return len(bright)
