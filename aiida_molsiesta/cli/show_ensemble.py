"""An ensemble's result, as tables and as files."""

from typing import Any

from aiida_molsiesta.cli.charge_export import warn_of_charges
from aiida_molsiesta.cli.main_job import xyz_frame
from aiida_molsiesta.cli.output import print_json, print_table, say
from aiida_molsiesta.cli.result_files import write_result
from aiida_molsiesta.report.band import FRAME_COLUMNS, band_figures, frame_rows, write_band
from aiida_molsiesta.results.keys import method_name
from aiida_molsiesta.results.surroundings import surroundings_text
from aiida_molsiesta.results.warnings import SEMILOCAL, SEMILOCAL_ADVICE
from aiida_molsiesta.workflows.options import JobOptions

# The tables of longer runs are in the files.
_MOST_ROWS = 30


def show_ensemble(result: dict[str, Any], options: JobOptions, as_json: bool) -> None:
    if as_json:
        print_json(result)
    else:
        _print_tables(result)
    for warning in result["warnings"]:
        say(f"Warning: {warning}")
    if (out := options.out) is not None:
        write_result(result, out, options)
        frames = (
            xyz_frame(result["symbols"], frame["positions_ang"], _comment(result, frame))
            for frame in result["frames"]
        )
        (out / "frames.xyz").write_text("".join(frames), encoding="utf-8")
        write_band(result, out, options.in_nm, options.measured)
        warn_of_charges([result])
        say(f"Wrote the files to {out}.")
    if "band" in result and result["xc"] in SEMILOCAL:
        say(SEMILOCAL_ADVICE)


def _comment(result: dict[str, Any], frame: dict[str, Any]) -> str:
    return f"frame={frame['frame']} charge={result['charge']} weight={frame['weight']:.10g}"


def _print_tables(result: dict[str, Any]) -> None:
    count = len(result["frames"])
    title = (
        f"{result['name']}: {result['formula']}, charge {result['charge']}, {method_name(result)}, "
        f"{count} frame{'s' * (count > 1)}"
    )
    if surroundings := surroundings_text(result):
        title += f", in {surroundings}"
    print_table(title, ("", "", "", ""), band_figures(result))
    if conformers := result.get("conformers"):
        cells = [
            (
                str(number),
                f"{each['relative_energy_ev']:.4f}",
                f"{each['degeneracy']:g}",
                f"{each['weight']:.3f}",
            )
            for number, each in enumerate(conformers, 1)
        ]
        print_table("Conformers", ("Conformer", "xTB energy (eV)", "Degeneracy", "Weight"), cells)
    if fits := {
        name: result[key] for key, name in (("esp_charges", "ESP"), ("resp_charges", "RESP")) if key in result
    }:
        atoms = enumerate(zip(result["symbols"], *fits.values(), strict=True), 1)
        charges = [
            (str(number), symbol, *(f"{q:z.3f}" for q in values)) for number, (symbol, *values) in atoms
        ]
        print_table("Weighted charges", ("Atom", "Element", *(f"{name} (e)" for name in fits)), charges)
    rows = frame_rows(result)
    columns = {key: FRAME_COLUMNS[key] for key in rows[0]}
    print_table(
        "Frames" if count <= _MOST_ROWS else f"The first {_MOST_ROWS} frames (--out and --json have all)",
        [heading for heading, _ in columns.values()],
        (
            ["" if row[key] is None else format(row[key], form) for key, (_, form) in columns.items()]
            for row in rows[:_MOST_ROWS]
        ),
    )
    if failures := result["failures"][:_MOST_ROWS]:
        print_table(
            "Failed", ("Frame", "Reason"), [(str(each["frame"]), each["reason"]) for each in failures]
        )
