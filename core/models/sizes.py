"""A fit's effects in the outcome's own units, for its answer, its verdict and one table."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..data.derived import Derived
from ..data.term import Role, Term
from ..inference.changes import mean_and_change
from ..inference.estimates import Estimates
from ..inference.families import GlmFamily, bounded_exp
from ..report.answer import Answer, Change, Unit
from ..report.result import Result
from ..report.verdict import Effect, Interval
from ..words import as_noun, listing, short_name
from .diffusion.finding import Finding
from .diffusion.rules import NONE
from .rises import Rise

_TYPED_SIGNS = {"<=": "≤", ">=": "≥", "!=": "≠", "<>": "≠"}
_SIGNS_IN_WORDS = str.maketrans(
    {"=": " ", "≠": " not ", "<": " below ", ">": " above ", "≤": " to ", "≥": " from "}
)
_ORDINALS = ("first", "second", "third", "fourth", "fifth", "sixth", "seventh", "eighth", "ninth")


class Quantity(NamedTuple):
    """What a rise changes. `{outcome}` is filled in."""

    brief: str
    """For the answer."""
    full: str
    """For the verdict."""
    unit: Unit


@dataclass(frozen=True)
class EffectSize:
    """How much a quantity differs with a rise in one term."""

    term: Term
    rise: Rise
    quantity: Quantity
    size: Interval
    before: float | None = None
    coefficient: str = ""
    survives_correction: bool = True
    """The last three are as in an `Effect`."""

    @classmethod
    def of(cls, term: Term, rise: Rise, quantity: Quantity, slope: Interval) -> EffectSize:
        """In a model that is linear in the term or, for a ratio, log-linear."""
        size = slope.mapped(lambda b: b * rise.size)
        if quantity.unit == "ratio":
            size = size.mapped(lambda log: float(bounded_exp(log)))
        return cls(term, rise, quantity, size)

    @property
    def rises(self) -> bool:
        return self.size.estimate > (1 if self.quantity.unit == "ratio" else 0)

    @property
    def clarity(self) -> float:
        """The estimate's distance from no effect, over that from its end on that side. It is above
        1 if the effect is clear."""
        estimate, lower, upper, _ = (
            self.size.mapped(np.log) if self.quantity.unit == "ratio" else self.size
        )
        margin = estimate - lower if estimate > 0 else upper - estimate
        return abs(estimate) / margin if margin > 0 else 0.0


def change_in_probability(
    family: GlmFamily,
    columns: np.ndarray,
    estimates: Estimates,
    draws: np.ndarray,
    term: Term,
    rise: Rise,
) -> tuple[float, Interval]:
    """The rows' mean probability before the rise, and its change.

    The interval ends at those quantiles of the `draws` at which the coefficient's own does, so that
    the noise of simulation cannot make one of the two clear without the other.
    """
    at, slope = estimates.terms.index(term), estimates.interval(term)
    before, change = mean_and_change(family, columns, draws, at, rise.size, rise.from_zero)
    if not slope.has_ends:
        return before, slope._replace(estimate=float(change[0]))
    shares = [(draws[1:, at] < end).mean() for end in (slope.lower, slope.upper)]
    lower, upper = np.quantile(change[1:], shares).tolist()
    return before, Interval(float(change[0]), lower, upper, slope.level)


def event_in_words(field: str, event_value: object) -> str:
    """What counts as an event, without a symbol: 'war', 'no war' or 'regime junta'."""
    value = "" if event_value is None else str(event_value)
    if value.lower() in ("", "1", "1.0", "yes", "true"):
        return as_noun(field)
    if value.lower() in ("0", "0.0", "no", "false"):
        return f"no {as_noun(field)}"
    return f"{short_name(field, 2)} {value}"


def plain_name(name: str, most: int) -> str:
    """In at `most` so many words, without the symbols of a category or a comparison."""
    for typed, sign in _TYPED_SIGNS.items():
        name = name.replace(typed, sign)
    return short_name(name.translate(_SIGNS_IN_WORDS), most)


def clear_covariates(estimates: Estimates) -> str:
    """The fields and typed terms that have a clear effect, in at most 9 words."""
    terms = [term for term in estimates.terms if term.role is Role.COVARIATE]
    clear = (term for term in terms if estimates.interval(term).excludes(0))
    names = list(dict.fromkeys(plain_name(term.field or term.name, 2) for term in clear))
    return listing(names, 3)


@dataclass(frozen=True)
class EffectSizes:
    rows: Sequence[EffectSize]
    outcome: str
    title: str
    """Of their table."""
    period: str = ""
    """The word for one, if the terms lie in periods."""
    networks: Sequence[str] = ()
    first_leads: bool = False
    """Whether the rows are in the order of their interest, which no estimate then changes."""
    is_split: bool = False
    """Whether a row was left out, since typed terms have a part of its effect."""
    clear_typed: Sequence[Term] = ()
    """The typed terms with the neighbours' values that have a clear effect."""

    def beside(self, estimates: Estimates, derived: Derived) -> EffectSizes:
        """In a fit with typed terms: without the effects that those leave incomplete."""
        rows = [one for one in self.rows if not one.term.shared_with(estimates.terms)]
        typed = {name for name, formula in derived.formulas.items() if formula.of_neighbours}
        clear = [
            t for t in estimates.terms if t.name in typed and estimates.interval(t).excludes(0)
        ]
        return replace(self, rows=rows, is_split=len(rows) < len(self.rows), clear_typed=clear)

    def leading(self, finding: Finding | None = None) -> EffectSize | None:
        """The one that the finding is about, or else the clearest."""
        if self.first_leads:
            return next(iter(self.rows), None)

        def rank(one: EffectSize) -> tuple[float, ...]:
            if finding is None or finding.steps is None:
                return (one.clarity,)
            term = one.term
            is_checked = term.role is Role.NEIGHBOUR_OUTCOME and term.lag > 0
            return (
                term.equation == finding.steps.at_risk,
                term.network == finding.network,
                is_checked and (finding.earned or one.clarity > 1),
                one.clarity,
            )

        return max(self.rows, key=rank, default=None)

    def _when(self, term: Term, earlier: str, same: str) -> str:
        return f" {earlier if term.lag else same} {self.period}" if self.period else ""

    def change(self, one: EffectSize) -> Change:
        """In the answer's words. One of several networks goes by its place among them."""
        names = {"outcome": self.outcome, **one.rise.names}
        most = 2 if one.term.names_network else 3
        names = {key: plain_name(name, most) for key, name in names.items()}
        cause = one.rise.cause.format(when=self._when(one.term, "last", "the same"), **names)
        if one.term.names_network:
            at = self.networks.index(one.term.network)
            cause += (
                f" ({_ORDINALS[at]} network)" if at < len(_ORDINALS) else f" (network {at + 1})"
            )
        measure = one.quantity.brief.format(**names)
        return Change(cause, measure, one.size, one.quantity.unit, one.before)

    def despite_no_sign(self) -> str:
        """What the `clear_typed` terms show, if the check of neighbours finds nothing."""
        name = short_name(self.outcome)
        if any(term.holds_neighbours for term in self.clear_typed):
            return f"No overall sign that {name} spreads, though a typed term for that is clear."
        return f"The data link {name} here to conditions next door, but not to {name} next door."

    def answer(self, finding: Finding) -> Answer:
        leading = self.leading(finding)
        answer = finding.answer(self.outcome, self.change(leading) if leading else None)
        if finding.kind == NONE and self.clear_typed:
            return Answer.of(self.despite_no_sign())
        if self.is_split and finding.stands and answer == answer.found:
            return Answer.of(
                answer.found,
                "Its size is split over several terms, so read their estimates together.",
            )
        return answer

    def _effect(self, one: EffectSize, finding: Finding | None) -> Effect:
        """In the verdict's words. Only what has passed the check may have those of cause."""
        term, names = one.term, {key: f"'{name}'" for key, name in one.rise.names.items()}
        names["outcome"] = self.outcome
        when = self._when(term, "in the previous", "in the same")
        passed = finding is not None and term.network in finding.passed
        checked = finding.steps.at_risk if finding and finding.steps else ""
        return Effect(
            network=term.network,
            cause=one.rise.cause.format(when=when, **names),
            measure=one.quantity.full.format(**names),
            size=one.size,
            is_ratio=one.quantity.unit == "ratio",
            causal=passed
            and term.role is Role.NEIGHBOUR_OUTCOME
            and term.equation in ("", checked),
            survives_correction=one.survives_correction,
            before=one.before,
            coefficient=one.coefficient,
        )

    def quoted(self, finding: Finding | None = None) -> list[EffectSize]:
        """Of all the neighbours' outcomes. Of covariates, only the one that the answer quotes."""
        leading = self.leading(finding)
        return [one for one in self.rows if one.term.is_dependence or one is leading]

    def effects(self, finding: Finding | None = None) -> list[Effect]:
        return [self._effect(one, finding) for one in self.quoted(finding)]

    def added_to(self, result: Result) -> Result:
        """The result with `neighbour_effect`, or else `covariate_effect`, as its first table."""
        if not self.rows:
            return result
        first = self.rows[0]
        name = "covariate_effect" if first.term.role is Role.COVARIATE else "neighbour_effect"
        cells = [(one.term.key, one.rise.brief, *one.size[:3]) for one in self.rows]
        table, units = (
            pd.DataFrame(cells, columns=["term", "rise", "estimate", "lower", "upper"]),
            {},
        )
        if first.quantity.unit == "points":
            table["before"] = [one.before for one in self.rows]
            table["after"] = table["before"] + table["estimate"]
            units = {name: "points", f"{name}:before": "percent", f"{name}:after": "percent"}
        result = result.extended(labels={f"table:{name}": self.title}, units=units)
        return replace(result, tables={name: table, **result.tables})
