"""Errors whose message is written for the user, who sees it without a traceback."""


class MolsiestaError(Exception):
    """A calculation cannot give a result that can be trusted."""


class InputError(MolsiestaError, ValueError):
    """The input is wrong. The message names the cause and, where there is one, the remedy."""
