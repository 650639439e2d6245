"""The files that `--out` gets for one result."""

import json
from pathlib import Path
from typing import Any

from aiida import orm

from aiida_molsiesta.cli.charge_export import has_charges, write_run_mol2
from aiida_molsiesta.cli.output import say
from aiida_molsiesta.workflows.options import JobOptions


def write_result(result: dict[str, Any], out: Path, options: JobOptions) -> None:
    (out / "result.json").write_text(json.dumps(result, indent=2) + "\n", encoding="utf-8")
    if has_charges(result):
        write_run_mol2(out / "charges.mol2", [result])
    if "transitions" in result:
        _write_spectrum(result, out, options)


def _write_spectrum(result: dict[str, Any], out: Path, options: JobOptions) -> None:
    from aiida_molsiesta.report.sampling import sampling_plot
    from aiida_molsiesta.report.spectrum import write_spectrum
    from aiida_molsiesta.report.states import write_state_cubes

    write_spectrum(result, out, options.fwhm_ev, options.in_nm, options.measured)
    transitions = orm.load_node(result["uuid"]).outputs.transitions
    nodes = transitions._responses()
    responses = [node._unwrap() for node in nodes]
    sampling_plot(responses).savefig(out / "frequencies.png", dpi=130)
    if options.cubes:
        ground_state = nodes[-1].creator.inputs.ground_state._unwrap()
        if not write_state_cubes(ground_state, responses[-1], transitions._unwrap(), out):
            say(f"The window of {result['name']} has no bright line, so there are no cube files.")
