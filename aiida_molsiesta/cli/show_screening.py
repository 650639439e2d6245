"""The files of a screening's `--out`."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from aiida import orm

from aiida_molsiesta.cli.charge_export import file_stem, has_charges, warn_of_charges
from aiida_molsiesta.cli.main_job import write_geometries
from aiida_molsiesta.cli.result_files import write_result
from aiida_molsiesta.results.result import get_result
from aiida_molsiesta.results.rows import read_rows
from aiida_molsiesta.workflows.options import JobOptions


def write_files(group: orm.Group, out: Path, options: JobOptions) -> None:
    """What `run --out` writes, in a folder for each row that has a result."""
    rows = read_rows(group)
    with_charges: list[dict[str, Any]] = []
    for number, row in enumerate(rows, 1):
        run: Any = row.workchain and orm.load_node(row.workchain)
        if run and run.is_finished_ok:
            folder = out / file_stem(number, len(rows), row.name)
            folder.mkdir(exist_ok=True)
            write_geometries(run, replace(options, out=folder))
            result = get_result(run, options.dark) | {"name": row.name}
            write_result(result, folder, options)
            # All have the same protocol, so one speaks for all.
            with_charges = [result] if has_charges(result) else with_charges
    warn_of_charges(with_charges)
