"""Which variables an answer is about, and their effects in the outcome's own units."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from ...data.columns import as_text
from ...data.formulas import CONDITIONS, STATISTICS, Formula
from ...data.numbers import looks_numeric
from ...data.term import Role, Term
from ...data.uses import uses_of_fields
from ...inference.families import bounded_exp
from ...report.verdict import Interval
from ...words import as_noun, listing
from ..rises import (
    Rise,
    is_indicator,
    more_of_the_neighbours,
    of_covariate,
    one_more_neighbour,
    round_step,
    step_in_words,
)
from ..sizes import EffectSize, EffectSizes, Quantity, event_in_words
from .columns import with_role
from .fit import RegressionFit
from .margins import Margin, Margins, factors

_MOST_EFFECTS = 30
_LEAST_STEP = 1e-30
_LONGEST_NAME = 3
"""In words. An answer cuts a name to so many."""
_NUMBER = Quantity("{outcome}", "{outcome}", "own")
_CHANCE = Quantity("chance", "the probability of {outcome}", "points")
_COUNT = Quantity("{outcome}", "the expected {outcome}", "ratio")
_TITLES = {
    "own": "Effects, in the outcome's units",
    "points": "Effects on the probability, averaged over the rows",
    "ratio": "Effects, as ratios of the expected outcome",
}


class Effects:
    def __init__(self, fit: RegressionFit, notes: Sequence[str]) -> None:
        self.fit, self.margins, self._notes = fit, Margins(fit), notes
        self._derived, options = fit.sample.study.derived, fit.options
        self.quantity = _COUNT if options.family == "poisson" else _NUMBER
        if options.link.binary or (options.family == "linear" and is_indicator(fit.sample.y)):
            self.quantity = _CHANCE
        self.outcome = self._field_name(fit.sample.outcome)
        if options.event_value not in (None, ""):
            self.outcome = event_in_words(fit.sample.outcome, options.event_value)

    def in_words(self, variable: Formula) -> str:
        """As a noun phrase within a sentence."""
        typed = (term.name for term, own in self.margins.formulas.items() if own == variable)
        otherwise = next(typed, f"a function of {listing(variable.fields)}")
        return self._derived.as_phrase(variable) or otherwise

    def _field_name(self, field: str) -> str:
        """Its label, unless an answer would cut that short."""
        label = self._derived.words().get(field, "")
        return label if 0 < len(label.split()) <= _LONGEST_NAME else as_noun(field)

    def _name(self, variable: Formula) -> str:
        """As it was typed, if its words would be cut short."""
        if variable.kind == "field":
            return self._field_name(variable.name)
        words = self.in_words(variable)
        if len(words.split()) <= _LONGEST_NAME:
            return words
        return next((t.name for t, own in self.margins.formulas.items() if own == variable), words)

    def value_names(self, variable: Formula, values: np.ndarray) -> list[str] | None:
        """If it is a field whose values stand for texts, or have labels."""
        levels = self._derived.categories.get(variable.name, ())
        labels = self._derived.labels.values.get(variable.name, {})
        if variable.kind == "field" and not all(map(looks_numeric, levels)):
            return [levels[int(code)] for code in values]
        if variable.kind == "field" and all(as_text(value) in labels for value in values):
            return [labels[as_text(value)] for value in values]
        return None

    @cached_property
    def _terms(self) -> list[Term]:
        """The term in focus, the neighbours' outcomes, the endogenous terms, the neighbours'
        covariates, and the rest as they were given. A unit's own past comes last."""
        regressors = self.fit.sample.regressors

        def rank(term: Term) -> tuple[bool, ...]:
            return (
                term not in regressors.focus,
                term.role is not Role.NEIGHBOUR_OUTCOME,
                term not in regressors.endogenous,
                term.role is not Role.NEIGHBOUR_COVARIATE,
                term.role is Role.OWN_OUTCOME,
            )

        return sorted(regressors.columns, key=rank)

    def _variables_of(self, term: Term) -> list[Formula]:
        """Its neighbours' term first. A field that conditions cut into groups has no rise."""
        own = [] if term.field else self.margins.variables(term)
        own = [one for one in own if not self.margins.is_grouping(one)]
        return sorted(
            own, key=lambda one: (not self._term_for(one).is_dependence, not one.of_neighbours)
        )

    def _rises_alone(self, term: Term, variables: Sequence[Formula]) -> bool:
        """Whether none of its `variables` stands for it: it has none, or is a condition on them, or
        is in focus and a function of them."""
        formula = self.margins.formulas[term]
        if not variables:
            return True
        if any(factor in variables for factor in factors(formula)):
            return False
        return formula.kind in CONDITIONS or term in self.fit.sample.regressors.focus

    @cached_property
    def variables(self) -> list[Formula]:
        return list(dict.fromkeys(one for term in self._terms for one in self._variables_of(term)))

    def _neighbours_rise(self, variable: Formula) -> Rise | None:
        """For the neighbours' mean, sum or any of one field, perhaps lagged."""
        kinds = [part.kind for part in variable.walk() if part.kind not in ("lag", "field")]
        if len(kinds) != 1 or kinds[0] not in STATISTICS:
            return None
        ((field, use),) = uses_of_fields(variable)
        weights = self.fit.sample.study.networks[use.network or 0].links.weight
        theirs = self._derived.fields[field]
        theirs = theirs[~np.isnan(theirs)]
        step = round_step(theirs, _LEAST_STEP)
        words = step_in_words(step)
        if use.statistic == "any":
            rise = Rise(1, "any against none", "having any neighbour with {outcome}{when}", True)
        elif is_indicator(theirs) and use.statistic == "sum":
            rise = one_more_neighbour(weights)
        elif is_indicator(theirs):
            rise = more_of_the_neighbours(self.margins.values(variable))
        elif use.statistic == "sum":
            cause = f"a rise of {words} in the neighbours' total {{outcome}}{{when}}"
            rise = Rise(step, f"+{words} in their total", cause)
        else:
            cause = f"a rise of {words} in each neighbour's {{outcome}}{{when}}"
            rise = Rise(step, f"+{words} in each neighbour", cause)
        period = self.fit.sample.panel.period_word
        when = {0: "", 1: f" last {period}"}.get(use.back, f" {use.back} {period}s before")
        name = self._field_name(field)
        cause = rise.cause.format(outcome="{covariate}", when=when)
        return rise._replace(cause=cause, names={"covariate": name}, of_neighbours=True)

    def rise(self, variable: Formula) -> Rise:
        if rise := self._neighbours_rise(variable):
            return rise
        values = self.margins.values(variable)
        rise = of_covariate(Term(self._name(variable)), values[~np.isnan(values)], (), _LEAST_STEP)
        return rise._replace(from_zero=is_indicator(values))

    def in_units(self, margin: Margin) -> Interval:
        if self.quantity.unit == "ratio":
            return margin.change.mapped(lambda log: float(bounded_exp(log)))
        return margin.change

    def _size(self, term: Term, rise: Rise, margin: Margin) -> EffectSize:
        before = margin.before if self.quantity.unit == "points" else None
        return EffectSize(term, rise, self.quantity, self.in_units(margin), before)

    def _term_for(self, variable: Formula) -> Term:
        """The term that is this variable alone, or else one that stands for it in the table."""
        alone = (term for term, formula in self.margins.formulas.items() if formula == variable)
        words = self._derived.in_words(variable) or self.in_words(variable)
        study = self.fit.sample.study
        return next(alone, None) or with_role(study.marked(Term(words), variable), variable)

    def _all_sizes(self) -> Iterator[tuple[Formula | None, EffectSize]]:
        done = set[Formula]()
        for term in self._terms:
            if term.field:
                rise = of_covariate(term, np.empty(0), self._notes)
                yield None, self._size(term, rise, self.margins.of_category(term))
                continue
            variables = [v for v in self._variables_of(term) if not self.margins.is_absorbed(v)]
            if self._rises_alone(term, variables):
                rise = self.rise(self.margins.formulas[term])
                yield None, self._size(term, rise, self.margins.of_term(term, rise))
            for variable in (one for one in variables if one not in done):
                done.add(variable)
                rise = self.rise(variable)
                margin = self.margins.of_variable(variable, rise)
                if np.isfinite(margin.change.estimate):
                    yield variable, self._size(self._term_for(variable), rise, margin)

    @cached_property
    def _listed(self) -> list[tuple[Formula | None, EffectSize]]:
        """A linear model's other effects are its coefficients, which need no second table."""
        regressors, listed = self.fit.sample.regressors, list[tuple[Formula | None, EffectSize]]()
        for variable, size in self._all_sizes():
            term = size.term
            is_plain = term.role in (Role.COVARIATE, Role.OWN_OUTCOME)
            is_plain &= term not in regressors.endogenous
            if listed and is_plain and self.fit.options.family == "linear":
                break
            listed.append((variable, size))
            if len(listed) == _MOST_EFFECTS:
                break
        return listed

    def variable_of(self, size: EffectSize) -> Formula | None:
        """None for a category, and for a term that rises alone."""
        return next(variable for variable, own in self._listed if own is size)

    @cached_property
    def sizes(self) -> EffectSizes:
        rows = [size for _, size in self._listed]
        return EffectSizes(rows, self.outcome, _TITLES[self.quantity.unit], first_leads=True)
