"""What the results of fits share: a verdict, estimates with words for their terms, and plots."""

from __future__ import annotations

import hashlib
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..arrays import ranked
from ..data.derived import FOLLOWED, Derived
from ..data.panel import Panel
from ..data.periods import plain_numbers
from ..data.term import Role, Term
from ..inference.estimates import Estimates
from ..inference.families import bounded_exp
from ..report.answer import Answer
from ..report.result import Plot, Result
from ..report.verdict import Interval, Verdict
from ..words import as_noun

ONE_SD = " (+1 SD)"
UNSETTLED = "The simulation behind them has not settled, so use fewer terms or fewer links."
"""The brief of a doubt."""
STATE_IN_TERMS = "outcome:in_terms"
"""The label of a fit whose typed terms take the outcome from the model's states."""
_BAND = ("lower", "upper")


def result_of(verdict: Verdict, notes: Sequence[str], answer: str = "", **fields: Any) -> Result:
    """A result with this verdict. Its warnings are the verdict's doubts, and then the `notes`.

    A doubt takes the place of the `answer`.
    """
    if verdict.doubts:
        answer = Answer.of("Do not publish these estimates.", verdict.doubts[0].brief)
    warnings = [*map(str, verdict.doubts), *notes]
    fields.update(verdict=verdict.long(), headline=verdict.short(), reliable=verdict.reliable)
    return Result(answer=answer, warnings=warnings, **fields)


def _when(lag: int, period: str | None) -> str:
    if period is None:
        return ""
    return {0: f", same {period}", 1: f", last {period}"}.get(lag, f", {lag} {period}s before")


def _worded(
    terms: Sequence[Term], outcome: str, rows: Panel | None, derived: Derived
) -> list[Term]:
    """The terms with their final `words`."""
    period = rows.period_word if rows is not None and rows.step else None
    covariates = derived.words()

    def words(term: Term) -> str:
        if term.role is Role.COVARIATE or term.name in derived.formulas:
            return covariates.get(term.name, "")
        if term.role is Role.NEIGHBOUR_COVARIATE:
            return f"Neighbours' {term.field}"
        return term.words.format(outcome=as_noun(outcome), when=_when(term.lag, period))

    return [replace(term, words=words(term)) for term in terms]


def term_labels(
    terms: Sequence[Term], outcome: str, rows: Panel | None, derived: Derived
) -> dict[str, str]:
    """Words for whatever can stand in a table's column of terms.

    That is a term's key, its key without the equation, or a field that only typed terms hold.
    Words that could mean two things, as when two fields have one label, get the term's name too.
    """
    terms = _worded(terms, outcome, rows, derived)
    words = {term.name: term.words or term.name for term in terms}
    for name in derived.fields.keys() - words.keys():
        words[name] = f"{derived.words().get(name, name)}, through its terms"
    counts = Counter(words.values())
    ambiguous = {name for name, own in words.items() if counts[own] > 1 and own != name}
    ambiguous |= {name for name, one in derived.formulas.items() if ambiguous & set(one.fields)}
    labels = {name: words[name] for name in derived.fields if words[name] != name}
    for term in [*(term.within("") for term in terms), *terms]:
        if term.name in ambiguous:
            term = replace(term, words=f"{term.words} ({term.name})")
        labels[term.key] = term.in_words()
    return {f"term:{key}": words for key, words in labels.items() if words != key}


def field_labels(fields: Iterable[str], derived: Derived) -> dict[str, str]:
    """The words of those that have any, for a table's foot. Their keys are in lower case."""
    wanted = set(map(str.lower, fields))
    labels = {name.lower(): words for name, words in derived.words().items()}
    return {f"field:{name}": words for name, words in labels.items() if name in wanted}


def indicator_labels(columns: Mapping[Term, np.ndarray]) -> dict[str, str]:
    """A mark for each control that is 0 or 1, which a long table counts and does not list."""
    return {
        f"indicator:{term.key}": "0 or 1"
        for term, x in columns.items()
        if all(((part == 0) | (part == 1)).all() for part in (x[:100], x))
    }


def _fingerprint(rows: Panel) -> str:
    used, unit = ranked(rows.unit)
    ids = rows.ids if len(used) == len(rows.ids) else rows.ids[used]
    digest = hashlib.sha256("\n".join(ids.tolist()).encode())
    for numbers in (unit, plain_numbers(rows.period, rows.step)):
        digest.update(np.ascontiguousarray(numbers, "<i8").data)
    return digest.hexdigest()[:16]


def with_estimates(
    result: Result, estimates: Estimates, outcome: str, rows: Panel | None, derived: Derived
) -> Result:
    """The result with these estimates, words for their terms, and a fingerprint of the `rows`.

    It also names any negative variance.
    """
    labels = {**term_labels(estimates.terms, outcome, rows, derived), "outcome:fitted": outcome}
    labels.update(field_labels([outcome], derived))
    if derived.aliases:
        labels[STATE_IN_TERMS] = outcome
    if rows is not None and rows.groups:
        labels["group:shown"] = rows.groups.names[rows.groups.shown]
    table, result = estimates.table(), result.extended(warnings=estimates.notes())
    return replace(
        result.extended(labels=labels, method=FOLLOWED if derived.formulas else ""),
        estimates=table,
        covariance=pd.DataFrame(estimates.covariance, table.index, list(table.index)),
        level=estimates.level,
        names=derived.panel.names,
        terms={term.key: term for term in _worded(estimates.terms, outcome, rows, derived)},
        rows="" if rows is None else _fingerprint(rows),
    )


class Increase(NamedTuple):
    """How much more of a term its odds ratio or hazard ratio is for."""

    size: float = 1.0
    suffix: str = ""
    """What says so after the term's name."""

    def ratio(self, slope: Interval) -> Interval:
        """exp(b size)."""
        return slope.mapped(lambda b: float(bounded_exp(b * self.size)))


def with_ratios(
    result: Result, increases: Mapping[Term, Increase], kind: str, title: str, **columns: Any
) -> Result:
    """The result with a first table and plot of the terms' ratios of a `kind`, odds or hazard."""
    name, rows, labels = f"{kind}_ratio", [], {"increase": "For an increase of"}
    for term, one in increases.items():
        estimate, lower, upper = result.estimates.loc[term.key, ["estimate", *_BAND]]
        ratio = one.ratio(Interval(estimate, lower, upper, result.level))
        rows.append((term.key + one.suffix, one.size, *ratio[:3]))
        if one.suffix:
            labels[f"term:{term}{one.suffix}"] = f"{result.term(term.key)}{one.suffix}"
    table = pd.DataFrame(rows, columns=["effect", "increase", name, *_BAND]).assign(**columns)
    axis = f"{kind.capitalize()} ratio, with {result.level * 100:g}% interval"
    plot = Plot("ratios", title, f"{name}s", "effect", [name], axis, band=[*_BAND], reference=1)
    tables = {f"{name}s": table, **result.tables}
    return replace(result.extended(labels=labels), tables=tables, plots=[plot, *result.plots])
