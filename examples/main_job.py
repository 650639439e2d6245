"""The main job from Python. Run: verdi run examples/main_job.py [MOLECULE]"""

import sys
from pathlib import Path

from aiida.engine import run_get_node
from aiida.plugins import WorkflowFactory

from aiida_molsiesta import get_result, load_molecule

molecule = load_molecule(
    sys.argv[1] if len(sys.argv) > 1 else Path(sys.argv[0]).with_name("formaldehyde.xyz")
)
builder = WorkflowFactory("molsiesta.molecule").get_builder_from_protocol(
    molecule.structure,
    "fast",
    overrides={"xc": "pbe", "spectrum": {"parameters": {"window_max_ry": 0.65}}},
)
result = get_result(run_get_node(builder).node)

print(f"{result['name']}: {result['energy_ev']:.3f} eV")
for symbol, charge in zip(result["symbols"], result["esp_charges"], strict=True):
    print(f"{symbol:2s} {charge:+.3f} e")
for line in result["transitions"]:
    print(f"{line['wavelength_nm']:.1f} nm  f = {line['oscillator_strength']:.4f}  {line['leading_pair']}")
