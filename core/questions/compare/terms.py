"""Which terms of several fits share a row: those that mean the same, however they were typed."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import chain
from typing import NamedTuple

from ...data.formulas import Formula, as_typed, parse_terms
from ...data.variables import as_fields
from ...report.result import Result
from .settings import parameters_of

_ONE = Formula("number", number=1)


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


class _Term(NamedTuple):
    key: str
    words: str
    meaning: str
    """The same for a covariate in every fit; '' for a term of the model's own."""
    part: str
    """The key without its stage and network."""
    labelled: bool


def _meanings(result: Result) -> dict[str, str]:
    """By the name that each of the user's covariates has in this fit."""
    given, parts = parameters_of(result), [result.split(key)[1] for key in result.estimates.index]
    formulas = {**parse_terms(given.get("terms")), **parse_terms(given.get("immune_terms"))}
    fields = [*as_fields(given.get("x")), *as_fields(given.get("z"))]
    spelt = {name.lower(): name for name in [*result.terms_in_words, *parts]}
    exact = {*result.terms_in_words, *parts}
    # A field's terms are itself, or its levels as in `regime=hybrid`.
    openings = tuple(f"{field.lower()}=" for field in fields)
    found = {part: as_typed(part) for part in parts if f"{part.lower()}=".startswith(openings)}
    for term, formula in formulas.items():
        names = {f: f if f in exact else spelt.get(f.lower(), f) for f in formula.fields}
        found[term] = canonical(formula.spelt(names))
    return {**{f"lag_{name}": f"W {meaning}" for name, meaning in found.items()}, **found}


def _terms(result: Result, keys: Sequence[str]) -> list[_Term]:
    meanings, found = _meanings(result), []
    for key in keys:
        stage, part, network = result.split(key)
        meaning = f"{stage}:{meanings[part]}:{network}" if part in meanings else ""
        words, labelled = result.term(key, apart=False), part in result.terms_in_words
        found.append(_Term(key, str(words), meaning, part, labelled))
    return found


def row_names(
    fits: Mapping[str, Result], keys: Mapping[str, Sequence[str]]
) -> dict[str, list[str]]:
    """By fit, the heading of the row for each of its `keys`.

    Covariates share a row if they mean the same, unless one field has different labels. The models'
    own terms share one if their words do.
    """
    terms = {name: _terms(fits[name], keys[name]) for name in fits}
    first: dict[str, _Term] = {}
    for term in sorted(chain(*terms.values()), key=lambda term: not term.labelled):
        first.setdefault(term.meaning, term)

    def leader(term: _Term) -> _Term:
        if not term.meaning or (term.labelled and term.key == first[term.meaning].key):
            return term
        return first[term.meaning]

    leaders = {name: [leader(term) for term in own] for name, own in terms.items()}
    meanings: dict[str, set[str]] = {}
    for term in chain(*leaders.values()):
        meanings.setdefault(term.words, set()).add(term.meaning)

    def heading(term: _Term) -> str:
        shared = term.meaning and len(meanings[term.words]) > 1
        return f"{term.words} ({term.part})" if shared else term.words

    found = {}
    for name, own in leaders.items():
        headings = [heading(term) for term in own]
        counts = Counter(headings)
        found[name] = [
            f"{words} ({key})" if counts[words] > 1 else words
            for words, key in zip(headings, keys[name])
        ]
    return found
