import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

from spillover.core.arrays import ranked, sorting_order

_KINDS = arrays.integer_dtypes(endianness="=") | arrays.unsigned_integer_dtypes(endianness="=")


@given(arrays.arrays(_KINDS, st.integers(0, 80)))
def test_ranking_by_counting_is_ranking_by_sorting(values):
    for found, expected in zip(ranked(values), np.unique(values, return_inverse=True)):
        assert found.tolist() == expected.tolist()


@given(st.lists(st.integers(-9, 9), max_size=12) | st.lists(st.integers(-(2**60), 2**60)))
def test_the_order_by_counting_is_the_stable_one(values):
    order = sorting_order(np.array(values, np.int64))
    assert order.tolist() == sorted(range(len(values)), key=values.__getitem__)
