"""The atoms with their orbitals, and the integrals between them that need no mesh."""
