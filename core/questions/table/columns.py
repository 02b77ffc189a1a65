"""The columns of a paper's table, fitted. One that cannot be is left out with a note."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...data.term import Term
from ...errors import SpilloverError
from ...inference.fixed_effects import KINDS
from ...models.regression.keys import parse_keys
from ...models.table_columns import OTHER_EFFECTS, TableColumns, Variant
from ...progress import Progress, in_turn, staged
from ...report.result import Result
from ...words import capitalised, listing
from ..compare.record import field_in_words, parameters_of
from ..compare.terms import has_neighbours, of_neighbours

EFFECTS = {**KINDS, OTHER_EFFECTS: "the fit's own effects"}
_TOLERANCE = 0.1
"""In standard errors. A simulated fit differs a little from one machine to another."""


class PaperColumn(NamedTuple):
    variant: Variant
    result: Result
    """Its warnings are the column's own."""
    is_own: bool
    """Whether it is the fit itself."""

    def heading(self, with_neighbours: bool) -> str:
        """In a table that is one `with_neighbours`, or not."""
        if self.variant.effects == OTHER_EFFECTS:
            return "As fitted"
        if keys := parse_keys(self.result.parameters.get("absorb")).values():
            fields = (field_in_words([self.result], field) for field, *_ in keys)
            return f"{listing(fields)} effects"
        if self.variant.effects != "none" or not with_neighbours:
            return capitalised(EFFECTS[self.variant.effects])
        return "With neighbours" if self.variant.neighbours else "Without neighbours"


def leading_terms(result: Result) -> list[Term]:
    """Those of the neighbours' outcomes, or else any others of the neighbours'."""
    terms = of_neighbours(result)
    return [term for term in terms if term.is_dependence] or terms


def _variants(fit: Result, model: TableColumns) -> list[Variant]:
    """The fit's own is among them, and comes last if it is none of the usual ones."""
    kinds = ["none"] if model.why_no_effects else ["none", "period", "both"]
    variants = [Variant(True, kind) for kind in dict.fromkeys([*kinds, model.own_effects])]
    return [Variant(False, "none"), *variants] if has_neighbours(fit) else variants


def _like_the_fit(column: Result, fit: Result, notes: Sequence[str]) -> Result:
    """With all that a table's foot asks of a result."""
    names = {key: words for key, words in fit.labels.items() if key == "network:fitted"}
    own = {name: value for name, value in column.parameters.items() if name != "networks"}
    given = {**parameters_of(fit), **own}
    if names:
        given["networks"] = [names["network:fitted"]]
    warnings = [*notes, *column.warnings]
    return replace(
        column, algorithm=fit.algorithm, title=fit.title, parameters=given, warnings=warnings
    )


def _require_same(column: Result, fit: Result) -> None:
    then, now = fit.estimates, column.estimates.reindex(fit.estimates.index)
    numbers = ["estimate", "se"]
    allowed = _TOLERANCE * then[["se"]].to_numpy() + 1e-6 * then[numbers].abs().to_numpy()
    moved = (now[numbers] - then[numbers]).abs().to_numpy() > allowed
    other_rows = bool(fit.rows) and column.rows != fit.rows
    if other_rows or np.any(moved) or set(column.estimates.index) != set(then.index):
        raise SpilloverError(
            f"The data no longer give the {'rows' if other_rows else 'estimates'} of this fit. The "
            "table or a network has changed since, or the fit took only some of their features. "
            "Fit the model again, and make the table from that.",
            "fit",
        )


def _require_use(column: Result, variant: Variant, fit: Result) -> None:
    if not column.reliable:
        raise SpilloverError(f"It would not be fit to publish. {column.verdict}")
    if not len(column.estimates):
        raise SpilloverError("It would have no term.")
    wanted = {term.key for term in leading_terms(fit)}
    if variant.neighbours and wanted and not wanted & set(column.terms):
        raise SpilloverError("The effects take up the neighbours' term whole.")


def _left_out(variant: Variant, error: SpilloverError) -> str:
    which = f"with {EFFECTS[variant.effects]}" if variant.neighbours else "without neighbours"
    return f"There is no column {which}. {error}"


def fit_columns(
    fit: Result, model: TableColumns, notes: list[str], progress: Progress
) -> list[PaperColumn]:
    """In the table's order. The fit's own is made first, and must be as it was."""
    variants, own = _variants(fit, model), Variant(True, model.own_effects)
    notes += [model.why_no_effects] if model.why_no_effects else []
    fitted = {}
    for variant, share in in_turn(sorted(variants, key=lambda one: one != own), progress):
        stage, heard = f"Fitting column {variants.index(variant) + 1}", list[str]()
        share(0, stage)
        try:
            column = _like_the_fit(model.fit(variant, heard, staged(share, stage)), fit, heard)
            if variant == own:
                _require_same(column, fit)
            else:
                _require_use(column, variant, fit)
        except SpilloverError as error:
            if variant == own:
                raise
            notes.append(_left_out(variant, error))
        else:
            fitted[variant] = PaperColumn(variant, column, variant == own)
    return [fitted[variant] for variant in variants if variant in fitted]
