"""The elements beyond argon in molecules, against PySCF's results from `benchmarks/pyscf_reference.py`."""

import json
from pathlib import Path

import numpy as np
import pytest

from aiida_molsiesta.core.machinery.units import BOHR_IN_ANG, E_BOHR_IN_DEBYE, HARTREE_IN_EV
from tests.helpers import protocol_state

DATA = Path(__file__).parents[3] / "benchmarks" / "data" / "elements.json"
# The largest errors of the dipole (D), the HOMO and the gap (eV), and the forces (eV/Å).
TOLERANCES = (0.15, 0.1, 0.15, 0.8)


@pytest.mark.parametrize("exact", json.loads(DATA.read_text())["molecules"], ids=lambda entry: entry["name"])
def test_a_molecule_of_each_agrees_with_pyscf(exact):
    state = protocol_state((tuple(exact["symbols"]), tuple(map(tuple, exact["positions_ang"]))), "precise")
    errors = (
        np.linalg.norm(state.dipole * E_BOHR_IN_DEBYE - exact["dipole_debye"]),
        abs(state.homo * HARTREE_IN_EV - exact["homo_ev"]),
        abs(state.gap * HARTREE_IN_EV - exact["gap_ev"]),
        np.abs(state.forces * HARTREE_IN_EV / BOHR_IN_ANG - exact["forces_ev_ang"]).max(),
    )
    np.testing.assert_array_less(errors, TOLERANCES)


PORPHINE = "C1=CC2=CC3=CC=C4C=C5C=CC6=N5->[{}]5(<-N2=C1C=C1C=CC(=C6)N15)N34"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("smiles", "window", "partners"),
    [
        ("c1cc[se]c1", "5:6eV", 1),
        (PORPHINE.format("Zn"), "2:3.6eV", 2),
        (PORPHINE.format("Mg"), "2:3.6eV", 2),
    ],
)
def test_they_run_from_smiles(shell, smiles, window, partners):
    done = shell("molsiesta", "run", smiles, "--protocol", "fast", "--window", window, "--json")
    lines = sorted(json.loads(done.stdout)["transitions"], key=lambda line: -line["oscillator_strength"])
    assert lines[partners - 1]["oscillator_strength"] > 0.03
    assert lines[partners - 1]["energy_ev"] == pytest.approx(lines[0]["energy_ev"], abs=0.05)
