"""The page of one run: a main job, an import or a truncation."""

from typing import Any

import numpy as np
from aiida import orm

from aiida_molsiesta.calculations.method import method_of
from aiida_molsiesta.core.machinery.errors import InputError, MolsiestaError
from aiida_molsiesta.core.machinery.units import BOHR_IN_ANG
from aiida_molsiesta.core.molecule.atoms import hill_formula
from aiida_molsiesta.core.molecule.bonds import covalent_radii
from aiida_molsiesta.core.spectrum.maximum import BAND_FWHM_EV
from aiida_molsiesta.formats.measured_spectrum import MeasuredSpectrum
from aiida_molsiesta.formats.molecules.smiles import salt_notes
from aiida_molsiesta.report.drawing import bonds_of, drawing, smiles_drawing
from aiida_molsiesta.report.emission import emission_colour, plotted_bands
from aiida_molsiesta.report.page import plotted_spectrum, render
from aiida_molsiesta.report.spectrum import Overlay, colours, overlay
from aiida_molsiesta.results.keys import method_name
from aiida_molsiesta.results.lines import line_notes, spectrum_columns
from aiida_molsiesta.results.origin import origin_of
from aiida_molsiesta.results.provenance import settings_used, species_used, spectrum_iterations, steps
from aiida_molsiesta.results.result import get_result
from aiida_molsiesta.results.rows import PROCESS_TYPE
from aiida_molsiesta.results.surroundings import surroundings_text
from aiida_molsiesta.results.truncation import fragment_job, get_truncation_result
from aiida_molsiesta.results.warnings import (
    SEMILOCAL,
    SEMILOCAL_ADVICE,
    charges_sentence,
    force_field_warning,
)

_DRAWING_SIZE = (240, 140)
_MOST_MEASURED_POINTS = 2000


def run_page(
    run: orm.WorkChainNode, dark: bool = False, in_nm: bool = False, measured: MeasuredSpectrum | None = None
) -> str:
    """A run that failed or has not ended gets a page too, with the reason and its steps so far."""
    is_main_job = run.process_type == PROCESS_TYPE
    job, result, problem = run, {}, None
    try:
        result = get_result(run, dark) if is_main_job else get_truncation_result(run, dark)
        job = run if is_main_job else fragment_job(run)
    except MolsiestaError as error:
        problem = str(error)
    inputs = job.inputs if job.process_type == PROCESS_TYPE else job.inputs.molecule
    species = species_used(job)
    structure = _structure(inputs.structure, result, species)
    iterations = spectrum_iterations(job)
    attributes = {
        port: job.outputs[port].get_dict() for port in ("ground_state", "transitions") if port in job.outputs
    }
    data = {
        "structure": structure,
        "scf": attributes.get("ground_state", {}).get("scf_residuals_ev", []),
        "relaxation": job.outputs.trajectory.get_array("energies_ev").tolist()
        if "relaxation" in result
        else [],
    }
    spectrum = {}
    if "transitions" in result:
        data["spectrum"], found = plotted_spectrum(result), attributes["transitions"]
        spectrum = spectrum_columns(found, result["gap_ev"])
        if bands := plotted_bands(result):
            data["bands"] = bands
        if measured is not None:
            data["measured"] = _measured_curve(overlay(measured, result))
    elif result and measured is not None:
        raise InputError(f"The run {run.pk} has no spectrum to plot beside {measured.name}.")
    only_job = orm.QueryBuilder().append(orm.WorkChainNode, filters={"id": job.pk}, tag="workchain")
    charge, formula = inputs.charge.value, hill_formula(structure["symbols"])
    return render(
        "run",
        data,
        title=run.label or formula,
        formula=formula,
        charge=charge,
        method=method_name(result or method_of(inputs).summary()),
        line_notes=line_notes,
        surroundings=surroundings_text(result),
        run=run,
        result=result,
        spectrum=spectrum,
        in_nm=in_nm,
        colours=colours(result, BAND_FWHM_EV) if spectrum else {},
        emission_colour=emission_colour(result),
        advice=SEMILOCAL_ADVICE if result.get("xc") in SEMILOCAL else None,
        charges_sentence=charges_sentence(result),
        charges_warning=force_field_warning(result),
        problem=problem,
        notices=[*salt_notes(result.get("smiles")), *result.get("warnings", ())],
        structure=structure,
        origin=_origin(inputs.structure),
        drawing=smiles_drawing(result["smiles"], _DRAWING_SIZE)
        if result.get("smiles")
        else drawing(
            structure["symbols"], structure["positions"], charge, structure["design"], _DRAWING_SIZE
        ),
        iterations=iterations,
        settings=settings_used(only_job),
        species=species,
        steps=list(steps(run)),
        versions=run.base.attributes.get("version", {}),
    )


def _measured_curve(curve: Overlay) -> dict[str, Any]:
    points = np.column_stack([curve.energies_ev, curve.values])
    return {
        "label": curve.label,
        "reading": curve.reading,
        "points": points[:: -(-len(points) // _MOST_MEASURED_POINTS)].round(5).tolist(),
        "isMolar": curve.is_molar,
        "range": curve.range_ev,
        "peak": curve.peak,
    }


def _structure(
    given: orm.StructureData, result: dict[str, Any], species: list[dict[str, Any]]
) -> dict[str, Any]:
    """The result's geometry, or the input's if there is no result."""
    kinds, elements = given.get_site_kindnames(), {kind.name: kind.symbol for kind in given.kinds}
    symbols = [elements[kind] for kind in kinds]
    positions = result.get("positions_ang") or [list(site.position) for site in given.sites]
    design_kinds = {kind["kind"] for kind in species if kind["design"]}
    return {
        "symbols": symbols,
        "positions": positions,
        "radii": (covalent_radii(symbols) * BOHR_IN_ANG).round(2).tolist(),
        "bonds": bonds_of(symbols, positions),
        "charges": result.get("resp_charges", result.get("esp_charges")),
        "design": [atom for atom, kind in enumerate(kinds) if kind in design_kinds],
    }


def _origin(structure: orm.StructureData) -> str:
    creator, notes = structure.creator, origin_of(structure)["geometry"] or structure.description
    if creator is None:
        return f"StructureData {structure.pk}, as given. {notes}"
    smiles = f" from {creator.inputs.smiles.value}" if "smiles" in creator.inputs else ""
    made = f"StructureData {structure.pk}, made by {creator.process_label} {creator.pk}{smiles}."
    return f"{made} {notes}"
