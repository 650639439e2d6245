"""Orbitals, densities and exchange-correlation on the mesh around a molecule."""
