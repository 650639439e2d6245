"""One curve as a file holds it, before its titles are understood."""

from collections.abc import Sequence
from dataclasses import dataclass

from aiida_molsiesta.core.machinery.arrays import Array

FEWEST_POINTS = 3


@dataclass(frozen=True, eq=False)
class Trace:
    #: The sample's, if the file gives one apart from the titles.
    name: str
    x_title: str
    y_title: str
    positions: Array
    values: Array
    #: Where each point stands in the file.
    line_numbers: Sequence[int]
    #: The other text about it, which may name the quantity where the title does not.
    remarks: Sequence[str] = ()
