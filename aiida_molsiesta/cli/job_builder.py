"""From the command line's options to the inputs of the main job."""

from typing import Any

from aiida import orm
from aiida.common.exceptions import MultipleObjectsError, NotExistent
from aiida.engine import ProcessBuilder

from aiida_molsiesta.cli.job_options import JobOptions
from aiida_molsiesta.cli.output import say
from aiida_molsiesta.core.errors import InputError
from aiida_molsiesta.workflows.local_code import local_code
from aiida_molsiesta.workflows.molecule import MoleculeWorkChain
from aiida_molsiesta.workflows.species import pseudos_from_folder, species_from_folder
from aiida_molsiesta.workflows.strategies import spectrum_inputs
from aiida_molsiesta.workflows.structures import LoadedMolecule


def job_builder(molecule: LoadedMolecule, options: JobOptions) -> ProcessBuilder:
    overrides: dict[str, Any] = {
        "charge": molecule.charge,
        "xc": options.xc,
        "metadata": {"label": molecule.name},
    }
    symbols = molecule.structure.get_kind_names()
    if options.pseudo_dir:
        overrides["pseudos"] = pseudos_from_folder(options.pseudo_dir, symbols, options.xc)
    if options.species_dir:
        overrides["species"] = species_from_folder(options.species_dir, symbols, options.xc)
    if options.fixed_atoms:
        overrides["relax"] = {"optimiser": {"fixed_atoms": list(options.fixed_atoms)}}
    overrides["spectrum"] = (
        None if options.no_spectrum else spectrum_inputs(options.strategy, options.window_ry)
    )
    code = local_code(say) if options.code is None else _load_code(options.code)
    return MoleculeWorkChain.get_builder_from_protocol(
        molecule.structure, options.protocol, relax=options.relax, code=code, overrides=overrides
    )


def _load_code(label: str) -> orm.AbstractCode:
    try:
        return orm.load_code(label)
    except (NotExistent, ValueError):
        raise InputError(
            f"There is no code {label!r}. `verdi code list` shows those of this profile."
        ) from None
    except MultipleObjectsError:
        raise InputError(
            f"Several codes are called {label!r}. Name the computer too, as in LABEL@COMPUTER."
        ) from None
