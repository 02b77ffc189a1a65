"""A user's table cut at the origin of a forecast, and what it holds for the periods after."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ...data.features import Features, as_features
from ...data.formulas import outcome_fields, outcome_term
from ...data.ids import match_ids
from ...data.missing import codes_among, without_codes
from ...data.panel import Panel, read_panel
from ...data.periods import label, read_ends
from ...data.strides import with_stride
from ...data.term import by_name
from ...data.uses import explained_fields
from ...data.variables import as_binary, read_variable
from ...errors import SpilloverError, blame
from ...models.autologistic.sample import EventSample
from ...models.count.sample import read_counts
from ...models.options import PanelOptions
from ...networks.network import Network
from ...progress import silent
from ...study import Study, read_study
from ...words import counted, quoted


@dataclass(frozen=True)
class Split:
    table: pd.DataFrame
    options: PanelOptions
    origin: int
    step: str
    kept: np.ndarray
    """The table's rows up to the origin."""
    source: Features
    """The table as it was given, with any names, shapes or map."""

    @property
    def past(self) -> Features:
        if len(self.kept) == len(self.table):
            return replace(self.source, table=self.table)
        shapes = None if self.source.geometry is None else self.source.geometry[self.kept]
        return replace(self.source, table=self.table.iloc[self.kept], geometry=shapes)

    def _read(
        self,
        fields: dict[str, Sequence[str]],
        wanted: Panel,
        networks: Sequence[Network],
        categories: Sequence[str] = (),
    ) -> tuple[Study, np.ndarray]:
        """The whole table, and the place of each wanted row in its panel, or -1. Only terms
        use the `networks`."""
        options = self.options
        used = [options.id, options.time]
        reading = options.reading()
        reading["term_networks"] = [*networks, *reading.get("term_networks", ())]
        reading["window"] = (None, None)
        if "x" in fields:
            used += options.covariate_fields
        else:
            used += outcome_fields(options.y, self.table.columns)
            reading.update({"terms": {}, "categorical": ()})
        reading["missing"] = codes_among(options.missing, used)
        study = read_study(
            self.table,
            None,
            time=options.time,
            fields=fields,
            categories=categories,
            notes=[],
            progress=silent,
            step=self.step,
            **reading,
        )
        unit = match_ids(wanted.ids, study.panel.ids, [])[wanted.unit]
        return study, study.panel.rows_at(unit, wanted.period)

    def outcomes(self, wanted: Panel, networks: Sequence[Network], counts: bool) -> np.ndarray:
        """What happened in these rows; NaN where the table does not say."""
        study, place = self._read(
            {"y": [self.options.y]}, wanted, networks, [] if counts else ["y"]
        )
        if counts:
            return np.append(read_counts(study), np.nan)[place]
        with blame("y"):
            events = as_binary(study.outcome, getattr(self.options, "event_value", None), [])
        return np.append(events[study.panel.row], np.nan)[place]

    def given_covariates(self, wanted: Panel, sample: EventSample) -> np.ndarray:
        # The fit's own terms, since later rows could move the middle on which a year is centred.
        options = replace(self.options, terms=list(sample.study.derived.formulas))
        study, place = replace(self, options=options)._read(
            {"x": options.x}, wanted, sample.networks
        )
        lacking = ~np.append(study.known([]), False)[place]
        if lacking.any():
            raise SpilloverError(
                f"The table lacks values of {quoted(options.covariate_fields)} for "
                f"{counted(int(lacking.sum()), 'row')} of the horizon: "
                f"{wanted.name_rows(lacking, 5)}. Add those rows, with the outcome empty; shorten "
                "the horizon; or keep the covariates as they were in "
                f"{label(self.origin, self.step)} (future: held).",
                "future",
            )
        rows = np.isin(study.panel.row, self.kept[sample.panel.row[sample.modelled]])
        rows[place] = True
        terms = study.covariates(rows, (), [])
        if list(by_name(terms)) != list(by_name(sample.covariates)):
            raise SpilloverError(
                "After the origin a covariate has a category that the fit never saw, so its effect "
                "is unknown. Merge it with another.",
                "future",
            )
        return np.column_stack(list(terms.values()))[(np.cumsum(rows) - 1)[place]]


def _has_outcome(table: pd.DataFrame, outcome: str) -> np.ndarray:
    """A mask of the rows with a value of the outcome, or of any field that a typed one explains."""
    term = outcome_term(outcome, table.columns)
    fields = (explained_fields(term[1]) or term[1].fields) if term else [outcome]
    return np.any([~np.isnan(read_variable(table, one, True).values) for one in fields], axis=0)


def split_at(data: Any, origin: object, options: PanelOptions, notes: list[str]) -> Split:
    """The table cut at the `origin`, or else at the last period that has any outcome."""
    table = as_features(data).table
    if not options.time:
        raise SpilloverError("A forecast needs the field that holds the period.", "time")
    with blame("y"):
        used = [*outcome_fields(options.y, table.columns), *options.covariate_fields]
    read = without_codes(table, options.missing, [*used, options.id, options.time], [])
    panel = read_panel(read, options.id, options.time, options.date_order, notes)
    step = panel.step or "year"
    end = read_ends(None, options.last, step, options.date_order, [])[1]
    if end is not None and end >= panel.period[0]:
        panel = panel.take(panel.period <= end)
    if origin is None or not str(origin).strip():
        with blame("y"):
            known = _has_outcome(read, options.y)[panel.row]
        number = int(panel.period[known][-1] if known.any() else panel.period[-1])
    else:
        try:
            number = panel.read_period(origin)
        except SpilloverError:
            first, last = (label(int(period), step) for period in panel.period[[0, -1]])
            raise SpilloverError(
                f"The origin, {origin}, is outside the data, which has no row then and runs from "
                f"{first} to {last}. The origin is the last period that the forecast may use; to "
                "look further ahead, lengthen the horizon.",
                "origin",
            ) from None
    if number == panel.period[0]:
        raise SpilloverError(
            f"The origin, {label(number, step)}, is the first period of the data, so there is no "
            "history to fit. Choose a later one.",
            "origin",
        )
    # Only the past decides how far apart the periods are, as it does for the model's own rows.
    past = with_stride(panel.take(panel.period <= number), options.time, [])
    kept = np.sort(past.row)
    return Split(table, options, int(past.period[-1]), past.step or step, kept, as_features(data))
