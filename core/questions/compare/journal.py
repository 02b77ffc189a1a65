"""The cells of a regression table: each term's estimates over their errors, and the foot."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence

import pandas as pd

from ...report.result import Result
from ...words import figure
from .record import statistics_of

FootRow = tuple[str, Sequence[str]]
"""A heading, and a cell for each fit."""
_MEASURES = {
    "first_stage_f": ("First-stage F", 1),
    "conditional_f": ("Conditional F", 1),
    "overidentification_p": ("Hansen's J, p", 3),
    "log_likelihood": ("Log-likelihood", 1),
    "aic": ("AIC", 1),
    "bic": ("BIC", 1),
    "waic": ("WAIC", 1),
    "auc": ("AUC", 3),
    "r_squared": ("R²", 3),
    "within_r_squared": ("Within R²", 3),
}
"""With their decimals."""
_OF_INSTRUMENTS = ("first_stage_f", "conditional_f", "overidentification_p")
NO_ERROR = "(n/a)"


def _decimals(se: float) -> int:
    """Three, or enough for two figures of the error."""
    return max(3, 1 - math.floor(math.log10(se))) if 0 < se < math.inf else 3


def _rounded(size: float, decimals: int) -> str:
    """What rounds to 0 has no sign."""
    return f"{size if round(size, decimals) else 0:,.{decimals}f}"


def _cells(estimate: float, se: float, p: float, decimals: int) -> tuple[str, str]:
    def digits(size: float) -> str:
        return _rounded(size, decimals) if decimals <= 7 else figure(size, 3)

    stars = "".join("*" for level in (0.05, 0.01, 0.001) if p < level)
    return digits(estimate) + stars, f"({digits(se)})" if math.isfinite(se) else NO_ERROR


def _measure(name: str, value: float | None, decimals: int) -> str:
    """A test of the instruments that could not be made is not passed over in silence."""
    if value is None or not math.isfinite(value):
        return "n/a" if value is not None and name in _OF_INSTRUMENTS else ""
    if name == "overidentification_p" and value < 0.001:
        return "< 0.001"
    return _rounded(value, decimals)


def measure_rows(fits: Sequence[Result]) -> Iterator[FootRow]:
    """Of their instruments, and of how well they fit."""
    each = list(map(statistics_of, fits))
    for name, (words, decimals) in _MEASURES.items():
        cells = [_measure(name, own.get(name), decimals) for own in each]
        if any(cells):
            yield words, cells


def journal_table(
    names: Sequence[str],
    coefficients: pd.DataFrame,
    places: Mapping[str, int],
    foot: Iterable[FootRow],
) -> pd.DataFrame:
    """Two lines for each term, those with the lowest `places` first; and then the `foot`."""
    by_term: dict[str, dict[str, tuple[str, str]]] = {}
    decimals = coefficients["se"].map(_decimals).groupby(coefficients["term"]).transform("max")
    for row, own in zip(coefficients.itertuples(), decimals):
        by_term.setdefault(row.term, {})[row.model] = _cells(row.estimate, row.se, row.p, own)
    lines = []
    for term in sorted(by_term, key=places.__getitem__):
        estimates, errors = zip(*(by_term[term].get(name, ("", "")) for name in names))
        lines += [[term, *estimates], ["", *errors]]
    lines += [[heading, *cells] for heading, cells in foot]
    return pd.DataFrame(lines, columns=["term", *names], dtype=object)
