"""The terms of all models in words, for tables and plots. Their keys stay as they are."""

from __future__ import annotations

import hashlib
import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..data.derived import FOLLOWED, Derived
from ..data.panel import Panel
from ..data.periods import plain_numbers
from ..report.result import Result
from ..words import as_noun

_STAGES = {"onset": "Onset", "exit": "Exit", "survival": "Duration", "immune": "Immunity"}
_WORDS = {
    "(Intercept)": "Intercept",
    "spatial_lag": "Neighbours with {outcome}{same}",
    "past_spatial_lag": "Neighbours with {outcome}, last {period}",
    "neighbour_share": "Share of neighbours with {outcome}, last {period}",
    "neighbour_count": "Neighbours with {outcome}, last {period}",
    "time_at_risk": "Time at risk",
    "time_at_risk^2": "Time at risk, squared",
    "time_at_risk^3": "Time at risk, cubed",
    "own": "Own {outcome}, last {period}",
    "neighbours": "Neighbours' {outcome}, last {period}",
    "overdispersion": "Overdispersion",
    "neighbour_onset": "A neighbour's onset{onset}",
    "lag1": "Own {outcome}, last {period}",
    "rho": "Neighbours' {outcome} (rho)",
    "lambda": "Neighbours' errors (lambda)",
    "sigma": "SD of the error (sigma)",
    "shape": "Shape",
    "frailty_sd": "SD of the frailties",
}
_EARLIER = {
    "neighbour_share": "Share of neighbours with {outcome} earlier",
    "neighbour_count": "Neighbours with {outcome} earlier",
}
"""In a model without periods."""


def _labels(result: Result, outcome: str, period: str | None) -> Iterator[tuple[str, str]]:
    same = f", same {period}" * bool(period)
    earlier = result.parameters.get("neighbour_onset") == "previous"
    fields = {
        "outcome": as_noun(outcome),
        "period": period,
        "same": same,
        "onset": f", last {period}" if earlier else same,
    }
    own = {*result.parameters.get("x", ()), *np.atleast_1d(result.parameters.get("z", ()))}
    for term in result.estimates.index:
        first, _, rest = term.partition(":")
        staged = bool(rest) and first in _STAGES
        if staged:
            yield f"stage:{first}", _STAGES[first]
        part = rest.partition(":")[0] if staged else first
        if part.partition("=")[0] in own:
            continue
        if part in _EARLIER and result.parameters.get("end"):
            yield f"term:{part}", _EARLIER[part].format(**fields)
        elif part in _WORDS:
            yield f"term:{part}", _WORDS[part].format(**fields)
        elif re.fullmatch("lag[0-9]+", part):
            yield f"term:{part}", f"Own {as_noun(outcome)}, {part[3:]} {period}s before"
        elif part.startswith("lag_"):
            yield f"term:{part}", f"Neighbours' {part[4:]}"


def _fingerprint(rows: Panel) -> str:
    used, unit = np.unique(rows.unit, return_inverse=True)
    digest = hashlib.sha256("\n".join(rows.ids[used]).encode())
    for numbers in (unit, plain_numbers(rows.period, rows.step)):
        digest.update(numbers.astype("<i8").tobytes())
    return digest.hexdigest()[:16]


def described(result: Result, outcome: str, rows: Panel | None, derived: Derived) -> Result:
    """With words for its terms, and a fingerprint of the `rows` that were fitted."""
    period = rows.period_word if rows is not None and rows.step else None
    fitted = {part for term in result.estimates.index for part in term.split(":")}
    named = {*fitted, *derived.fields}
    words = {f"term:{term}": words for term, words in derived.words().items() if term in named}
    for name in sorted(set(derived.fields) - fitted):
        words[f"term:{name}"] = f"{words.get(f'term:{name}', name)}, through its terms"
    labels = {**dict(_labels(result, outcome, period)), **words, "outcome:fitted": outcome}
    if rows is not None and rows.groups:
        labels["group:shown"] = rows.groups.names[rows.groups.shown]
    if derived.formulas:
        result = result.extended(method=FOLLOWED)
    return replace(result.extended(labels=labels), rows="" if rows is None else _fingerprint(rows))
