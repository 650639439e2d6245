"""The folder of a finished SIESTA run."""

import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from aiida_molsiesta.core.basis.species import Species
from aiida_molsiesta.core.basis.system import System
from aiida_molsiesta.core.groundstate.periodic_run import PeriodicRun
from aiida_molsiesta.core.groundstate.scf import check_system
from aiida_molsiesta.core.machinery.arrays import Array
from aiida_molsiesta.core.machinery.errors import InputError
from aiida_molsiesta.core.machinery.units import (
    BOHR_IN_ANG,
    HARTREE_IN_EV,
    HARTREE_IN_RY,
    HARTREE_IN_SIESTA_EV,
)
from aiida_molsiesta.core.method.method import Method
from aiida_molsiesta.core.molecule.atoms import Molecule
from aiida_molsiesta.core.molecule.checks import check_coordinates
from aiida_molsiesta.core.molecule.elements import atomic_number
from aiida_molsiesta.formats.ion_xml import read_run_species
from aiida_molsiesta.formats.molecules.fdf_syntax import fdf_words
from aiida_molsiesta.formats.molecules.record import (
    MAX_MOLECULE_MEGABYTES,
    Line,
    located,
    parse_integer,
    parse_vector,
    read_lines,
    require_count,
    single_record,
)
from aiida_molsiesta.formats.siesta import keywords as fdf
from aiida_molsiesta.formats.siesta.binary import read_dm, read_wfsx
from aiida_molsiesta.formats.text import parse_number, read_bytes

MAX_FDF_FILES = 100
MAX_SPECIES = 200
_SPECIES_BLOCK = "ChemicalSpeciesLabel"
# The hartree in eV and the bohr in Å, of SIESTA 4.1 and of SIESTA 5.
_UNITS = {HARTREE_IN_SIESTA_EV: 0.529177, HARTREE_IN_EV: BOHR_IN_ANG}


@dataclass(frozen=True, eq=False)
class SiestaFolder:
    """`species_labels` name the run's `system.species`. `files` are the outputs that were read."""

    run: PeriodicRun
    label: str
    species_labels: tuple[str, ...]
    input: fdf.FdfFile
    files: tuple[Path, ...]
    converged: bool
    warnings: tuple[str, ...]


def read_folder(path: Path, known_species: Mapping[str, Species] | None = None) -> SiestaFolder:
    """`path` is the folder, or the fdf file in it. `known_species`, by label, need no `.ion.xml`."""
    source = _find_input(path)
    keywords, files = source.keywords, _Files(source.paths[0].parent)
    with located(str(source.paths[0])):
        fdf.check_hamiltonian(keywords)
        fdf.mesh_cutoff_ry(keywords)
        xc, charge = fdf.functional(keywords), fdf.net_charge(keywords)
        label, declared = _system_label(keywords), _declared_species(keywords)

    xv = files.find([f"{label}.XV"], "SIESTA writes it in every run that gets through its SCF")
    cell, indices, numbers, positions = _read_xv(xv)
    used = list(dict.fromkeys(indices))
    if any(declared.get(index, (0,))[0] != number for index, number in zip(indices, numbers, strict=True)):
        raise InputError(f"{xv} has other species than {source.paths[0]}. The files are from different runs.")
    labels = tuple(declared[index][1] for index in used)
    species, made_for = zip(
        *(_species(*declared[index], xc, files, known_species or {}) for index in used), strict=True
    )
    system = System(species, tuple(map(used.index, indices)), positions, charge, Method(xc))
    with located(str(xv)):
        check_coordinates(Molecule(system.symbols, positions))

    energy, forces, hartree_ev = _energy_and_forces(label, files, len(positions))
    names = [f"{label}{part}.WFSX" for part in (".fullBZ", ".selected", "")]
    eigenvalues, coefficients = read_wfsx(
        files.find(names, "Run SIESTA with COOP.Write T"), system.orbital_count, hartree_ev
    )
    density = read_dm(files.find([f"{label}.DM"], "Run SIESTA with Write.DM T"), system.orbital_count)
    with located(str(source.paths[0])):
        check_system(system)
    converged = _is_converged(keywords, files)
    run = PeriodicRun(system, cell, coefficients, eigenvalues, density, energy, forces, hartree_ev)
    warnings = tuple(_functional_warnings(keywords, dict(zip(labels, made_for, strict=True))))
    return SiestaFolder(run, label, labels, source, tuple(files.read), converged, warnings)


def _functional_warnings(keywords: Mapping[str, str], made_for: Mapping[str, str]) -> Iterator[str]:
    if mixed := [f"{label} was made for {name}" for label, name in made_for.items() if name]:
        yield (
            f"The run used {fdf.functional(keywords).upper()}, but the species {', '.join(mixed)}. SIESTA "
            "allows that, but the results are not quite those of either functional."
        )
    if fdf.is_perdew_wang(keywords):
        yield (
            "The run used Perdew and Wang's LDA (PW92). The spectrum and any isolation use Perdew and "
            "Zunger's fit to the same data, so the shifts on isolation include the difference."
        )


class _Files:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.read: list[Path] = []

    def optional(self, name: str) -> Path | None:
        if not (self.folder / name).is_file():
            return None
        self.read.append(self.folder / name)
        return self.folder / name

    def find(self, names: list[str], remedy: str) -> Path:
        for name in names:
            if path := self.optional(name):
                return path
        raise InputError(f"{self.folder / names[0]} is missing. {remedy}.")


def _find_input(path: Path) -> fdf.FdfFile:
    if path.is_file():
        return fdf.read_fdf(path)
    if not path.is_dir():
        raise InputError(f"{path}: no such folder.")
    paths = sorted(file for file in path.iterdir() if file.suffix.lower() == ".fdf" and file.is_file())
    name_it = "Give the run's input file in place of the folder."
    if not 0 < len(paths) <= MAX_FDF_FILES:
        raise InputError(f"{path} has {len(paths) or 'no'} .fdf files. {name_it}")
    # A faulty one may be the run's own, so it is not passed over.
    inputs = [fdf.read_fdf(file) for file in paths]
    included = {file.resolve() for found in inputs for file in found.paths[1:]}
    inputs = [found for found in inputs if found.paths[0].resolve() not in included] or inputs
    inputs = [found for found in inputs if fdf.block_rows(found.keywords, _SPECIES_BLOCK)] or inputs
    inputs = [found for found in inputs if (path / f"{_system_label(found.keywords)}.XV").exists()] or inputs
    if len({found.text for found in inputs}) > 1:
        names = ", ".join(found.paths[0].name for found in inputs[:5])
        raise InputError(f"{path} has the inputs of several runs: {names}. {name_it}")
    return inputs[0]


def _file_name(word: str) -> str:
    if not word or len(word.encode()) > 200 or "/" in word:
        raise InputError(f"The label {word[:40]!r} is not the start of a file's name.")
    return word


def _system_label(keywords: Mapping[str, str]) -> str:
    return _file_name(fdf_words(keywords.get("systemlabel", "siesta"))[0])


def _declared_species(keywords: Mapping[str, str]) -> dict[int, tuple[int, str]]:
    """Each species' atomic number and label, by its index."""
    rows = fdf.block_rows(keywords, _SPECIES_BLOCK)
    if not 0 < len(rows) <= MAX_SPECIES or min(map(len, rows)) < 3:
        raise InputError(
            f"The block {_SPECIES_BLOCK} must have 1 to {MAX_SPECIES} rows, "
            "each with an index, an atomic number and a label."
        )
    return {
        parse_integer(index, _SPECIES_BLOCK, "a species"): (
            parse_integer(number, _SPECIES_BLOCK, "Z"),
            _file_name(label),
        )
        for index, number, label, *_ in rows
    }


def _species(
    number: int, label: str, xc: str, files: _Files, known: Mapping[str, Species]
) -> tuple[Species, str]:
    """And the functional that it was made for, if that is another."""
    if label in known:
        return known[label], ""
    remedy = "SIESTA writes it unless User.Basis is set; then copy it from the run that made the .ion file"
    path = files.find([f"{label}.ion.xml"], remedy)
    species, made_for = read_run_species(path, xc)
    # A design atom runs as the next element.
    is_element = abs(number) - atomic_number(species.symbol) in (0, 1)
    if not is_element or (number > 0) != (species.valence_charge > 0):
        raise InputError(f"{path} is not for the atomic number {number}. The files are from different runs.")
    return species, made_for


def _is_converged(keywords: Mapping[str, str], files: _Files) -> bool:
    """The orbitals and the density matrix of an unconverged SCF agree, so only SIESTA's own word can tell."""
    if (messages := files.optional("MESSAGES")) is not None:
        return b"SCF_NOT_CONV" not in read_bytes(messages, MAX_MOLECULE_MEGABYTES)
    return "scfmustconverge" not in keywords or fdf.is_set(keywords, "SCF.MustConverge")


def _filled_lines(path: Path) -> list[Line]:
    return [line for line in single_record(read_lines(path, MAX_MOLECULE_MEGABYTES)) if line.text.strip()]


def _table(path: Path, header_lines: int, columns: int) -> tuple[list[Line], list[Line]]:
    """The lines before the atom count, and those of the atoms."""
    lines = _filled_lines(path)
    atoms = lines[header_lines + 1 :]
    if not atoms or len(atoms[-1].text.split()) < columns:
        raise InputError(f"{path} is truncated. Copy it again, or let SIESTA finish.")
    count = lines[header_lines]
    require_count(parse_integer(count.text.strip(), count.place, "the atom count"), len(atoms), count.place)
    return lines[:header_lines], atoms


def _vectors(lines: list[Line], first_column: int) -> Array:
    return np.array([parse_vector(line.text.split()[first_column:], line.place) for line in lines])


def _read_xv(path: Path) -> tuple[Array, list[int], list[int], Array]:
    """The cell, and each atom's species, atomic number and position. Ghost atoms are kept."""
    cell, atoms = _table(path, 3, 8)
    positions = _vectors(atoms, 2)
    indices = [parse_integer(line.text.split()[0], line.place, "the species") for line in atoms]
    numbers = [parse_integer(line.text.split()[1], line.place, "the atomic number") for line in atoms]
    return _vectors(cell, 0), indices, numbers, positions


def _energy_and_forces(
    label: str, files: _Files, atom_count: int
) -> tuple[float | None, Array | None, float]:
    """And the run's hartree in eV, which is CODATA's from SIESTA 5 on, unless built with the old one.

    Any run in a folder overwrites FORCE_STRESS, so its energy counts only with this run's forces.
    """
    sets_ev = []
    # The second has the constraints applied.
    for path in filter(None, [files.optional(f"{label}.FA"), files.optional(f"{label}.FAC")]):
        sets_ev.append(_vectors(_table(path, 0, 4)[1], 1))
        if len(sets_ev[-1]) != atom_count:
            raise InputError(f"{path} has other atoms than the .XV file. The files are from different runs.")
    if not sets_ev:
        return None, None, HARTREE_IN_SIESTA_EV
    energy, hartree_ev = None, HARTREE_IN_SIESTA_EV
    if (summary := files.optional("FORCE_STRESS")) is not None:
        header, atoms = _table(summary, 4, 5)
        forces = _vectors(atoms, 2) / HARTREE_IN_RY
        misfits = {
            hartree: min(np.abs(forces - other * bohr / hartree).max() for other in sets_ev)
            for hartree, bohr in (_UNITS.items() if len(atoms) == atom_count else ())
        }
        if min(misfits.values(), default=1) < 1e-6:
            energy = parse_number(header[0].text.strip(), header[0].place) / HARTREE_IN_RY
            hartree_ev = _hartree_ev(energy, misfits, files)
    return energy, sets_ev[0] * BOHR_IN_ANG / hartree_ev, hartree_ev


def _hartree_ev(energy: float, force_misfits: Mapping[float, float], files: _Files) -> float:
    """No file names the units, but the energy and the forces are each written in rydberg and in eV."""
    if (path := files.optional("BASIS_ENTHALPY")) is not None:
        for word in re.findall(rb"energy: *(-?[0-9]+\.[0-9]+)\s", read_bytes(path, MAX_MOLECULE_MEGABYTES)):
            for hartree in _UNITS:
                if math.isclose(float(word), energy * hartree, rel_tol=1e-7):
                    return hartree
    is_codata = 2 * force_misfits[HARTREE_IN_EV] < force_misfits[HARTREE_IN_SIESTA_EV]
    return HARTREE_IN_EV if is_codata else HARTREE_IN_SIESTA_EV
