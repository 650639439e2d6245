# Each protocol has the shape of MoleculeWorkChain's ports. docs/howto/protocols.md has their accuracy and cost.
fast:
  basis:
    energy_shift_ry: 0.004
    split_norm: 0.06
    hydrogen: {energy_shift_ry: 0.03, split_norm: 0.3}
  relax: &relax {optimiser: {scf_parameters: {mesh_cutoff_ry: 250}}}
  emission: *relax
  ground_state: {scf: {parameters: {mesh_cutoff_ry: 60, tolerance_ev: 1.0e-3}}}
  charge_fit: &shell {r_min_ang: 2.8, skin_ang: 0.1, extra_resp_stages: 2}
  spectrum:
    response:
      parameters: {mesh_cutoff_ry: 22, energy_tolerance_ry: 2.0e-4, strength_tolerance: 0.02, response_tolerance: 0.01}
balanced:
  basis:
    energy_shift_ry: 0.0003
    split_norm: 0.07
    hydrogen: {energy_shift_ry: 0.01, split_norm: 0.3}
  relax: *relax
  emission: *relax
  ground_state: {scf: {parameters: {mesh_cutoff_ry: 250}}}
  charge_fit: *shell
  spectrum: {response: {parameters: {mesh_cutoff_ry: 55, response_tolerance: 0.003}}}
precise:
  basis:
    energy_shift_ry: 0.005
    split_norm: 0.25
    zetas: 3
    polarisation_shells: 2
    higher_polarisation: true
    diffuse_shells: 1
    diffuse_radius_bohr: 9.0
    diffuse_max_l: 2
    hydrogen: {polarisation_shells: 1, higher_polarisation: false, diffuse_max_l: 0}
  relax: &fine {optimiser: {scf_parameters: {mesh_cutoff_ry: 300}}}
  emission: *fine
  ground_state: {scf: {parameters: {mesh_cutoff_ry: 300}}}
  charge_fit: *shell
  spectrum: {response: {parameters: {mesh_cutoff_ry: 70, response_tolerance: 0.003}}}
paper:
  basis: {energy_shift_ry: 0.02, split_norm: 0.15, zetas: 2, polarisation_shells: 1}
  relax: &finest {optimiser: {scf_parameters: {mesh_cutoff_ry: 400}}}
  emission: *finest
  ground_state: {scf: {parameters: {mesh_cutoff_ry: 400}}}
  charge_fit: *shell
  spectrum: {response: {parameters: {mesh_cutoff_ry: 110, response_tolerance: 0.003}}}
dye:
  method: {xc: lrc-wpbe, omega: 0.185}
  basis:
    energy_shift_ry: 0.004
    split_norm: 0.06
    hydrogen: {energy_shift_ry: 0.03, split_norm: 0.3, polarisation_shells: 0}
  relax: *relax
  emission: {optimiser: {parameters: {ground_surface: xtb, tolerance_ev: 0.005, max_steps: 15}}}
  ground_state: {scf: {parameters: {mesh_cutoff_ry: 60, tolerance_ev: 1.0e-2}}}
  charge_fit: *shell
  spectrum:
    parameters: {first_band: true, initial_frequencies: 4, convergence_mu: 0.1}
    response:
      parameters: {mesh_cutoff_ry: 22, energy_tolerance_ry: 5.0e-4, strength_tolerance: 0.05, response_tolerance: 0.05}
