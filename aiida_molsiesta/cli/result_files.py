"""The files that `--out` gets for one result."""

import json
from pathlib import Path
from typing import Any

from aiida import orm

from aiida_molsiesta.cli.charge_export import has_charges, write_run_mol2
from aiida_molsiesta.cli.output import say
from aiida_molsiesta.core.machinery.units import PHOTON_NM_EV
from aiida_molsiesta.formats.csv_table import write_csv
from aiida_molsiesta.workflows.options import JobOptions

_BAND_FILES = {
    "vibronic.csv": ("energy_ev", "epsilon", "molar_absorptivity_l_per_mol_cm"),
    "vibronic_emission.csv": ("emission_energy_ev", "emission_intensity", "relative_photons_per_ev"),
}


def write_result(result: dict[str, Any], out: Path, options: JobOptions) -> None:
    (out / "result.json").write_text(json.dumps(result, indent=2) + "\n", encoding="utf-8")
    if has_charges(result):
        write_run_mol2(out / "charges.mol2", [result])
    if "transitions" in result:
        _write_spectrum(result, out, options)
    for name, (energies, values, title) in _BAND_FILES.items():
        if (bands := result.get("vibronic")) and bands[energies]:
            points = zip(bands[energies], bands[values], strict=True)
            rows = ([energy, round(PHOTON_NM_EV / energy, 3), value] for energy, value in points if energy)
            write_csv(out / name, ("energy_ev", "wavelength_nm", title), rows)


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
