"""Conversion factors (CODATA 2018). `X_IN_Y` is the size of one X, measured in Y."""

BOHR_IN_ANG = 0.529177210903
HARTREE_IN_EV = 27.211386245988
# SIESTA 4.1's value, 8 ppm larger. That shows only in total energies, which use it so as to equal SIESTA's.
HARTREE_IN_SIESTA_EV = 27.21160
HARTREE_IN_RY = 2.0
HARTREE_IN_KCAL_MOL = 627.5094740631
HARTREE_IN_INVERSE_CM = 219474.6313632
FIELD_IN_V_PER_ANG = HARTREE_IN_EV / BOHR_IN_ANG
E_BOHR_IN_DEBYE = 2.541746473
# A photon's wavelength in nm times its energy in hartree, or in eV.
PHOTON_NM_HARTREE = 1e7 / HARTREE_IN_INVERSE_CM
PHOTON_NM_EV = PHOTON_NM_HARTREE * HARTREE_IN_EV
KELVIN_IN_HARTREE = 3.1668115634556e-6
DALTON_IN_ELECTRON_MASSES = 1 / 5.48579909065e-4
# f = 4.319e-9 ∫ ε dν, with ε in L/(mol cm) and ν in 1/cm. This is for an integral over eV.
STRENGTH_PER_ABSORPTIVITY_EV = 4.319e-9 * HARTREE_IN_INVERSE_CM / HARTREE_IN_EV
