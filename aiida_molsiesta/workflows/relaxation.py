"""The relaxation of the ground state."""

from aiida_molsiesta.calculations.relaxation import RelaxCalculation
from aiida_molsiesta.workflows.restart import ResumingWorkChain


class RelaxWorkChain(ResumingWorkChain):
    """Runs `RelaxCalculation` until it converges, or says why it cannot."""

    _process_class = RelaxCalculation
    _subject = "The relaxation"
