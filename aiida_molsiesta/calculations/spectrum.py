"""The quick steps before and after each response."""

from aiida import orm

from aiida_molsiesta.calculations._versioned import versioned_calcfunction
from aiida_molsiesta.core.settings import settings_from
from aiida_molsiesta.core.spectrum.refinement import estimate_spectrum, first_frequencies, next_frequencies
from aiida_molsiesta.core.spectrum.settings import SpectrumSettings
from aiida_molsiesta.data.ground_state import GroundStateData
from aiida_molsiesta.data.spectrum import FrequenciesData, ResponseData, TransitionsData


@versioned_calcfunction
def choose_frequencies(
    ground_state: GroundStateData, parameters: orm.Dict, previous: ResponseData | None = None
) -> FrequenciesData:
    """Evenly spaced at first, and then gathered where the previous response absorbs."""
    settings = settings_from(SpectrumSettings, parameters.get_dict())
    if previous is None:
        return FrequenciesData._wrap(first_frequencies(ground_state._unwrap(), settings))
    return FrequenciesData._wrap(next_frequencies(previous._unwrap(), settings))


@versioned_calcfunction
def extract_transitions(
    response: ResponseData, parameters: orm.Dict, previous: TransitionsData | None = None
) -> TransitionsData:
    """The states in the window, and whether they have settled since the previous iteration."""
    settings = settings_from(SpectrumSettings, parameters.get_dict())
    earlier = None if previous is None else previous._unwrap()
    return TransitionsData._wrap(estimate_spectrum(response._unwrap(), earlier, settings))
