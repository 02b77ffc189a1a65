"""Strategies for columns of numbers, as people's files spell them."""

from decimal import Decimal
from typing import NamedTuple

from hypothesis import strategies as st

PLACEHOLDERS = ("--", "unknown", "-")
STYLES = [(".", ""), (".", ","), (".", " "), (".", "'"), (",", ""), (",", "."), (",", "\u00a0")]
# Three decimals and four digits are the numbers that read two ways.
NUMBERS = st.one_of(
    st.integers(1000, 99_999).map(Decimal),
    st.integers(1000, 99_999).map(lambda n: Decimal(n).scaleb(-3)),
    st.decimals(-(10**7), 10**7, places=2),
    st.integers(-99, 99).map(Decimal),
)


class Spelt(NamedTuple):
    cells: list
    numbers: list
    """NaN for an empty cell or a placeholder."""


@st.composite
def spelt_columns(draw, size, style):
    marks = str.maketrans({".": style[0], ",": style[1]})
    empty = st.sampled_from(("", "NA", *PLACEHOLDERS))
    values = draw(st.lists(st.one_of(NUMBERS, NUMBERS, empty), min_size=size, max_size=size))
    return Spelt(
        [v if isinstance(v, str) else f"{v:,f}".translate(marks) for v in values],
        [float("nan") if isinstance(v, str) else float(v) for v in values],
    )
