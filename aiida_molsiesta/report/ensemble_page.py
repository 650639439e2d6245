"""The page of an ensemble."""

from collections.abc import Iterable
from typing import Any

from aiida import orm

from aiida_molsiesta.calculations.method import method_of
from aiida_molsiesta.calculations.structure import structure_geometry
from aiida_molsiesta.core.ensemble.follow import POOR_OVERLAP
from aiida_molsiesta.core.machinery.errors import MolsiestaError
from aiida_molsiesta.core.molecule.atoms import hill_formula
from aiida_molsiesta.formats.measured_spectrum import MeasuredSpectrum
from aiida_molsiesta.formats.molecules.smiles import salt_notes
from aiida_molsiesta.report.band import FRAME_COLUMNS, band_figures, frame_rows, plotted_range
from aiida_molsiesta.report.drawing import drawing
from aiida_molsiesta.report.page import render
from aiida_molsiesta.report.spectrum import overlay
from aiida_molsiesta.results.ensemble import get_ensemble_result
from aiida_molsiesta.results.keys import method_name
from aiida_molsiesta.results.lines import window_ev
from aiida_molsiesta.results.provenance import settings_used, steps
from aiida_molsiesta.results.surroundings import surroundings_text

_SOURCES = {"trajectory": "frames of a trajectory", "conformers": "geometries", "wigner": "Wigner samples"}


def ensemble_page(
    run: orm.WorkChainNode, in_nm: bool = False, measured: MeasuredSpectrum | None = None
) -> str:
    """One that failed or has not ended gets a page too, with the reason and its steps so far."""
    result: dict[str, Any] = {}
    problem = None
    try:
        result = get_ensemble_result(run)
    except MolsiestaError as error:
        problem = str(error)
    inputs = run.inputs.molecule
    geometry, rows = structure_geometry(inputs.structure), frame_rows(result) if result else []
    data = {"followed": result.get("followed"), "poorOverlap": POOR_OVERLAP, "band": None}
    beside = None
    if band := result.get("band"):
        low, high = plotted_range(result)
        if beside := measured and overlay(measured, result):
            low, high = min(low, beside.range_ev[0]), max(high, beside.range_ev[1])
            values = beside.values * (1 if beside.is_molar else max(band["epsilon"]))
            data["measured"] = _rows(zip(beside.energies_ev, values, strict=True), low, high)
        errors = band["epsilon_error"] or [0] * len(band["epsilon"])
        data["band"] = _rows(zip(band["energy_ev"], band["epsilon"], errors, strict=True), low, high)
    only_run = orm.QueryBuilder().append(orm.WorkChainNode, filters={"id": run.pk}, tag="workchain")
    formula = hill_formula(geometry.symbols)
    return render(
        "ensemble",
        data,
        title=run.label or formula,
        formula=formula,
        charge=inputs.charge.value,
        method=method_name(result or method_of(inputs).summary()),
        surroundings=surroundings_text(result),
        run=run,
        result=result,
        problem=problem,
        notices=[*salt_notes(result.get("smiles")), *result.get("warnings", ())],
        source=_SOURCES.get(result.get("source", "")),
        figures=band_figures(result),
        window=window_ev(result) if band else None,
        columns={key: FRAME_COLUMNS[key] for key in (rows[0] if rows else ())},
        rows=rows,
        in_nm=in_nm,
        measured=beside,
        drawing=drawing(
            geometry.symbols, geometry.positions_ang.tolist(), inputs.charge.value, size=(240, 140)
        ),
        settings=settings_used(only_run),
        steps=list(steps(run)),
        versions=run.base.attributes.get("version", {}),
    )


def _rows(points: Iterable[tuple[float, ...]], low: float, high: float) -> list[list[float]]:
    return [[float(f"{value:.5g}") for value in point] for point in points if low <= point[0] <= high]
