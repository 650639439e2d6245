# Each protocol has the shape of MoleculeWorkChain's ports. docs/protocols.md has their accuracy and cost.
paper:
  basis: {energy_shift_ry: 0.02, split_norm: 0.15, zetas: 2, polarisation_shells: 1}
  ground_state: {scf: {parameters: {mesh_cutoff_ry: 400}}}
  charge_fit: {r_min_ang: 2.8, skin_ang: 0.1}
  spectrum: {response: {parameters: {mesh_cutoff_ry: 110}}}
balanced:
  basis: {energy_shift_ry: 0.002, split_norm: 0.15, zetas: 2, polarisation_shells: 1}
  ground_state: {scf: {parameters: {mesh_cutoff_ry: 200}}}
  charge_fit: {r_min_ang: 2.8, skin_ang: 0.1}
  spectrum: {response: {parameters: {mesh_cutoff_ry: 60}}}
