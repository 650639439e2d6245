"""`molsiesta run`."""

import click

from aiida_molsiesta.cli.help import Command
from aiida_molsiesta.cli.job_options import job_options, singlet_options
from aiida_molsiesta.cli.option_values import measured_option
from aiida_molsiesta.cli.output import json_option, say
from aiida_molsiesta.workflows.options import JobOptions


@click.command(
    "run", cls=Command, example="run 'Nc1ccc(cc1)/N=N/c1ccccc1' --protocol dye --solvent ethanol --out dye"
)
@click.argument("molecule")
@job_options
@singlet_options
@measured_option
@json_option
def command(molecule: str, options: JobOptions, as_json: bool) -> None:
    """Compute one molecule's spectrum and atomic charges.

    MOLECULE is a file, a SMILES string, or the PK or UUID of a StructureData node in the AiiDA database.
    """
    from aiida_molsiesta.cli.main_job import launch, load, write_geometries

    loaded = load(molecule, options)

    from aiida_molsiesta.cli.show_result import show_result
    from aiida_molsiesta.results.result import get_result
    from aiida_molsiesta.workflows.builder import job_builder

    node = launch(job_builder(loaded, options, say), options, as_json)
    if node is not None:
        result = get_result(node, options.dark)
        write_geometries(node, options)
        show_result(result, options, as_json)
