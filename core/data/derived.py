"""The values of typed terms, and how they move when one of their fields does."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .evaluation import Change, Evaluation, Neighbours
from .formulas import Formula
from .labels import Labels, without_latex
from .panel import Panel
from .term_words import TermWords
from .uses import TermUse, explained_fields, uses_of_fields, uses_of_outcome

Shifts = Mapping[str, np.ndarray]
"""By term: what is added to it in each row."""

FOLLOWED = (
    "A lag goes by the calendar. Where effects are given for a field, it changes in all its terms "
    "at once, and for good; a linear model takes their mean slope over the rows."
)
_LONGEST_LABEL = 45


class Move(NamedTuple):
    """A field at a lower and a higher value, as shifts of the terms."""

    low: Shifts
    high: Shifts


@dataclass(frozen=True)
class Derived:
    panel: Panel
    fields: Mapping[str, np.ndarray] = field(default_factory=dict)
    """Those that the formulas use, on the panel's rows."""
    formulas: Mapping[str, Formula] = field(default_factory=dict)
    labels: Labels = field(default_factory=Labels)
    neighbours: Neighbours | None = None
    categories: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    """The levels of those fields that are categories, which terms can only compare."""
    outcome: Formula | None = None
    outcome_fields: Mapping[str, np.ndarray] = field(default_factory=dict)
    """Those that only a typed outcome, or an alias, uses."""
    aliases: Mapping[Formula, Formula] = field(default_factory=dict)
    """What stands for the outcome in the formulas, in a model that has its own view of it."""

    def on(self, panel: Panel) -> Derived:
        """On a panel with more rows, in which every field is missing."""
        at = self.panel.rows_at(panel.unit, panel.period)
        fields, others = (
            {name: np.append(values, np.nan)[at] for name, values in own.items()}
            for own in (self.fields, self.outcome_fields)
        )
        return replace(self, panel=panel, fields=fields, outcome_fields=others)

    def evaluation(
        self, term: str, changes: Mapping[str, Change] | None = None, origin: int | None = None
    ) -> Evaluation:
        return Evaluation(
            term,
            self.panel,
            {**self.outcome_fields, **self.fields},
            self.neighbours,
            changes or {},
            origin,
            self.aliases,
            supposed=bool(changes),
        )

    def value_of(self, formula: Formula, rows: Panel) -> np.ndarray:
        """Of any part of one of the `formulas`; NaN where it does not exist."""
        return self.evaluation("").value(formula, rows)

    def at(
        self,
        rows: Panel,
        changes: Mapping[str, Change] | None = None,
        origin: int | None = None,
        checked: np.ndarray | bool = False,
    ) -> dict[str, np.ndarray]:
        """Every term, in rows that need not be the table's. After `origin`, each field and network
        stays as it last was. A term that does not exist is NaN, and in the `checked` rows an error.
        """
        return {
            term: self.evaluation(term, changes, origin).value(formula, rows, checked)
            for term, formula in self.formulas.items()
        }

    def uses_of_outcome(self, term: str) -> list[TermUse]:
        """How a typed term, or a plain covariate, holds the outcome."""
        if self.outcome is None:
            return []
        return uses_of_outcome(self.formulas.get(term, Formula("field", name=term)), self.outcome)

    @property
    def holding_outcome(self) -> list[str]:
        return [term for term in self.formulas if self.uses_of_outcome(term)]

    @cached_property
    def _terms_by_field(self) -> dict[str, list[str]]:
        terms: dict[str, list[str]] = {}
        for term, formula in self.formulas.items():
            for name in formula.fields:
                terms.setdefault(name, []).append(term)
        return terms

    def using(self, name: str) -> list[str]:
        return list(self._terms_by_field.get(name, ()))

    def delay(self, name: str) -> int:
        """The periods that a change in a field takes to reach all its terms."""
        uses = (use for formula in self.formulas.values() for use in formula.uses())
        return max((back for used, back in uses if used == name), default=0)

    def _uses(self, column: str) -> list[tuple[str, TermUse]]:
        """The fields behind a model's column."""
        if column in self.formulas:
            return uses_of_fields(self.formulas[column])
        return [(self._indicators.get(column, column), TermUse())]

    @cached_property
    def _indicators(self) -> dict[str, str]:
        """The field of each column that a category may give."""
        return {f"{name}={one}": name for name, own in self.categories.items() for one in own}

    def apart(self, columns: Collection[str]) -> list[str]:
        """Those of a model's columns that can change while all the others stay.

        A unit's own value can change without its neighbours', so `x` and `W(x)` both can.
        """
        sources = {
            column: {(name, use.network) for name, use in self._uses(column)}
            | {(name, None) for name, use in self._uses(column) if use.rings > 1}
            for column in columns
        }
        counts = Counter(source for own in sources.values() for source in own)
        typed = {
            source for column in columns if column in self.formulas for source in sources[column]
        }
        return [
            column
            for column in columns
            if all(counts[source] == 1 or source not in typed for source in sources[column])
        ]

    def through_neighbours(self, columns: Collection[str]) -> list[str]:
        """The fields, other than the outcome, that reach a row from its neighbours."""
        found = (name for one in columns for name, use in self._uses(one) if use.rings)
        return [name for name in dict.fromkeys(found) if name not in self.explained]

    @property
    def explained(self) -> list[str]:
        """The outcome's own fields."""
        return explained_fields(self.outcome) if self.outcome else []

    def _followed(self, columns: Collection[str]) -> Iterator[tuple[str, list[str]]]:
        """Each number whose own value is in a typed term among the `columns`, with the columns that
        hold that value. The outcome is none, since the model's own terms would move with it."""
        for name in self.fields:
            uses = {
                term: [use for used, use in self._uses(term) if used == name]
                for term in dict.fromkeys([name, *self.using(name)])
                if term in columns
            }
            terms = [term for term, own in uses.items() if any(not use.rings for use in own)]
            comes_back = any(use.rings > 1 for own in uses.values() for use in own)
            is_number = name not in self.categories and name not in self.explained
            if is_number and not comes_back and terms not in ([], [name]):
                yield name, terms

    def _with(
        self, name: str, rows: Panel, add: complex, keep: bool = True
    ) -> dict[str, np.ndarray]:
        """A field and its terms, had a unit's own value been `add` more in every period; or just
        `add`, without `keep`. Its neighbours stay as they are."""

        def changed(values: np.ndarray, *_: np.ndarray) -> np.ndarray:
            return values + add if keep else np.full(len(values), add)

        evaluation = replace(self.evaluation(name, {name: changed}), own_changes_only=True)
        terms = {term: evaluation.value(self.formulas[term], rows) for term in self.using(name)}
        return {name: evaluation.field_in(name, rows), **terms}

    def _mean_derivatives(self, name: str, terms: list[str], rows: Panel, h: float) -> np.ndarray:
        """Of terms by a field, to full precision from a complex step: f'(x) = Im f(x + ih) / h."""
        stepped = self._with(name, rows, 1j * h)
        return np.array([stepped[term].imag.mean() / h for term in terms])

    def _jumps(self, name: str, terms: Collection[str]) -> bool:
        return any(use.jumps for term in terms for used, use in self._uses(term) if used == name)

    def without_slope(self, columns: Collection[str]) -> list[str]:
        """The fields that conditions or the neighbours' terms keep out of `by_field` altogether."""
        apart = self.apart(columns)
        bound = [column for column in columns if column not in apart]
        jumping = [name for name in self.fields if self._jumps(name, bound)]
        found = dict.fromkeys([*self.through_neighbours(columns), *jumping])
        return [name for name in found if name not in self.explained]

    def by_field(self, rows: Panel, slopes: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
        """Of a linear model's slopes, those that stand apart; and each field's mean slope.

        A field has none if it is in a condition, which jumps, or if it also acts through the
        neighbours' terms, so that its own slope is only a part of its impact.
        """
        spreading = self.through_neighbours(slopes)
        by_field = {
            term: slopes[term]
            for term in self.apart(slopes)
            if not any(name in spreading or use.rings for name, use in self._uses(term))
        }
        for name, terms in self._followed(slopes):
            if self._jumps(name, terms) or name in spreading:
                continue
            derivatives = self._mean_derivatives(name, terms, rows, 1e-20)
            finer = self._mean_derivatives(name, terms, rows, 1e-24)
            # A root has no slope at zero, and a lasting change leaves a difference as it is.
            if np.allclose(derivatives, finer) and derivatives.any():
                by_field[name] = np.tensordot(derivatives, [slopes[term] for term in terms], 1)
        return by_field

    def _is_code(self, name: str) -> bool:
        """Whether a term asks if the field equals something, so that no rise in it has a sense."""
        parts = (part for term in self.using(name) for part in self.formulas[term].walk())
        return any(part.kind in ("=", "!=") and name in part.fields for part in parts)

    def moves(self, rows: Panel, columns: Collection[str]) -> dict[str, Move]:
        """By field: from 0 to 1, or else from where it is to one standard deviation more."""
        moves = {}
        for name, terms in self._followed(columns):
            values = self.fields[name]
            now = self._with(name, rows, add=0)
            if np.isin(values[~np.isnan(values)], (0, 1)).all():
                ends = (
                    self._with(name, rows, add=0, keep=False),
                    self._with(name, rows, add=1, keep=False),
                )
            elif self._is_code(name):
                continue
            else:
                sd = np.nanstd(values if np.isnan(now[name]).all() else now[name])
                ends = now, self._with(name, rows, add=sd)
            move = Move(*({term: end[term] - now[term] for term in terms} for end in ends))
            same = (np.allclose(move.low[t], move.high[t], 0, 1e-9 * np.ptp(now[t])) for t in terms)
            if not all(same) and all(np.isfinite(s).all() for end in move for s in end.values()):
                moves[name] = move
        return moves

    @cached_property
    def _wording(self) -> TermWords:
        labels = {name: without_latex(text) for name, text in self.labels.fields.items()}
        fields = {name: text for name, text in labels.items() if 0 < len(text) <= _LONGEST_LABEL}
        networks = self.neighbours.names if self.neighbours else ()
        return TermWords(fields, self.labels.values, self.panel.period_word, networks)

    def in_words(self, formula: Formula) -> str:
        """Of any part of one of the `formulas`; '' if it reads better as it was typed."""
        return self._wording.of(formula)

    def as_phrase(self, formula: Formula) -> str:
        """The same within a sentence, for a part that is no product."""
        return self._wording.phrase(formula)

    def words(self) -> dict[str, str]:
        """The words for typed terms, labelled fields and labelled categories."""
        fields = self._wording.fields
        levels = {
            f"{name}={value}": f"{fields.get(name, name)}: {words}"
            for name, values in self.labels.values.items()
            for value, words in values.items()
        }
        terms = {term: self.in_words(formula) for term, formula in self.formulas.items()}
        return {term: words for term, words in {**fields, **levels, **terms}.items() if words}
