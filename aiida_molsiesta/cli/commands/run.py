"""`molsiesta run`."""

import click

from aiida_molsiesta.cli.job_options import JobOptions, job_options
from aiida_molsiesta.cli.output import json_option, print_json, say


@click.command("run")
@click.argument("molecule")
@job_options
@json_option
def command(molecule: str, options: JobOptions, as_json: bool) -> None:
    """Ground state, ESP charges and absorption lines.

    MOLECULE is a file, a SMILES string, or the PK or UUID of a StructureData.
    """
    from aiida_molsiesta.formats.molecules import read_one

    entry = read_one(molecule, options.charge)
    if options.out is not None:
        options.out.mkdir(parents=True, exist_ok=True)

    from aiida_molsiesta.cli.job_builder import job_builder
    from aiida_molsiesta.cli.launch import run_in_foreground, submit_to_daemon
    from aiida_molsiesta.cli.profile import open_profile
    from aiida_molsiesta.cli.show_result import show_result
    from aiida_molsiesta.workflows.results import get_result
    from aiida_molsiesta.workflows.structures import store_entry

    open_profile()
    loaded = store_entry(entry)
    for note in loaded.notes:
        say(note)
    builder = job_builder(loaded, options)
    if options.submit:
        node = submit_to_daemon(builder)
        say(f"Submitted. Follow it with `verdi process status {node.pk}`.")
        print_json({"uuid": node.uuid}) if as_json else click.echo(node.uuid)
        return
    node = run_in_foreground(builder)
    say(f"`verdi process status {node.pk}` shows the provenance of {node.uuid}.")
    show_result(get_result(node, options.dark), options, as_json)
