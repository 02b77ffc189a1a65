"""What a rise in one variable does to the expected outcome, through every term that holds it.

With x0 and x1 a row's columns before and after the rise, the change is the mean over the rows of

    linear      (x1 - x0) b
    Poisson     (x1 - x0) b, whose exponential is the ratio of the expected counts
    binary      F(index + (x1 - x) b) - F(index + (x0 - x) b)

and its error is by the delta method. A variable is a field, a lag or a neighbours' term, or a
function of those that no other term takes apart. The others stay as they are: a rise in a unit's
own x leaves W(x) and lag(x) alone. A term may also rise by itself, where no variable stands for it.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import NamedTuple, Union

import numpy as np

from ...data.derived import Derived
from ...data.formulas import IN_TIME, STATISTICS, Formula
from ...data.term import Term
from ...report.verdict import Interval
from ..rises import Rise, is_indicator
from .fit import RegressionFit

Settings = Mapping[Formula, Union[np.ndarray, float]]
"""The values to give some variables."""
Shifts = dict[Term, np.ndarray]
"""What is added to some columns."""
_MOST_ROWS = 50_000
"""A curve is averaged over about so many, taken at even steps through the table."""


class Margin(NamedTuple):
    before: float
    """The mean expected outcome before the rise."""
    change: Interval
    """For a Poisson regression, in its log."""


def factors(formula: Formula) -> list[Formula]:
    """Those of a product, each without its power. Constants are left out."""
    if formula.kind == "*":
        return list(dict.fromkeys(factor for part in formula.parts for factor in factors(part)))
    if formula.kind == "^" and formula.parts[1].kind == "number":
        return factors(formula.parts[0])
    return [formula] if formula.fields else []


def _inputs(formula: Formula, besides: Formula | None = None) -> Iterator[Formula]:
    """The fields, lags and neighbours' terms from which it is worked out within a row."""
    if formula == besides:
        return
    if formula.kind in ("field", *IN_TIME, *STATISTICS):
        yield formula
    else:
        for part in formula.parts:
            yield from _inputs(part, besides)


def _with_fields(formula: Formula, names: Mapping[Formula, str]) -> Formula:
    """With a field of the given name in place of each of these parts."""
    if formula in names:
        return Formula("field", name=names[formula])
    return formula._replace(parts=tuple(_with_fields(part, names) for part in formula.parts))


class Margins:
    def __init__(self, fit: RegressionFit) -> None:
        self.fit, self._derived = fit, fit.sample.study.derived
        self._columns = fit.sample.regressors.columns
        self.formulas = {
            term: self._derived.formulas.get(term.name, Formula("field", name=term.name))
            for term in self._columns
            if not term.field
        }
        """Of every term but a category's indicators."""
        self._values = {formula: self._columns[term] for term, formula in self.formulas.items()}

    def values(self, variable: Formula) -> np.ndarray:
        """In the fitted rows."""
        if variable not in self._values:
            self._values[variable] = self._derived.value_of(variable, self.fit.sample.panel)
        return self._values[variable]

    def _stands_apart(self, factor: Formula) -> bool:
        own = set(_inputs(factor))
        return all(own.isdisjoint(_inputs(other, factor)) for other in self.formulas.values())

    def variables(self, term: Term) -> list[Formula]:
        """Those of a term: its factors, or the inputs of any that other terms take apart."""
        found: list[Formula] = []
        for factor in factors(self.formulas[term]):
            found += [factor] if self._stands_apart(factor) else _inputs(factor)
        return list(dict.fromkeys(found))

    def terms_with(self, variable: Formula) -> list[Term]:
        own = set(_inputs(variable))
        return [term for term, one in self.formulas.items() if not own.isdisjoint(_inputs(one))]

    def functions_of(self, variable: Formula) -> list[Term]:
        """The terms that are worked out from the whole of it, within a row."""
        terms = {term: self.formulas[term] for term in self.terms_with(variable)}
        return [term for term, formula in terms.items() if variable in formula.walk()]

    def is_grouping(self, variable: Formula) -> bool:
        """Whether it enters only through conditions, as `party` does in (party=1) and (party=2)."""
        holding = {
            factor
            for term in self.terms_with(variable)
            for factor in factors(self.formulas[term])
            if variable in _inputs(factor)
        }
        if not holding or variable in holding:
            return False
        return all(is_indicator(self.values(factor)) for factor in holding)

    def is_absorbed(self, variable: Formula) -> bool:
        """Whether the effects take up its own effect, as a unit's do that of `treat` in treat*post.
        The fit then shows only how that effect varies."""
        if variable in self.formulas.values():
            return False
        return any(key.determines(self.values(variable)) for key in self.fit.sample.keys)

    def alternatives(self, term: Term) -> list[Term]:
        """The indicators that an indicator rules out, as party=1 does party=2."""
        own = self._columns[term]
        related = {other: self._columns[other] for other in self.terms_with(self.formulas[term])}
        return [other for other, x in related.items() if is_indicator(x) and not (own * x).any()]

    def _shifts(self, settings: Settings, rows: slice) -> Shifts:
        """What these settings add to each column that they change."""
        panel, shifts = self.fit.sample.panel.take(rows), Shifts()
        for term in dict.fromkeys(term for one in settings for term in self.terms_with(one)):
            formula = self.formulas[term]
            values = {one: self.values(one)[rows] for one in _inputs(formula)}
            values.update({one: np.broadcast_to(at, len(panel)) for one, at in settings.items()})
            names = {one: str(at) for at, one in enumerate(values)}
            derived = Derived(panel, {names[one]: own for one, own in values.items()})
            changed = derived.value_of(_with_fields(formula, names), panel)
            shifts[term] = changed - self._columns[term][rows]
        return shifts

    def of_variable(
        self,
        variable: Formula,
        rise: Rise,
        given: Settings | None = None,
        rows: slice = slice(None),
    ) -> Margin:
        """Over some of the `rows`, with it or other variables as `given`."""
        given = given or {}
        start = given.get(variable, 0.0 if rise.from_zero else self.values(variable)[rows])
        ends = ({**given, variable: start + by} for by in (0, rise.size))
        low, high = (self._shifts(settings, rows) for settings in ends)
        return self._between(low, high, rows)

    def of_category(self, term: Term) -> Margin:
        """Against the base category."""
        low = {one: -values for one, values in self._columns.items() if one.field == term.field}
        return self._between(low, {**low, term: low[term] + 1}, slice(None))

    def of_term(self, term: Term, rise: Rise) -> Margin:
        """With the other terms as they are, but for an indicator's alternatives."""
        low = {term: np.zeros_like(self._columns[term])}
        if rise.from_zero:
            low = {one: -self._columns[one] for one in (term, *self.alternatives(term))}
        return self._between(low, {**low, term: low[term] + rise.size}, slice(None))

    def turn(self, variable: Formula) -> int:
        """1 if the outcome clearly falls with its low values and rises with its high ones, -1 for
        the reverse, and otherwise 0. That is Lind and Mehlum's test, within 90% of the rows."""
        terms = self.terms_with(variable)
        if sum(set(_inputs(self.formulas[term])) == set(_inputs(variable)) for term in terms) < 2:
            return 0
        values = self.values(variable)
        least, most = np.nanquantile(values, [0.05, 0.95], method="nearest")
        step = (most - least) / 1000 if (values % 1 > 0).any() else 1
        low, high = (
            self.of_variable(variable, Rise(step, "", ""), {variable: at}, self.some_rows).change
            for at in (least, most - step)
        )
        if not (low.excludes(0) and high.excludes(0)) or low.estimate * high.estimate > 0:
            return 0
        return 1 if high.estimate > 0 else -1

    @property
    def some_rows(self) -> slice:
        return slice(None, None, len(self.fit.index) // _MOST_ROWS + 1)

    def _between(self, low: Shifts, high: Shifts, rows: slice) -> Margin:
        fit, estimates = self.fit, self.fit.estimates
        family, places = fit.options.link, [estimates.terms.index(term) for term in low]
        shifts = [np.column_stack([*one.values()]) for one in (low, high)]
        indices = [fit.index[rows] + one.dot(estimates.coefficients[places]) for one in shifts]
        before, gradient = family.mean(indices[0]), np.zeros(len(estimates.terms))
        if family.binary:
            change = (family.mean(indices[1]) - before).mean()
            for sign, index, shift in zip((-1, 1), indices, shifts):
                # The score of an event is f / F, with f the density.
                density = family.score_and_information(index, np.ones(1))[0] * family.mean(index)
                gradient += sign * fit.index_gradient(density, rows)
                gradient[places] += sign * density @ shift / len(index)
        else:
            gradient[places] = (shifts[1] - shifts[0]).mean(axis=0)
            change = gradient @ estimates.coefficients
        return Margin(float(before.mean()), estimates.delta_interval(float(change), gradient))
