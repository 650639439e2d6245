from dataclasses import dataclass

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

from aiida_molsiesta.core.machinery.arrays import Array
from aiida_molsiesta.formats.record import read_record, record_parts


@dataclass(frozen=True)
class Part:
    name: str
    values: Array


@dataclass(frozen=True)
class Whole:
    parts: tuple[Part, ...]
    window: tuple[float, int]
    spare: Part | None = None


def as_bytes(record):
    (content,) = record_parts(record)
    return content


parts = st.builds(Part, st.text(), arrays(st.sampled_from(["f4", "f8", "i8"]), array_shapes(min_side=0)))


@given(st.lists(parts, max_size=3), st.floats(allow_nan=False), st.integers(), st.none() | parts)
def test_a_record_comes_back_whole_and_gives_the_same_bytes(some, real, whole, spare):
    content = as_bytes(Whole(tuple(some), (real, whole), spare))
    read = read_record(Whole, content)
    assert read.window == (real, whole)
    assert (read.spare is None) == (spare is None)
    for before, after in zip(some, read.parts, strict=True):
        assert after.name == before.name
        np.testing.assert_array_equal(after.values, before.values, strict=True)
    assert as_bytes(read) == content


def test_a_field_that_was_added_later_takes_its_default():
    @dataclass
    class Earlier:
        parts: tuple
        window: tuple

    assert read_record(Whole, as_bytes(Earlier((), (0.5, 1)))) == Whole((), (0.5, 1), None)


def test_fields_that_are_kept_apart_give_equal_bytes_whatever_the_rest_is():
    common = (Part("a", np.arange(5.0)),)
    one, other = (record_parts(Whole(common, (0.5, n), Part("b", np.ones(n))), ["parts"]) for n in (1, 2))
    assert one[0] != other[0] and one[1] == other[1]
    read = read_record(Whole, *other)
    assert (read.parts[0].values.tolist(), read.spare.values.tolist()) == ([0, 1, 2, 3, 4], [1, 1])
