"""One spherical atom: all-electron solution, pseudopotential, orbitals and projectors."""
