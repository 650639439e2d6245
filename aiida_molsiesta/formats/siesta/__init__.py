"""The files of a SIESTA run."""
