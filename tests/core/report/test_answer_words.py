"""Sizes as an answer gives them."""

import pytest

from spillover.core.report.answer import Change, change_in_words
from spillover.core.report.verdict import Interval


@pytest.mark.parametrize(
    ("size", "unit", "words"),
    [
        ((0.031, 0.02, 0.0423), "points", "+3.1 points (2.0 to 4.2)"),
        ((0.138, -0.0000919, 0.426), "points", "+14 points (0 to 43)"),
        ((0.138, 0.0000919, 0.426), "points", "+14 points (0.0092 to 43)"),
        ((-6.9e-5, -9e-5, -4e-5), "own", "−0.000069 (−0.000090 to −0.000040)"),
        ((1.2, 0.95, 1.51), "ratio", "+20% (−5.0% to 51%)"),
        ((3.21, 2.1, 4.84), "ratio", "3.2 times as high (2.1 to 4.8)"),
    ],
)
def test_a_size_has_two_digits_and_no_exponent(size, unit, words):
    assert change_in_words(Interval(*size, 0.95), unit) == words


def test_two_risks_that_would_look_the_same_get_a_digit_more():
    change = Change("a war", "risk", Interval(0.002, 0.001, 0.003, 0.95), "points", before=0.141)
    assert str(change) == "A war: risk 14.10% → 14.30%, +0.20 points (0.10 to 0.30)."
