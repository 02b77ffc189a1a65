"""How the neighbours' terms fare across a paper's table. Only the fit speaks of spread."""

from __future__ import annotations

from collections.abc import Sequence

from ...data.term import Term
from ...models.diffusion.rules import DIFFUSION
from ...report.answer import Answer
from ...report.result import Result
from ...report.verdict import Interval
from ...words import Misleading, counted, listing
from ..answering import first_that_fits
from ..compare.instruments import objection, objections
from .columns import EFFECTS, PaperColumn, leading_terms

_SIGNS = {1: "positive", -1: "negative"}
_MUCH_THE_SAME = 0.15


def _interval(column: PaperColumn, term: Term) -> Interval | None:
    table = column.result.estimates
    if term.key not in table.index:
        return None
    estimate, lower, upper = table.loc[term.key, ["estimate", "lower", "upper"]]
    return Interval(estimate, lower, upper, column.result.level)


def _sign(column: PaperColumn, term: Term) -> int:
    """The side of 0 on which its interval lies, or 0."""
    interval = _interval(column, term)
    return int(interval.lower > 0) - int(interval.upper < 0) if interval else 0


def _with(column: PaperColumn) -> str:
    return f"with {EFFECTS[column.variant.effects]}"


def _size(first: PaperColumn, last: PaperColumn, term: Term) -> str:
    before, after = (one.result.estimates.loc[term.key, "estimate"] for one in (first, last))
    if abs(after / before - 1) < _MUCH_THE_SAME:
        return ", at much the same size"
    return f", at {after / before:.0%} of its size" if after / before < 1 else ", and grows"


def _direction(fit: Result, term: Term) -> int:
    """-1 for a term that falls as the neighbours' outcome rises, such as W(1-y), where that is
    known: a regression finds spread only if the outcome moves towards theirs."""
    follows = fit.algorithm == "regression" and fit.statistics.get("finding") == DIFFUSION
    return -1 if follows and fit.estimates["upper"].get(term.key, 0) < 0 else 1


def _of_one_term(columns: Sequence[PaperColumn], term: Term, direction: int) -> str:
    first, *later = columns
    sign = _sign(first, term)
    changed = [one for one in later if _sign(one, term) != sign]
    link = "link between neighbours" if term.is_dependence else "link with conditions next door"
    if not sign:
        if changed:
            return f"The {link} is unclear at first, and clear {_with(changed[0])}."
        return f"The {link} is not clear{' in any column' if later else ''}."
    link = f"The {_SIGNS[sign * direction]} {link}"
    if not later:
        return f"{link} is clear."
    if not changed:
        return f"{link} stays clear {_with(later[-1])}{_size(first, later[-1], term)}."
    if turned := [one for one in changed if _sign(one, term)]:
        return f"{link} turns {_SIGNS[-sign * direction]} {_with(turned[0])}."
    if changed[-1] is not later[-1]:
        return f"{link} is unclear {_with(changed[0])}, though clear {_with(later[-1])}."
    return f"{link} is no longer clear {_with(changed[0])}."


def _lasting(columns: Sequence[PaperColumn], terms: Sequence[Term]) -> list[Term]:
    """Those that are clear, and on one side, in every column."""
    return [term for term in terms if {_sign(one, term) for one in columns} in ({1}, {-1})]


def _of_several_terms(columns: Sequence[PaperColumn], terms: Sequence[Term]) -> str:
    first, *later = columns
    clear, lasting = len(_lasting([first], terms)), len(_lasting(columns, terms))
    count = {0: "none is", 1: "1 is", len(terms): "both are" if clear == 2 else "all are"}
    opening = f"Of the {len(terms)} terms for neighbours, {count.get(clear, f'{clear} are')} clear"
    if not later:
        return f"{opening}."
    at_last = len(_lasting(later[-1:], terms))
    if not clear or at_last > lasting:
        return f"{opening} at first, and {at_last or 'none'} {_with(later[-1])}."
    stay = {0: "none stays", 1: "1 stays", clear: "it stays" if clear == 1 else "they stay"}
    with_periods, kind = len(_lasting(columns[:2], terms)), later[-1].variant.effects
    if kind == "both" and with_periods > lasting:
        return (
            f"{opening}; {stay.get(with_periods, f'{with_periods} stay')} so {_with(later[0])}, "
            f"and {lasting or 'none'} with unit effects too."
        )
    effects = EFFECTS[kind] if kind in ("period", "both") else "fixed effects"
    return f"{opening}, and {stay.get(lasting, f'{lasting} stay')} so as {effects} are added."


def _linked(columns: Sequence[PaperColumn]) -> list[PaperColumn]:
    """Those with neighbours, less any that the fit did not ask for and whose effects mislead."""
    return [
        one
        for one in columns
        if one.variant.neighbours
        and (one.is_own or not any(isinstance(note, Misleading) for note in one.result.warnings))
    ]


def _borne_out(columns: Sequence[PaperColumn]) -> list[PaperColumn]:
    """Those of the `_linked` whose checks do not disown them."""
    return [one for one in _linked(columns) if not objection(one.result)]


def _disowned(columns: Sequence[PaperColumn]) -> Answer:
    """Of a fit whose own checks disown its estimates, whatever the other columns have."""
    clause = next(objection(one.result) for one in columns if one.is_own)
    numbers = objections({f"({at})": one.result for at, one in enumerate(columns, 1)})[clause]
    return Answer.of(
        "The table cannot show whether neighbours matter.", f"In {listing(numbers)}, {clause}."
    )


def on_spread(fit: Result, columns: Sequence[PaperColumn]) -> list[str]:
    """What may be said of spread: sentences to choose from, the fullest first."""
    linked = _linked(columns)
    terms, finding = leading_terms(linked[0].result), fit.statistics.get("finding")
    if not terms:
        return ["With no term for neighbours, the table says nothing about spread."]
    if finding is None:
        return ["That alone says nothing about spread."]
    if finding == DIFFUSION and not _lasting((_borne_out(columns) or linked)[-1:], terms):
        return ["The table casts doubt on the spread that the fit pointed to."]
    return [*filter(None, [fit.gist]), "The fit's own answer says whether that is spread."]


def table_answer(fit: Result, columns: Sequence[PaperColumn], rows: int) -> Answer:
    if not fit.reliable:
        return Answer.of("Do not publish this table.", "The fit behind it has a fault.")
    linked = _linked(columns)
    terms = leading_terms(linked[0].result)
    if terms and any(one.is_own and objection(one.result) for one in linked):
        return _disowned(columns)
    sound = _borne_out(columns)
    if len(terms) > 1:
        fares = _of_several_terms(sound, terms)
    elif terms:
        fares = _of_one_term(sound, terms[0], _direction(fit, terms[0]))
    else:
        fares = f"Fitted {counted(len(columns), 'column')} to the fit's {rows:,} rows."
    if terms and len(sound) < len(linked):
        fares = f"Where the instruments pass their checks, {fares[0].lower()}{fares[1:]}"
    return first_that_fits(Answer.of(fares, words) for words in on_spread(fit, columns))


def paths_in_words(columns: Sequence[PaperColumn], numbers: Sequence[str]) -> list[str]:
    """For a paper: a sentence on each of the first few leading terms, column by column."""
    first = next(one.result for one in columns if one.variant.neighbours)
    sentences = []
    for term in leading_terms(first)[:3]:
        found = ((_interval(one, term), number) for one, number in zip(columns, numbers))
        path = listing(f"{interval} in {number}" for interval, number in found if interval)
        sentences.append(f"The coefficient of '{first.term(term.key)}' is {path}.")
    return sentences
