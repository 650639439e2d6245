import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from aiida_molsiesta.core.basis.species import RadialTable
from aiida_molsiesta.formats.packed_mesh import can_pack, pack, rounded
from aiida_molsiesta.formats.record import read_record, record_parts

SHAPES = st.tuples(*[st.integers(10, 14)] * 3)


@given(SHAPES, st.sampled_from([0, 1e-7, 1e-3, 1, 127.9, 1e4, np.nan]), st.booleans(), st.integers(0, 99))
def test_any_mesh_comes_back_exactly(shape, scale, is_rounded, seed):
    values = (scale * np.random.default_rng(seed).uniform(-1, 1, shape)).astype(np.float32)
    values = (rounded(values) if is_rounded else values).T
    read = read_record(RadialTable, *record_parts(RadialTable(1.0, values)))
    np.testing.assert_array_equal(read.values, values, strict=True)
    assert can_pack(values) or not (is_rounded and scale < 128)


def test_a_potential_keeps_its_digits_in_a_quarter_of_the_bytes():
    squares = (np.indices((60, 60, 60)) * 0.3 - 9) ** 2
    potential = 1 / np.sqrt(squares.sum(axis=0) + 2)
    assert np.abs(rounded(potential) - potential).max() < 4e-8
    assert len(pack(rounded(potential))) < potential.astype(np.float32).nbytes / 4
