"""What the result of every fit has: one set of estimates, their covariance, and words for terms."""

from __future__ import annotations

import hashlib
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ..data.derived import FOLLOWED, Derived
from ..data.panel import Panel
from ..data.periods import plain_numbers
from ..data.term import Role, Term
from ..inference.estimates import Estimates
from ..report.result import Result
from ..words import Proviso, as_noun, listing

_MOST_QUOTED = 3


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
        if term.role is Role.COVARIATE:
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


def _fingerprint(rows: Panel) -> str:
    used, unit = np.unique(rows.unit, return_inverse=True)
    digest = hashlib.sha256("\n".join(rows.ids[used]).encode())
    for numbers in (unit, plain_numbers(rows.period, rows.step)):
        digest.update(numbers.astype("<i8").tobytes())
    return digest.hexdigest()[:16]


def with_estimates(
    result: Result, estimates: Estimates, outcome: str, rows: Panel | None, derived: Derived
) -> Result:
    """The result with these estimates, words for their terms, and a fingerprint of the `rows`."""
    labels = {**term_labels(estimates.terms, outcome, rows, derived), "outcome:fitted": outcome}
    if rows is not None and rows.groups:
        labels["group:shown"] = rows.groups.names[rows.groups.shown]
    table = estimates.table()
    return replace(
        result.extended(labels=labels, method=FOLLOWED if derived.formulas else ""),
        estimates=table,
        covariance=pd.DataFrame(estimates.covariance, table.index, list(table.index)),
        level=estimates.level,
        terms={term.key: term for term in _worded(estimates.terms, outcome, rows, derived)},
        rows="" if rows is None else _fingerprint(rows),
    )


def with_steps(result: Result, steps: Mapping[Term, str]) -> Result:
    """The result with words for rows that name a term and then a step, as in `gdp (+1 SD)`."""
    labels = {
        f"term:{term}{step}": f"{result.term(term.key)}{step}" for term, step in steps.items()
    }
    return result.extended(labels=labels)


def uncorrected_note(fault: str, corrected: Estimates, remedy: bool = True) -> Proviso:
    """The note on estimates that could have been corrected, with the figures that matter most.

    `fault` is a sentence on what is wrong with them. With `remedy`, `correct_bias` would mend it.
    It closes the verdict: `result.extended(verdict=note, warnings=[note])`.
    """
    terms = [term for term in corrected.terms if term.is_dependence][:_MOST_QUOTED]
    figures = listing(f"'{term}' is {corrected.interval(term)}" for term in terms)
    advice = " Correct the estimates throughout (correct_bias: true)." if remedy else ""
    return Proviso(f"{fault} Once corrected, {figures}.{advice}")
