"""Pseudopotentials and species as stored nodes, each made only once. For WorkChain steps and commands."""

import io
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from aiida import orm
from aiida_pseudo.data.pseudo import PsfData

from aiida_molsiesta.calculations.pseudo import generate_pseudo
from aiida_molsiesta.calculations.reuse import find_or_run
from aiida_molsiesta.calculations.species import build_species, read_species, species_of
from aiida_molsiesta.core.atom.configuration import is_design_atom
from aiida_molsiesta.core.atom.defaults import parameters_of, recipe_for
from aiida_molsiesta.core.atom.generation import generate
from aiida_molsiesta.core.atom.pseudo import Pseudopotential
from aiida_molsiesta.core.basis.species import Species
from aiida_molsiesta.core.machinery.errors import InputError
from aiida_molsiesta.core.method.functionals import functional_named
from aiida_molsiesta.data.species import SpeciesData
from aiida_molsiesta.formats import ion_xml, psf
from aiida_molsiesta.formats.text import decode_text, read_bytes


def default_pseudo_node(symbol: str, xc: str, **parameters: Any) -> PsfData:
    """The built-in pseudopotential, changed by any `parameters` of `generate_pseudo`."""
    recipe = recipe_for(symbol, {"xc": xc, **parameters})
    # With the defaults written out, the provenance says what they were.
    inputs = {"element": orm.Str(symbol), "parameters": orm.Dict(parameters_of(recipe))}
    return find_or_run(generate_pseudo, lambda: generate(recipe), **inputs)


def species_node(pseudo: PsfData, basis: dict[str, Any]) -> SpeciesData:
    settings = orm.Dict(basis)
    return find_or_run(build_species, lambda: species_of(pseudo, settings), pseudo=pseudo, basis=settings)


def pseudos_from_folder(folder: Path | str, symbols: Iterable[str], xc: str) -> dict[str, PsfData]:
    """Each element's `SYMBOL.psf`. Nothing is stored unless all of them will do."""
    nodes = {}
    for symbol, path in _files(Path(folder), symbols, ".psf").items():
        content = read_bytes(path, psf.MAX_MEGABYTES)
        _check_kind(psf.parse_psf(content, str(path)), path, symbol, xc)
        # aiida-pseudo and SIESTA read only plain text, with the symbol spelt properly on its first line.
        text = decode_text(content, str(path))
        plain = re.sub(r"\A(?:.*\n)*?([ \t]*)\S+", rf"\g<1>{symbol}", text, count=1).encode()
        nodes[symbol] = PsfData.get_or_create(io.BytesIO(plain), filename=f"{symbol}.psf")
    return {symbol: node.store() for symbol, node in nodes.items()}


def species_from_folder(folder: Path | str, symbols: Iterable[str], xc: str) -> dict[str, SpeciesData]:
    """Each element's `SYMBOL.ion.xml`. Nothing is stored unless all of them will do."""
    files = {}
    for symbol, path in _files(Path(folder), symbols, ".ion.xml").items():
        content = read_bytes(path, ion_xml.MAX_MEGABYTES)
        _check_kind(ion_xml.parse_ion_xml(content, str(path)), path, symbol, xc)
        files[symbol] = orm.SinglefileData(io.BytesIO(content), filename=f"{symbol}.ion.xml")
    return {symbol: find_or_run(read_species, file=file) for symbol, file in files.items()}


def _files(folder: Path, symbols: Iterable[str], suffix: str) -> dict[str, Path]:
    """Where no file has the exact name, a single one that differs in letter case will do."""
    if not folder.is_dir():
        raise InputError(f"{folder}: no such folder.")
    present = list(folder.iterdir())
    files = {}
    for symbol in dict.fromkeys(symbols):
        exact = folder / f"{symbol}{suffix}"
        matches = (
            [exact] if exact in present else [p for p in present if p.name.lower() == exact.name.lower()]
        )
        if len(matches) != 1:
            raise InputError(f"{folder} has no file {exact.name}, which is needed for the element {symbol}.")
        files[symbol] = matches[0]
    return files


def _check_kind(found: Pseudopotential | Species, path: Path, symbol: str, xc: str) -> None:
    if found.symbol != symbol:
        raise InputError(f"{path} is for the element {found.symbol}, not for {symbol}.")
    if not found.valence_charge or is_design_atom(symbol, found.valence_charge):
        kind = "design" if found.valence_charge else "ghost"
        raise InputError(f"{path} is for a {kind} atom, not for an ordinary atom of {symbol}.")
    xc = functional_named(xc).pseudo_xc
    if found.xc not in (xc, ""):
        raise InputError(
            f"{path} is for the functional {found.xc.upper()}, but {xc.upper()} is asked for. "
            f"Use --xc {found.xc}, or files for {xc.upper()}."
        )
