"""A run's charges for other programs, with what a file must say about where they came from."""

import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from aiida_molsiesta import __version__
from aiida_molsiesta.cli.output import say
from aiida_molsiesta.core.machinery.units import BOHR_IN_ANG
from aiida_molsiesta.core.molecule.atoms import Molecule
from aiida_molsiesta.formats.charge_files import Origin, mol2_text
from aiida_molsiesta.results.keys import method_name
from aiida_molsiesta.results.surroundings import surroundings_text
from aiida_molsiesta.results.warnings import force_field_warning


def has_charges(result: Mapping[str, Any]) -> bool:
    return "esp_charges" in result


def file_stem(number: int, count: int, name: str) -> str:
    """For one of a screening's rows. These sort as the rows do."""
    return f"{number:0{len(str(count))}d}-{re.sub(r'[^A-Za-z0-9+-]+', '_', name)[:60]}"


def run_origin(result: Mapping[str, Any], fit: str | None = None) -> Origin:
    """`fit` names the charges, if they are not the result's own."""
    fit = fit or f"{'RESP' if 'resp_charges' in result else 'ESP'} charges"
    parts = (
        f"{fit} from aiida-molsiesta {__version__}",
        f"run {result['uuid']}",
        method_name(result),
        f"protocol {result.get('protocol') or 'not recorded'}",
        f"in {surroundings_text(result) or 'vacuum'}",
    )
    warning = force_field_warning(result)
    remark = "; ".join(parts) + "." + f" Warning: {warning}" * bool(warning)
    design_atoms = [atom - 1 for atom in result.get("truncation", {}).get("design_atoms", ())]
    return Origin(result["name"], remark, design_atoms)


def write_run_mol2(path: Path, results: Sequence[Mapping[str, Any]]) -> None:
    """The RESP charges of each, or without those its ESP charges."""
    with path.open("w", encoding="utf-8", newline="\n") as file:
        for result in results:
            positions = np.array(result["positions_ang"]) / BOHR_IN_ANG
            molecule = Molecule(tuple(result["symbols"]), positions, result["charge"])
            charges = result.get("resp_charges", result["esp_charges"])
            file.write(mol2_text(molecule, charges, run_origin(result)))


def warn_of_charges(results: Iterable[Mapping[str, Any]]) -> None:
    for warning in dict.fromkeys(map(force_field_warning, filter(has_charges, results))):
        if warning:
            say(f"Warning: {warning}")
