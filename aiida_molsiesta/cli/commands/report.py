"""`molsiesta report`."""

import re
from pathlib import Path
from typing import Any

import click

from aiida_molsiesta.cli.help import Command
from aiida_molsiesta.cli.option_values import compare_option, measured_option, nm_option, within_option
from aiida_molsiesta.core.machinery.errors import InputError


@click.command("report", cls=Command, example="report dyes --against measured_nm --nm -o dyes.html")
@click.argument("identifier", metavar="ID")
@click.option(
    "-o",
    "--out",
    type=click.Path(path_type=Path),
    help="Write the page to this file, or into this existing folder.  [default: LABEL-PK.html]",
)
@click.option(
    "--dark",
    is_flag=True,
    help="For a run, list every state, not only those with an oscillator strength above 1e-5.",
)
@click.option(
    "--against",
    metavar="COLUMN",
    help="For a group, plot the computed maxima against the measured ones in this column of the list.",
)
@compare_option
@within_option
@measured_option
@nm_option
def command(
    identifier: str,
    out: Path | None,
    dark: bool,
    against: str | None,
    compare: str | None,
    within_nm: Any,
    measured: Any,
    in_nm: bool,
) -> None:
    """Write a self-contained HTML page for a run or a group.

    ID is the PK or UUID of a run, an import, a truncation or an ensemble, or the label or UUID of a group.
    """
    from aiida import orm

    from aiida_molsiesta.cli.profile import open_profile
    from aiida_molsiesta.results.keys import ENSEMBLE_PROCESS_TYPE

    open_profile()
    subject = _load(identifier)
    stem = "-".join([*re.findall(r"[A-Za-z0-9_]+", subject.label[:60]), str(subject.pk)])
    path = (out or Path()) / f"{stem}.html" if out is None or out.is_dir() else out
    if not path.parent.is_dir():
        raise InputError(f"{path.parent}: no such folder.")
    if isinstance(subject, orm.Group):
        if measured is not None:
            raise InputError("--measured needs one run. For a group, give a column with --against COLUMN.")
        from aiida_molsiesta.report.group_page import group_page

        page = group_page(subject, against, in_nm, within_nm, compare)
    elif (against, within_nm, compare) != (None, None, None):
        raise InputError(
            "--against and --within need a group. For one run, give a spectrum with --measured FILE."
        )
    elif subject.process_type == ENSEMBLE_PROCESS_TYPE:
        from aiida_molsiesta.report.ensemble_page import ensemble_page

        page = ensemble_page(subject, in_nm, measured)
    else:
        from aiida_molsiesta.report.run_page import run_page

        page = run_page(subject, dark, in_nm, measured)
    path.write_text(page, encoding="utf-8")
    click.echo(path)


def _load(identifier: str) -> Any:
    """Nodes and groups have PKs of their own, so a number may name both. The run then comes first."""
    from aiida_molsiesta.results.listing import find_group
    from aiida_molsiesta.results.runs import find_node, is_run, not_a_run

    if (group := find_group(identifier)) is not None:
        return group

    node = find_node(identifier)
    if node is not None and is_run(node):
        return node
    if (group := find_group(identifier, "id") or find_group(identifier, "uuid")) is not None:
        return group
    if node is None:
        raise InputError(
            f"There is no run or group {identifier!r}. See `verdi process list -a` or `verdi group list`."
        )
    raise not_a_run(node)
