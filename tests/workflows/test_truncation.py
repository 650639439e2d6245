import numpy as np
import pytest
from aiida import orm

from aiida_molsiesta.calculations.structure import new_structure
from aiida_molsiesta.calculations.truncation import compare_geometries, cut_molecule
from aiida_molsiesta.cli.show_truncation import print_truncation
from aiida_molsiesta.core.machinery.errors import InputError
from aiida_molsiesta.core.machinery.units import BOHR_IN_ANG
from aiida_molsiesta.processes.launch import run_in_foreground
from aiida_molsiesta.report.truncation import plot_comparison
from aiida_molsiesta.results.truncation import get_truncation_result
from aiida_molsiesta.workflows.molecule import MoleculeWorkChain
from aiida_molsiesta.workflows.truncation import TruncationWorkChain
from aiida_molsiesta.workflows.tuning import DesignTuningWorkChain
from tests.force_field import molecule_of

pytestmark = pytest.mark.usefixtures("aiida_profile")


def structure_of(smiles):
    molecule = molecule_of(smiles)
    return new_structure(molecule.symbols, molecule.positions * BOHR_IN_ANG)


def job_for(smiles, **optimiser):
    coarse = {"mesh_cutoff_ry": 150}
    overrides = {
        "relax": {"optimiser": {"scf_parameters": coarse, **optimiser}},
        "ground_state": {"scf": {"parameters": coarse}},
    }
    return MoleculeWorkChain.get_builder_from_protocol(structure_of(smiles), "paper", overrides=overrides)


def test_two_cuts_give_two_design_atoms_and_two_caps():
    pieces = cut_molecule(structure_of("CNCOC"), orm.List([[4, 5], [2, 1]]))
    assert pieces["kept_atoms"].get_list() == [2, 3, 4, 9, 10, 11]
    assert pieces["fragment"].get_site_kindnames() == ["N_design", "C", "O_design", "H", "H", "H"]
    capped = pieces["capped"].get_ase()
    assert capped.get_chemical_symbols() == list("NCOHHHHH")
    assert [capped.get_distance(2, 6), capped.get_distance(0, 7)] == pytest.approx([0.97, 1.02])


def test_the_comparison_shows_a_stretched_bond_and_nothing_else(tmp_path, capsys):
    full, cuts = structure_of("COCc1ccccc1"), orm.List([[2, 1]])
    pieces = cut_molecule(full, cuts)
    stretched = pieces["fragment"].get_ase()
    stretched.set_distance(1, 0, stretched.get_distance(0, 1) + 0.05, fix=0)
    stretched.rotate(70, (1, 2, 3))
    design = new_structure(stretched.get_chemical_symbols(), stretched.positions)
    comparison = compare_geometries(full, cuts, design, pieces["capped"]).get_dict()

    assert comparison["aligned_on"] == [4, 5, 6, 7, 8, 9]
    moved = {atom["atom"]: round(atom["design_displacement_ang"], 6) for atom in comparison["atoms"]}
    assert {atom: length for atom, length in moved.items() if length} == {2: 0.05}
    rows = [row for key in ("bonds_ang", "angles_deg", "dihedrals_deg") for row in comparison[key]]
    wrong = [(row["atoms"], round(row["design_error"], 6)) for row in rows if abs(row["design_error"]) > 1e-5]
    assert wrong == [([2, 3], 0.05)]
    assert max(abs(row["hydrogen_cap_error"]) for row in rows) < 1e-6

    plot_comparison(comparison, tmp_path / "plot.png")
    assert (tmp_path / "plot.png").read_bytes().startswith(b"\x89PNG")
    origin = {"kept_atoms": pieces["kept_atoms"].get_list(), "design_atoms": [1], "eta_s": {"O": 0.8}}
    print_truncation(
        {"symbols": stretched.get_chemical_symbols(), "truncation": origin, "comparison": comparison}
    )
    (line,) = (line for line in capsys.readouterr().out.splitlines() if line.split()[:1] == ["O2-C3"])
    assert line.split()[2:] == ["+0.0500", "+0.0000"]


@pytest.mark.parametrize(
    ("workchain", "inputs", "message"),
    [
        (TruncationWorkChain, {}, "at least one cut"),
        (TruncationWorkChain, {"cuts": [[1, 3]]}, "not bonded"),
        (TruncationWorkChain, {"cuts": [[2, 3]], "eta_s": {"C": 0.9}}, "no cut makes a design atom of it"),
        (TruncationWorkChain, {"cuts": [[2, 3]], "eta_s": {"O": 3}}, "η"),
        (TruncationWorkChain, {"cuts": [[2, 3]], "fragment_charge": 1}, "odd number"),
        (DesignTuningWorkChain, {"cuts": [[2, 3], [1, 4]]}, "one cut"),
    ],
)
def test_wrong_inputs_are_refused_before_any_job(workchain, inputs, message):
    with pytest.raises(InputError, match=message):
        workchain.get_builder_from_job(job_for("COC"), **inputs)


@pytest.mark.slow
def test_a_relaxed_truncation_with_fixed_atoms():
    job = job_for("COC", fixed_atoms=[1, 3])
    node = run_in_foreground(TruncationWorkChain.get_builder_from_job(job, cuts=[[2, 1]], eta_s={"O": 0.8}))
    result = get_truncation_result(node, dark=True)
    assert result["symbols"] == list("OCHHH") and len(result["esp_charges"]) == 5
    assert result["positions_ang"][1] == pytest.approx(job.structure.sites[2].position)
    assert not np.allclose(result["positions_ang"][0], job.structure.sites[1].position, atol=1e-3)
    origin = {key: result["truncation"][key] for key in ("kept_atoms", "design_atoms", "eta_s")}
    assert origin == {"kept_atoms": [2, 3, 7, 8, 9], "design_atoms": [1], "eta_s": {"O": 0.8}}
    assert result["transitions"][0]["artefact"]
    assert result["comparison"]["bonds_ang"][0]["atoms"] == [2, 3]


@pytest.mark.slow
def test_the_tuned_eta_keeps_the_parents_bond():
    node = run_in_foreground(DesignTuningWorkChain.get_builder_from_job(job_for("CO"), cuts=[[2, 6]]))
    history = node.outputs.history
    assert node.is_finished_ok and len(history["eta_s"]) > 1
    assert history["bond_ang"][-1] == pytest.approx(history["parent_bond_ang"], abs=0.001)
    assert node.outputs.eta_s.value == pytest.approx(history["eta_s"][-1], abs=0.005)
