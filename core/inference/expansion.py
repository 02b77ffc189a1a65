"""A fit's log-likelihood near its maximum, as a polynomial that is cheap to work out many times.

As the index of row i moves by d, its score becomes about

    s_i(d) = c_0i + c_1i d + c_2i d² + c_3i d³ + c_4i d⁴
"""

from __future__ import annotations

import numpy as np

from .families import GlmFamily

REACH = 0.25
"""The largest |d| for which the polynomial is right to about 1e-6."""
MOST_COLUMNS = 40
"""With more, the sums over products of columns cost more than the polynomial saves."""
_NODES = REACH * np.sin(np.pi / 5 * np.arange(-2, 3))
"""Chebyshev's. The middle one is 0, so c_0 is the score itself."""


def score_polynomial(family: GlmFamily, index: np.ndarray, y: np.ndarray) -> np.ndarray:
    """c, as powers by rows. It interpolates each row's score at five points."""
    scores = [family.score_and_information(index + shift, y)[0] for shift in _NODES]
    return np.linalg.inv(np.vander(_NODES, increasing=True)) @ scores
