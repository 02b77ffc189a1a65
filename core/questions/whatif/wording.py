"""A scenario's effects in words: the answer, and the paragraph for a paper."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ...data.names import Names, spoken
from ...models.diffusion.finding import Finding
from ...models.family import Family, Response
from ...models.scenario import Scenario, Supposition, named_period
from ...report.answer import Answer, change_in_words
from ...report.verdict import Interval
from ...words import (
    as_noun,
    brief_figure,
    capitalised,
    counted,
    figure,
    listing,
    nonzero_figure,
    short_name,
)
from ..answering import first_that_fits, in_full, untrusted


def _higher_or_lower(size: Interval, in_points: bool) -> str:
    """As in '2.1 points higher (0.1 to 5.6)', for an interval that excludes 0.

    The ends have the estimate's decimals, unless one would then look like 0.
    """
    scale = 100 if in_points else 1
    estimate, lower, upper, _ = size.mapped(lambda one: scale * abs(one))
    middle = nonzero_figure(estimate)
    decimals = len(middle.partition(".")[2])
    ends = (
        f"{end:,.{decimals}f}" if round(end, decimals) else nonzero_figure(end, 1)
        for end in (lower, upper)
    )
    direction = "higher" if size.estimate > 0 else "lower"
    return f"{middle}{' points' if in_points else ''} {direction} ({' to '.join(ends)})"


@dataclass(frozen=True)
class Wording:
    family: Family
    scenario: Scenario
    response: Response
    values: pd.DataFrame
    """Row by row with the response's panel."""
    others: np.ndarray
    """A mask of the rows of other units that change."""
    names: Names
    finding: Finding
    repels: bool
    """Whether neighbours' outcomes move apart, so that 'spread' would be the wrong word."""

    @property
    def _supposition(self) -> Supposition:
        if self.response.supposition:
            return self.response.supposition
        change = self.scenario.covariate
        return change.supposition if change else self.scenario.supposed(self.family.outcome)

    @property
    def _group(self) -> tuple[str, str] | None:
        groups = self.response.panel.groups
        return (groups.field, groups.names[groups.shown]) if groups else self._supposition.group

    @property
    def _clear(self) -> np.ndarray:
        return self.others & ((self.values["lower"] > 0) | (self.values["upper"] < 0)).to_numpy()

    def _largest(self, rows: np.ndarray) -> int:
        return int(np.where(rows, self.values["effect"].abs(), -1).argmax())

    def _size(self, row: int) -> Interval:
        own = self.values.iloc[row]
        return Interval(own["effect"], own["lower"], own["upper"], self.family.options.level)

    def _when(self, row: int) -> str:
        """As in ' in 2008' or ' by day 120'."""
        response, panel = self.response, self.response.panel
        if response.clock:
            return f" by {response.clock} {brief_figure(self.values['duration'].iloc[row], 3)}"
        if not panel.step:
            return ""
        period = named_period(int(panel.calendar[row]), panel.step)
        return f" by {period}" if response.cumulative else f" in {period}"

    def who(self, most: int) -> str:
        return listing(in_full(self.scenario.ids, self.names), most)

    def _supposed(self) -> tuple[str, str]:
        """The subject and the predicate, with all names in full."""
        supposition = self._supposition
        family = self.family
        outcome = as_noun(family.outcome) if supposition.of_absence else family.outcome_in_words()
        subject, predicate = supposition.worded(self.who(6), outcome)
        group = ", for {} = {}".format(*self._group) if self._group else ""
        return subject, predicate + supposition.when + group

    def title(self) -> str:
        """For a map."""
        title, panel = "What if {} had {}".format(*self._supposed()), self.response.panel
        one_period = panel.step and panel.period[0] == panel.period[-1]
        return f"{title}: the change{self._when(0)}" if one_period else title

    def _amount(self, size: Interval) -> str:
        unit = ""
        if self.family.EFFECT_IS_PROBABILITY:
            size, unit = size.mapped(lambda one: 100 * one), " percentage points"
        return f"{'+' if size.estimate > 0 else ''}{figure(size.estimate, 3)}{unit} ({size.ends})"

    def _quoted(self, kind: str, row: int) -> str:
        where = in_full([self.values["id"].iloc[row]], self.names)[0] + self._when(row)
        return f"The largest {kind} is for {where}: {self._amount(self._size(row))}."

    def sentences(self, totals: Mapping[str, Any]) -> Iterator[str]:
        """For a paper: the scenario, how many units it changes, and by how much."""
        opening = "Had" if self.finding.earned else "Taking the model at face value, had"
        subject, predicate = self._supposed()
        claim = f"{opening} {subject} {predicate}, {self.family.effect_in_words()} would change for"
        if not self.others.any():
            yield f"{claim} no other unit."
            return
        clear = totals["clear"]
        sure = f"and clearly so for {clear:,}" if clear else "but not clearly so for any"
        yield f"{claim} {counted(totals['reached'], 'other unit')}, {sure}."
        top = self._largest(self.others)
        yield self._quoted("change", top)
        if clear and not self._clear[top]:
            yield self._quoted("clear change", self._largest(self._clear))
        periods = len(np.unique(self.response.panel.period))
        if periods > 1 and not self.family.EFFECT_IS_PROBABILITY:
            total = Interval(totals["total"], totals["lower"], totals["upper"], self._size(0).level)
            span = counted(periods, self.response.panel.period_word)
            yield f"Over all other units and {span}, the changes sum to {self._amount(total)}."

    @property
    def _outcome(self) -> str:
        if self._supposition.of_absence:
            return short_name(as_noun(self.family.outcome))
        return self.family.outcome_in_brief()

    def _had(self, named: bool, dated: bool) -> str:
        """The answer's opening. Two or more units that are not `named` are only counted."""
        ids, supposition = self.scenario.ids, self._supposition
        few = len(ids) <= (3 if named else 1)
        who = listing(spoken(ids, self.names)) if few else f"these {len(ids):,} places"
        clause = "had {} {}".format(*supposition.in_brief().worded(who, self._outcome))
        if dated:
            clause += supposition.when
        if self._group and dated:
            clause = f"for {' '.join(short_name(part, 2) for part in self._group)}, {clause}"
        return capitalised(clause)

    def _measure(self, row: int) -> str:
        own, response = self.values.iloc[row], self.response
        exits = response.exit_measure and own["state_before"] == 1
        (place,) = spoken([own["id"]], self.names)
        template = response.exit_measure if exits else response.measure
        return template.format(place=place, outcome=self._outcome)

    @property
    def _proviso(self) -> str:
        if self.finding.earned:
            return ""
        plain = self.scenario.variable or self.repels
        return ", if neighbours affect each other" if plain else ", if it spreads"

    def _drafts(self) -> Iterator[Answer]:
        """From the fullest answer to the shortest."""
        in_points, clear = self.family.EFFECT_IS_PROBABILITY, self._clear
        count = len(np.unique(self.response.panel.unit[clear]))
        top = self._largest(clear if clear.any() else self.others)
        for named, dated in ((True, True), (False, True), (False, False)):
            had, size = self._had(named, dated), self._size(top)
            measure, when = self._measure(top), self._when(top) if dated else ""
            if clear.any():
                amount = _higher_or_lower(size, in_points)
                found = f"{had}, {measure}{when} would be {amount}{self._proviso}."
                rest = f"That is the largest of the clear changes, which reach {count:,} places."
                yield Answer.of(
                    found, rest if count > 1 else "No other place would clearly change."
                )
            else:
                found = f"{had}, no other place would clearly change."
                amount = change_in_words(size, "points" if in_points else "own")
                if self.others.any():
                    rest = f"The largest estimate is for {measure}{when}: {amount}{self._proviso}."
                    yield Answer.of(found, rest)
            yield Answer.of(found)

    def answer(self) -> Answer:
        if not self.family.reliable:
            return untrusted("this scenario")
        return first_that_fits(self._drafts())
