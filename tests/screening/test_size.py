import pytest
from rdkit import Chem
from rdkit.Chem import AllChem

from aiida_molsiesta.core.groundstate.scf import ScfSettings, scf_memory_bytes
from aiida_molsiesta.screening.size import least_memory_bytes
from tests.helpers import system_of

SHAPES = {
    "chain": "C" * 17,
    "ball": "CC(C)(C)C(C(C)(C)C)C(C(C)(C)C)C(C)(C)C",
    "ribbon": "c1ccc2cc3cc4cc5cc6cc7cc8ccccc8cc7cc6cc5cc4cc3cc2c1",
    "wire": "C#C" * 25,
}


@pytest.mark.parametrize("xc", ["pbe", "cam-b3lyp", "lrc-wpbe"])
@pytest.mark.parametrize("shape", SHAPES)
def test_no_shape_needs_less_than_the_least(shape, xc):
    molecule = Chem.AddHs(Chem.MolFromSmiles(SHAPES[shape]))
    if shape == "wire":
        AllChem.Compute2DCoords(molecule)
    else:
        assert AllChem.EmbedMolecule(molecule, randomSeed=1) == 0
    symbols, settings = [atom.GetSymbol() for atom in molecule.GetAtoms()], ScfSettings(mesh_cutoff_ry=60)
    system = system_of(symbols, molecule.GetConformer().GetPositions(), 0, "pbe").with_method(xc=xc)
    assert 0.1 < least_memory_bytes(system, settings) / scf_memory_bytes(system, settings) <= 1
