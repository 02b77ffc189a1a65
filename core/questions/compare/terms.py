"""Which terms of several fits share a row: those that mean the same, however they were typed."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from itertools import chain
from typing import NamedTuple

import pandas as pd

from ...data.formulas import STATISTICS, Formula, as_typed, parse_terms
from ...data.term import Role, Term
from ...report.result import Result
from ...report.tables import p_values
from .journal import FootRow, journal_table
from .record import parameters_of, quoted_estimates

_ONE = Formula("number", number=1)
_ENDOGENOUS, _COVARIATES = 2, 3
"""Their places in a table."""
_MOST_TERMS = 30
"""A table with more has its indicators counted in the foot."""


def _operands(formula: Formula, kind: str) -> list[Formula]:
    """Of a sum or product, however it is bracketed. A whole power is a product."""
    if formula.kind == kind:
        return [operand for part in formula.parts for operand in _operands(part, kind)]
    if kind == "*" and formula.kind == "^" and formula.parts[1].number in range(1, 10):
        return _operands(formula.parts[0], kind) * int(formula.parts[1].number)
    return [formula]


def canonical(formula: Formula, back: int = 0) -> str:
    """One spelling for formulas that differ in the order of sums and products, or of lags."""
    kind, parts = formula.kind, formula.parts
    if kind == "number":
        return repr(float(formula.number))
    if kind == "field":
        return f"lag({as_typed(formula.name)},{back})" if back else as_typed(formula.name)
    if kind == "text":
        return repr(formula.name)
    if kind in (*STATISTICS, "fill"):
        # These do not commute with a lag.
        own = f"{kind}({','.join(map(canonical, parts))},{formula.name.lower()})"
        return f"lag({own},{back})" if back else own
    if kind == "lag":
        return canonical(parts[0], back + int(formula.number))
    if kind == "log1p":
        return canonical(Formula("log", (Formula("+", (_ONE, parts[0])),)), back)
    operation = "+" if kind == "+" else "*"
    operands = _operands(formula, operation)
    if operands != [formula]:
        spelt = sorted(canonical(operand, back) for operand in operands)
        return spelt[0] if len(spelt) == 1 else f"({operation.join(spelt)})"
    periods = f",{formula.number:g}" if kind == "diff" else ""
    return f"{kind}({','.join(canonical(part, back) for part in parts)}{periods})"


class _Row(NamedTuple):
    """A term of one fit."""

    term: Term
    meaning: tuple[str, ...]
    """The same for a covariate in every fit; empty for a term of the model's own."""


def _rows(result: Result, terms: Sequence[Term]) -> list[_Row]:
    given = parameters_of(result)
    typed = (parse_terms(given.get(name)) for name in ("terms", "immune_terms", "endogenous"))
    formulas = {name: formula for own in typed for name, formula in own.items()}
    # A field goes by the key of its label, which spells it as the table does.
    keys = dict.fromkeys([*result.labels, *(f"term:{term.name}" for term in terms)])
    by_lower_case = {key.lower(): key for key in keys}

    def identity(field: str) -> str:
        key = f"term:{field}"
        return key if key in keys else by_lower_case.get(key.lower(), key)

    def meaning(term: Term) -> tuple[str, ...]:
        if term.role not in (Role.COVARIATE, Role.NEIGHBOUR_COVARIATE):
            return ()
        name = term.field if term.role is Role.NEIGHBOUR_COVARIATE and term.field else term.name
        formula = formulas.get(name, Formula("field", name=name))
        spelt = canonical(formula.spelt({field: identity(field) for field in formula.fields}))
        return term.equation, term.role, spelt, term.network if term.names_network else ""

    return [_Row(term, meaning(term)) for term in terms]


def row_names(
    fits: Mapping[str, Result], terms: Mapping[str, Sequence[Term]]
) -> dict[str, list[str]]:
    """By fit, the heading of the row for each of its `terms`.

    Covariates share a row if they mean the same, unless one field has different labels. The models'
    own terms share one if their words do.
    """
    rows = {name: _rows(fits[name], terms[name]) for name in fits}
    first: dict[tuple[str, ...], Term] = {}
    for term, meaning in sorted(chain(*rows.values()), key=lambda row: not row.term.words):
        first.setdefault(meaning, term)

    def leader(row: _Row) -> _Row:
        """The term that gives the row its words: the first of that meaning that has any."""
        if not row.meaning or (row.term.words and row.term.key == first[row.meaning].key):
            return row
        return row._replace(term=first[row.meaning])

    leaders = {name: [leader(row) for row in rows[name]] for name in fits}
    meanings: dict[str, set[tuple[str, ...]]] = {}
    for term, meaning in chain(*leaders.values()):
        meanings.setdefault(term.in_words(), set()).add(meaning)

    equations = {row.term.equation for row in chain(*rows.values())}

    def heading(row: _Row) -> str:
        words = (row.term if len(equations) > 1 else row.term.within("")).in_words()
        is_ambiguous = row.meaning and len(meanings[row.term.in_words()]) > 1
        return f"{words} ({row.term.name})" if is_ambiguous else words

    names = {}
    for name in fits:
        headings = [heading(row) for row in leaders[name]]
        counts = Counter(headings)
        names[name] = [
            f"{words} ({term.key})" if counts[words] > 1 else words
            for words, term in zip(headings, terms[name])
        ]
    return names


def of_neighbours(result: Result) -> list[Term]:
    """The fit's terms that hold anything of the neighbours'."""
    typed = parse_terms(parameters_of(result).get("terms"))
    theirs = {name for name, formula in typed.items() if formula.of_neighbours}
    return [
        term
        for term in result.terms.values()
        if term.is_dependence or term.role is Role.NEIGHBOUR_COVARIATE or term.name in theirs
    ]


def has_neighbours(result: Result) -> bool:
    return bool(of_neighbours(result))


def _places(result: Result, terms: Sequence[Term]) -> list[int]:
    """For each, its part of the table: the neighbours' terms open it, and the scales close it."""
    neighbours, last = of_neighbours(result), {Role.INTERCEPT: 4, Role.SCALE: 5}
    endogenous = parse_terms(parameters_of(result).get("endogenous"))

    def place(term: Term) -> int:
        if term.is_dependence or term in neighbours:
            return 0 if term.is_dependence else 1
        return _ENDOGENOUS if term.name in endogenous else last.get(term.role, _COVARIATES)

    return list(map(place, terms))


def _coefficients(name: str, result: Result, headings: Sequence[str]) -> pd.DataFrame:
    table = quoted_estimates(result)
    keys = pd.DataFrame({"model": name, "key": table["term"], "term": headings})
    numbers = table[["estimate", "se", "lower", "upper"]].astype(float)
    return keys.join(numbers).assign(p=p_values(table, result.level, result.terms))


class Coefficients(NamedTuple):
    table: pd.DataFrame
    """A row for each term of each fit, with the heading of its line under `term`."""
    terms: Sequence[Term]
    """Of those rows."""
    places: Mapping[str, int]
    """By heading: see `_places`."""

    def is_of_neighbours(self, heading: str) -> bool:
        return self.places[heading] < _ENDOGENOUS

    def _folded(self, fits: Mapping[str, Result]) -> pd.Series:
        """Which rows a table does not list: those that are 0/1 controls in every fit with them."""
        table = self.table
        is_indicator = [
            f"indicator:{row.key}" in fits[row.model].labels
            and self.places[row.term] == _COVARIATES
            for row in table.itertuples()
        ]
        always = pd.Series(is_indicator).groupby(table["term"]).transform("all")
        return always & (table["term"].nunique() > _MOST_TERMS)

    def journal(self, fits: Mapping[str, Result], foot: Iterable[FootRow]) -> pd.DataFrame:
        """The table of these `fits`, above this `foot`."""
        folded = self._folded(fits)
        if folded.any():
            counts = [str(sum(self.table["model"][folded] == name)) for name in fits]
            foot = [("Indicators not shown", counts), *foot]
        return journal_table(list(fits), self.table[~folded], self.places, foot)

    @classmethod
    def of(cls, fits: Mapping[str, Result]) -> Coefficients:
        terms = {
            name: [one.terms.get(key, Term(key)) for key in quoted_estimates(one)["term"]]
            for name, one in fits.items()
        }
        headings = row_names(fits, terms)
        each = [_coefficients(name, one, headings[name]) for name, one in fits.items()]
        table = pd.concat(each, ignore_index=True)
        places = (place for name, one in fits.items() for place in _places(one, terms[name]))
        earliest = pd.Series(list(places)).groupby(table["term"]).min().to_dict()
        return cls(table, list(chain(*terms.values())), earliest)
