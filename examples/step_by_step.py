"""From pseudopotentials to charges, one process at a time. Run: verdi run examples/step_by_step.py"""

import sys
from pathlib import Path

from aiida import orm
from aiida.engine import run
from aiida.plugins import CalculationFactory, WorkflowFactory

from aiida_molsiesta import load_molecule, local_code


def step(name):
    return CalculationFactory(f"molsiesta.{name}")


water = load_molecule(Path(sys.argv[0]).with_name("water.xyz")).structure
species = {}
for element in water.get_kind_names():
    pseudo = step("generate_pseudo")(orm.Str(element), orm.Dict({"xc": "lda"}))
    species[element] = step("build_species")(pseudo, orm.Dict({"energy_shift_ry": 0.02}))

job = {"code": local_code(), "structure": water, "species": species, "parameters": {"mesh_cutoff_ry": 200}}
ground_state = run(WorkflowFactory("molsiesta.ground_state"), scf=job)["ground_state"]
print(f"Dipole: {ground_state.get_dict()['dipole_norm_debye']:.3f} D")

density = step("sample_density")(ground_state)
potential = step("solve_poisson")(density, step("boundary_conditions")(density))
print(
    "ESP charges:",
    *(f"{charge:+.3f}" for charge in step("fit_esp_charges")(potential).get_dict()["esp_charges"]),
)
