"""A main job's result, as tables."""

import math
from typing import Any

import click

from aiida_molsiesta.cli.charge_export import warn_of_charges
from aiida_molsiesta.cli.output import print_json, print_table, say
from aiida_molsiesta.cli.result_files import write_result
from aiida_molsiesta.cli.show_truncation import print_truncation
from aiida_molsiesta.results.keys import method_name
from aiida_molsiesta.results.lines import line_notes, window_ev
from aiida_molsiesta.results.surroundings import surroundings_text
from aiida_molsiesta.results.warnings import SEMILOCAL, SEMILOCAL_ADVICE, charges_sentence
from aiida_molsiesta.workflows.options import JobOptions

_ENERGIES = {
    "energy_ev": "Energy",
    "solvation_energy_ev": "Solvation energy",
    "homo_ev": "HOMO",
    "lumo_ev": "LUMO",
    "gap_ev": "Gap",
    "first_triplet_ev": "First triplet",
    "singlet_triplet_gap_ev": "Singlet-triplet gap",
}


def show_result(result: dict[str, Any], options: JobOptions, as_json: bool) -> None:
    if as_json:
        print_json(result)
    else:
        _print_ground_state(result)
        _print_atoms(result)
        if "transitions" in result:
            _print_transitions(result)
        if result.get("triplets"):
            _print_triplets(result["triplets"])
        if "truncation" in result:
            print_truncation(result)
    for warning in result["warnings"]:
        say(f"Warning: {warning}")
    if options.out is not None:
        write_result(result, options.out, options)
        warn_of_charges([result])
        say(f"Wrote the files to {options.out}.")
    if "transitions" in result and result["xc"] in SEMILOCAL:
        say(SEMILOCAL_ADVICE)


def _fixed(value: float, digits: int) -> str:
    """Without the minus sign of a zero."""
    return f"{value:z.{digits}f}"


def _print_ground_state(result: dict[str, Any]) -> None:
    dipole = result["dipole_debye"]
    rows = _maximum_rows(result) + _emission_rows(result)
    for key, band in (("peak_nm", "absorption"), ("emission_peak_nm", "emission")):
        if peak_nm := result.get("vibronic", {}).get(key):
            rows.append((f"Vibronic {band} peak", _fixed(peak_nm, 1), "nm"))
    rows += [
        (label, _fixed(result[key], 4), "eV")
        for key, label in _ENERGIES.items()
        if result.get(key) is not None
    ]
    rows.append(("Dipole", _fixed(math.hypot(*dipole), 4), f"D  ({', '.join(_fixed(x, 4) for x in dipole)})"))
    if "static_polarisability_bohr3" in result:
        rows.append(("Polarisability", _fixed(result["static_polarisability_bohr3"], 1), "bohr³"))
    if "dipole_shift_debye" in (siesta := result.get("siesta", {})):
        if "energy_shift_ev" in siesta:
            rows.append(("Isolation moved the energy by", _fixed(siesta["energy_shift_ev"], 4), "eV"))
        rows.append(
            ("Isolation moved the dipole by", _fixed(math.hypot(*siesta["dipole_shift_debye"]), 4), "D")
        )
    title = f"{result['name']}: {result['formula']}, charge {result['charge']}, {method_name(result)}"
    if surroundings := surroundings_text(result):
        title += f", in {surroundings}"
    print_table(title, ("", "", ""), rows)
    if (note := result.get("lambda_max_note")) and note not in result["warnings"]:
        click.echo(f"{note}\n")


def _maximum_rows(result: dict[str, Any]) -> list[tuple[str, str, str]]:
    if not result.get("lambda_max_nm"):
        return []
    about = f"{result['lambda_max_ev']:.3f} eV, ε = {result['lambda_max_epsilon']:.0f} L/(mol cm)"
    return [("λmax", _fixed(result["lambda_max_nm"], 1), f"nm  ({about})")]


def _emission_rows(result: dict[str, Any]) -> list[tuple[str, str, str]]:
    if not result.get("emission_nm"):
        return [("Emission", "none", f"({result['emission_outcome']})")] if "emission_nm" in result else []
    about = f"{result['emission_ev']:.3f} eV, f = {result['emission_strength']:.3f}"
    others = (
        ("Stokes shift", "stokes_shift_ev", 3, "eV"),
        ("0-0 energy", "zero_zero_ev", 3, "eV"),
        ("Radiative lifetime", "radiative_lifetime_ns", 1, "ns"),
    )
    return [("Emission", _fixed(result["emission_nm"], 1), f"nm  ({about})")] + [
        (label, _fixed(result[key], digits), unit) for label, key, digits, unit in others if result[key]
    ]


def _print_atoms(result: dict[str, Any]) -> None:
    columns = {
        "Atom": [str(number) for number, _ in enumerate(result["symbols"], 1)],
        "Element": result["symbols"],
        **{
            heading: [_fixed(charge, 3) for charge in result[key]]
            for key, heading in (("resp_charges", "RESP charge (e)"), ("esp_charges", "ESP charge (e)"))
            if key in result
        },
        **{f"{axis} (Å)": [_fixed(p[i], 4) for p in result["positions_ang"]] for i, axis in enumerate("xyz")},
    }
    if "forces_ev_ang" in result:
        columns["Force (eV/Å)"] = [_fixed(math.hypot(*force), 3) for force in result["forces_ev_ang"]]
    print_table("Atoms", list(columns), zip(*columns.values(), strict=True))
    if sentence := charges_sentence(result):
        click.echo(f"{sentence}\n")


def _print_transitions(result: dict[str, Any]) -> None:
    low, high = window_ev(result)
    title = f"Transitions from {low:.2f} to {high:.2f} eV"
    if not result["transitions"]:
        title += ": none that absorbs"
    elif "strongest_nm" in result:
        title += (
            f": the strongest at {result['strongest_nm']:.1f} nm, with f = {result['strongest_strength']:.3f}"
        )
    else:
        title += ": none is bright"
    header = ("eV", "nm", "cm⁻¹", "Ry", "f", "Polarised", "Leading pair", "Weight", "Note")
    print_table(title, header, map(_transition_row, result["transitions"]))


def _print_triplets(states: list[dict[str, Any]]) -> None:
    rows = [
        (
            _fixed(s["energy_ev"], 3),
            _fixed(s["wavelength_nm"], 1),
            s["leading_pair"],
            _fixed(s["pairs"][0]["weight"], 2),
            line_notes(s),
        )
        for s in states
    ]
    print_table("Triplets", ("eV", "nm", "Leading pair", "Weight", "Note"), rows)


def _transition_row(line: dict[str, Any]) -> tuple[str, ...]:
    strength = line["oscillator_strength"]
    axes = "".join(
        axis for axis, part in zip("xyz", line["by_axis"], strict=True) if part > max(0.1 * strength, 1e-6)
    )
    return (
        _fixed(line["energy_ev"], 3),
        _fixed(line["wavelength_nm"], 1),
        _fixed(line["wavenumber_per_cm"], 0),
        _fixed(line["energy_ry"], 5),
        _fixed(strength, 5),
        axes,
        line["leading_pair"],
        _fixed(line["pairs"][0]["weight"], 2),
        line_notes(line),
    )
