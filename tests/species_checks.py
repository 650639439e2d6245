"""Comparing species with those that real SIESTA made."""

import gzip
from pathlib import Path

import numpy as np
import pytest

# What SIESTA 4.1 wrote for `molsiesta pseudo O --design --eta-s 0.8`, run as fluorine with its default basis.
DESIGN_OXYGEN_XML = gzip.decompress(
    (Path(__file__).parent / "formats" / "data" / "design_oxygen.ion.xml.gz").read_bytes()
)


def distance(first, second, l=0):
    """The norm of the difference of two radial functions."""
    r = np.linspace(0, max(first.cutoff, second.cutoff), 3000)
    return np.sqrt(np.trapezoid(((first(r) - second(r)) * r ** (l + 1)) ** 2, r))


def assert_same_species(ours, siestas, tolerance):
    assert (ours.symbol, ours.xc, ours.valence_charge) == (siestas.symbol, siestas.xc, siestas.valence_charge)
    previous_l = None
    for mine, theirs in zip(ours.shells, siestas.shells, strict=True):
        assert (mine.l, mine.population) == (theirs.l, theirs.population)
        # SIESTA's search for a split radius ends on either side of it.
        is_split, previous_l = mine.l == previous_l, mine.l
        assert mine.table.cutoff == pytest.approx(theirs.table.cutoff, rel=0.013 if is_split else 1e-9)
        assert distance(mine.table, theirs.table, mine.l) < (0.035 if is_split else tolerance)
    for mine, theirs in zip(ours.projectors, siestas.projectors, strict=True):
        assert mine.energy == pytest.approx(theirs.energy, rel=5 * tolerance)
        assert distance(mine.table, theirs.table, mine.l) < tolerance
    assert distance(ours.neutral_potential, siestas.neutral_potential) < tolerance
    assert distance(ours.local_charge, siestas.local_charge) < tolerance
    assert ours.self_energy == pytest.approx(siestas.self_energy, rel=tolerance)
    assert (ours.core_density is None) == (siestas.core_density is None)
    if ours.core_density:
        assert distance(ours.core_density, siestas.core_density) < tolerance
