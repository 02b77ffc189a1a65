"""Rises in a model's terms that a person can picture, such as one more neighbour with an event."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..data.term import Term
from ..words import BaseCategory, brief_figure

_ENOUGH_ROWS = 0.02
"""The share of the rows that must lie at each end of a rise, for it to be within the data."""


class Rise(NamedTuple):
    size: float
    """In the term's own units."""
    brief: str
    """For a table's row, beside the term."""
    cause: str
    """A noun phrase of at most 9 words, into which `{outcome}`, `{when}` and the `names` go."""
    from_zero: bool = False
    """Whether the term starts at 0, and not where it is."""
    names: Mapping[str, str] = {}
    of_neighbours: bool = False
    """Whether the `covariate` among the names is the neighbours'."""


def round_step(values: np.ndarray, least: float = 1e-3) -> float:
    """The power of ten that suits their spread: 1 for an SD from 0.5 to 5."""
    return 10.0 ** min(math.floor(math.log10(max(2 * float(values.std()), least))), 9)


def step_in_words(step: float) -> str:
    """A power of ten, however small, without an exponent."""
    return f"{step:,.{max(-round(math.log10(step)), 0)}f}"


def is_indicator(values: np.ndarray) -> bool:
    """Numbers that are all tiny, and not all 0, are none."""
    # The first few settle it for most other columns.
    if not all((np.abs(some * (1 - some)) < 1e-9).all() for some in (values[:100], values)):
        return False
    return bool((values > 0.5).any() or not values.any())


def mean_row_sum(weights: sparse.csr_matrix) -> float:
    """What a neighbours' term gains if each neighbour gains 1, in a unit that has any."""
    sums = weights @ np.ones(weights.shape[1])
    return float(sums.sum() / max(np.count_nonzero(sums), 1))


def one_more_neighbour(*parts: np.ndarray) -> Rise:
    """For a sum over the neighbours, whose links have the weights in these parts."""
    weights = [part for part in parts if len(part)]
    mean = float(sum(map(np.sum, weights)) / sum(map(np.count_nonzero, weights)))
    average = "" if math.isclose(max(map(np.max, weights)), mean) else " of average weight"
    neighbour = f"one more neighbour{average}"
    return Rise(mean, f"one more{average}", f"{neighbour} with {{outcome}}{{when}}")


def more_of_the_neighbours(shares: np.ndarray) -> Rise:
    """From none to half if the rows' `shares` reach both, and otherwise a small step."""
    if min((shares == 0).mean(), (shares >= 0.5).mean()) >= _ENOUGH_ROWS:
        cause = "going from no neighbours with {outcome}{when} to half"
        return Rise(0.5, "none to half", cause, from_zero=True)
    size, part = (0.1, "tenth") if np.ptp(shares) >= 0.1 else (0.01, "hundredth")
    cause = f"another {part} of the neighbours with {{outcome}}{{when}}"
    return Rise(size, f"another {part}", cause)


def in_each_neighbour(weights: sparse.csr_matrix, step: float, what: str = "{outcome}") -> Rise:
    """For the neighbours' weighted values."""
    words = brief_figure(step, 1)
    cause = f"a rise of {words} in each neighbour's {what}{{when}}"
    return Rise(step * mean_row_sum(weights), f"+{words} in each neighbour", cause)


def of_covariate(term: Term, values: np.ndarray, notes: Sequence[str], least: float = 1e-3) -> Rise:
    """From a category's base, which is among the `notes`; from 0 to 1; or by a round step."""
    names = {"covariate": term.name}
    if term.field:
        bases = {note.field: note.base for note in notes if isinstance(note, BaseCategory)}
        names["base"] = bases[term.field]
        return Rise(1, f"against {names['base']}", "{covariate} rather than {base}", names=names)
    if is_indicator(values):
        return Rise(1, "from 0 to 1", "a rise from 0 to 1 in {covariate}", names=names)
    step = round_step(values, least)
    words = step_in_words(step)
    return Rise(step, f"+{words}", f"a rise of {words} in {{covariate}}", names=names)
