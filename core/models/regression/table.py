"""A regression's columns of a paper's table. Its neighbours' terms are the typed ones with W."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ...data.formulas import as_typed
from ...errors import SpilloverError
from ...progress import Progress, portion
from ...report.result import Result
from ...study import Study
from ...words import Proviso
from ..results import with_estimates
from ..table_columns import OTHER_EFFECTS, TableColumns, Variant, column_result
from .checks import are_or_may_be, strength_in_words
from .fit import RegressionFit, fit_regression
from .keys import AbsorbedKey, key_of, parse_keys
from .model import regression
from .options import RegressionOptions
from .sample import read_complete_rows, read_keys, with_keys
from .summary import fit_notes, fit_statistics, fit_tables, table_labels


def _without_neighbours(study: Study) -> Study:
    """The neighbours' instruments go too, unless other endogenous terms cannot do without them."""
    theirs = {name for name, formula in study.derived.formulas.items() if formula.of_neighbours}
    own = {
        role: [one for one in study.variables[role] if one.name not in theirs]
        for role in ("x", "endogenous", "instruments")
    }
    if len(own["instruments"]) < len(own["endogenous"]):
        del own["instruments"]
    return replace(study, variables={**study.variables, **own})


def _typed(name: str, study: Study) -> str:
    return name if name in study.derived.formulas else as_typed(name)


def _notes_on_instruments(fit: RegressionFit) -> Iterator[Proviso]:
    stage = fit.first_stage
    if stage and not stage.is_strong:
        weak = f"The instruments {are_or_may_be(stage)} weak"
        yield Proviso.of(f"{weak}.", f"{weak}, since {strength_in_words(stage)}.")
    if stage and stage.is_rejected:
        note = "Hansen's test rejects that all the instruments are valid."
        yield Proviso.of("The instruments fail Hansen's test.", note)


class RegressionColumns(TableColumns):
    FUNCTION = staticmethod(regression)
    OPTIONS = RegressionOptions
    options: RegressionOptions

    def read(self, data: Any, networks: Any, notes: list[str], progress: Progress) -> None:
        self.rows = read_complete_rows(data, networks, self.options, notes, progress)

    def _fields(self, effects: str) -> list[str]:
        """Those of the usual kinds of effects."""
        id, time = self.options.id or "", self.options.time or ""
        return {"none": [], "period": [time], "unit": [id], "both": [id, time]}[effects]

    @property
    def own_effects(self) -> str:
        own = {tuple(map(str.lower, key)) for key in parse_keys(self.options.absorb).values()}
        for kind in ("none", "period", "unit", "both"):
            if own == {(field.lower(),) for field in self._fields(kind)}:
                return kind
        return OTHER_EFFECTS

    def _keys(self, effects: str) -> list[AbsorbedKey]:
        study, complete, options = self.rows.study, self.rows.complete, self.options
        if effects == self.own_effects:
            return read_keys(study, complete, options)
        if not all(self._fields(effects)):
            raise SpilloverError("The fit has no field for the units' ids.")
        panel = study.panel.take(complete)
        codes = {options.id: panel.unit, options.time: panel.period}
        return [
            key_of({field: np.unique(codes[field], return_inverse=True)[1]})
            for field in self._fields(effects)
        ]

    def fit(self, variant: Variant, notes: list[str], progress: Progress) -> Result:
        rows, options, keys = self.rows, self.options, self._keys(variant.effects)
        if variant.effects != self.own_effects:
            options = replace(options, absorb=list(map(as_typed, self._fields(variant.effects))))
        if not variant.neighbours:
            rows = rows._replace(study=_without_neighbours(rows.study))
            options = replace(options, focus=None)
        sample = with_keys(rows, keys, options, notes, portion(progress, 0, 0.3))
        fit = fit_regression(sample, options, portion(progress, 0.3, 1))
        notes += [*_notes_on_instruments(fit), *fit_notes(fit, ())]
        result = column_result(options, len(sample.y), fit_statistics(fit), {}).extended(
            labels=table_labels(fit),
            tables=fit_tables(fit, ()),
            parameters={
                name: [
                    _typed(variable.name, sample.study) for variable in sample.study.variables[name]
                ]
                for name in ("endogenous", "instruments")
            },
        )
        derived = sample.study.derived
        return with_estimates(result, fit.estimates, sample.outcome, sample.panel, derived)
