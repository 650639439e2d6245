"""Ground states, ESP charges and absorption lines of isolated molecules with the SIESTA method."""

__version__ = "0.1.0"
