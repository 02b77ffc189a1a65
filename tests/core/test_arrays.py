import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

from spillover.core.arrays import ranked

_KINDS = arrays.integer_dtypes(endianness="=") | arrays.unsigned_integer_dtypes(endianness="=")


@given(arrays.arrays(_KINDS, st.integers(0, 80)))
def test_ranking_by_counting_is_ranking_by_sorting(values):
    for found, expected in zip(ranked(values), np.unique(values, return_inverse=True)):
        assert found.tolist() == expected.tolist()
