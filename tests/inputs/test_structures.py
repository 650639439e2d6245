from pathlib import Path

import numpy as np
import pytest
from aiida import orm
from rdkit import Chem

from aiida_molsiesta.calculations.structure import embed_smiles
from aiida_molsiesta.core.machinery.errors import InputError
from aiida_molsiesta.formats.molecules import Entry, read_one
from aiida_molsiesta.inputs.structures import load_molecule, search_builder, store_entry
from aiida_molsiesta.processes.launch import run_in_foreground

pytestmark = pytest.mark.usefixtures("aiida_profile")
WATER = Path(__file__).parents[2] / "examples" / "water.xyz"


def positions(structure):
    return [list(site.position) for site in structure.sites]


def test_a_file_keeps_its_digits_order_and_axes():
    loaded = load_molecule(str(WATER), None)
    structure = loaded.structure
    assert structure.is_stored
    assert (structure.label, structure.pbc, loaded.charge, loaded.notes) == ("water", (False,) * 3, 0, ())
    assert structure.get_site_kindnames() == ["O", "H", "H"]
    assert positions(structure) == np.loadtxt(WATER, skiprows=2, usecols=(1, 2, 3), encoding="utf-8").tolist()


def test_the_conformer_search_is_in_the_provenance():
    first, second = load_molecule("C[O-]", None), load_molecule("[O-]C", None)
    assert first.charge == -1
    assert first.structure.creator.inputs.smiles.value == "C[O-]"
    assert first.structure.creator.inputs.parameters.get_dict() == {"seed": 1}
    assert "GFN1-xTB" in first.notes[-1]
    assert first.structure.creator.outputs.remote_folder.is_cleaned
    assert positions(first.structure)[:2] == positions(second.structure)[1::-1]


def test_the_force_field_can_still_be_asked_for():
    loaded = load_molecule("CO", geometry="mmff")
    assert loaded.structure.creator.process_label == "embed_smiles" and "MMFF94s" in loaded.notes[-1]
    with pytest.raises(InputError, match="xtb or mmff, not 'uff'"):
        load_molecule("CO", geometry="uff")


def test_the_search_returns_the_conformers_that_it_is_told_to_keep():
    builder = search_builder(read_one("CCCC"), solvated=False)
    builder.parameters = orm.Dict({"keep": 3})
    outputs = run_in_foreground(builder).outputs
    anti, gauche = outputs.conformers.get_array("energies_ev")
    assert 0 < gauche - anti < 0.05
    assert outputs.conformers.get_positions()[0].tolist() == positions(outputs.structure)
    with pytest.raises(ValueError, match="Did you mean 'seed'"):
        builder.parameters = orm.Dict({"sead": 2})


def test_a_drawing_is_embedded_in_its_own_order(tmp_path):
    Chem.MolToMolFile(Chem.RenumberAtoms(Chem.MolFromSmiles("FC=O"), [2, 0, 1]), tmp_path / "drawn.mol")
    loaded = load_molecule(tmp_path / "drawn.mol", None)
    assert loaded.structure.get_site_kindnames() == ["O", "F", "C", "H"]
    assert (loaded.structure.creator.process_label, loaded.structure.label) == (
        "GeometryCalculation",
        "drawn",
    )


def test_a_stored_structure_is_used_as_it_is_and_keeps_its_charge():
    stored = load_molecule("[O-]C(=O)[O-]", None).structure
    for identifier in (stored.pk, stored.uuid):
        loaded = load_molecule(str(identifier), None)
        assert (loaded.structure.uuid, loaded.charge) == (stored.uuid, -2)


def test_a_periodic_structure_is_made_whole_in_the_provenance():
    periodic = orm.StructureData(cell=np.diag([8.0] * 3).tolist())
    periodic.append_atom(symbols="F", name="F1", position=(0.2, 0, 0))
    periodic.append_atom(symbols="H", position=(7.3, 0, 0))
    loaded = load_molecule(str(periodic.store().pk), None)
    assert loaded.structure.creator.inputs.structure.uuid == periodic.uuid
    assert (loaded.structure.pbc, loaded.structure.get_site_kindnames()) == ((False,) * 3, ["F", "H"])
    np.testing.assert_allclose(positions(loaded.structure), [[0.2, 0, 0], [-0.7, 0, 0]])


def test_refusals():
    with pytest.raises(InputError, match="not a StructureData"):
        load_molecule(str(orm.Int(1).store().pk), None)
    with pytest.raises(InputError, match="neither a file nor a node"):
        load_molecule("99999999", None)
    with pytest.raises(InputError, match="odd number"):
        load_molecule(str(load_molecule(WATER, None).structure.pk), 1)
    with pytest.raises(InputError, match="No 3D geometry fits"):
        load_molecule("C1[C@H]2CC[C@H]1CC2", None)
    with pytest.raises(InputError, match="the reason"):
        store_entry(Entry("name", "place", reason="the reason"))


@pytest.mark.parametrize("parameters", [{"sead": 2}, {"seed": -1}, {"conformers": 0}, {"atom_order": [0, 0]}])
def test_bad_parameters_are_refused_by_name(parameters):
    _, node = embed_smiles.run_get_node(orm.Str("CO"), orm.Dict(parameters))
    assert node.exit_status == 300
    assert next(iter(parameters)) in node.exit_message


def test_a_search_starts_from_a_string_or_from_a_structure():
    builder = search_builder(read_one("O"), solvated=False)
    builder.structure = load_molecule("O", geometry="mmff").structure
    with pytest.raises(ValueError, match="either smiles or structure"):
        run_in_foreground(builder)
    del builder["smiles"]
    found = run_in_foreground(builder).outputs.conformer_set.get_dict()
    assert (found["symbols"], found["degeneracies"]) == (["O", "H", "H"], [1])
