"""A user's table as one duration for each unit."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from ...data.derived import Derived
from ...data.durations import Spans, read_elapsed
from ...data.event_times import EventHistory, times_on_clock
from ...data.features import NamedFeatures, as_features, names_in
from ...data.formulas import outcome_fields
from ...data.missing import without_codes
from ...data.panel import Panel
from ...data.rounding import is_constant
from ...data.term import by_name
from ...data.variables import as_binary, as_quantity
from ...errors import SpilloverError, blame
from ...inference.design import Design, make_design
from ...inference.spatial.reporting import RHO, SIGMA
from ...networks.network import Network
from ...progress import Progress, portion
from ...study import ELAPSED, Study
from ...words import counted
from ..intervals import note_lost_censoring
from ..options import Networks
from ..typed import without_impacts
from ..typed_lags import as_own_values, slopes_by_field, typed_lags
from .options import LagDurationOptions

_ONE_ROW = "This model takes one row for each unit; Prepare data makes such spells from a panel."


@dataclass(frozen=True)
class DurationSample:
    panel: Panel
    time: np.ndarray
    censored: np.ndarray
    design: Design
    networks: list[Network]
    weights: list[sparse.csr_matrix]
    shift: float
    """What was added to `time`."""
    lost_some: bool
    """Whether durations of 0 or less were left out."""
    derived: Derived
    start: np.ndarray | None
    step: str | None
    """If the durations came from dates: each one's start, as a period of this step."""

    @property
    def covariates(self) -> dict[str, np.ndarray]:
        return by_name(self.design.original_columns())

    def by_field(self, beta: np.ndarray) -> dict[str, np.ndarray]:
        """Each field's slopes on its own scale, from rows of the design's coefficients."""
        slopes = beta @ self.design.to_original().T
        named = {term.name: slopes[:, [at]] for at, term in enumerate(self.design.terms) if at}
        return slopes_by_field(self.derived, self.panel, named, self.lags)

    @cached_property
    def lags(self) -> dict[str, int]:
        """The typed terms on the model's own weights; none among candidates, whose differ."""
        if len(self.weights) > 1:
            return {}
        return typed_lags(self.derived, self.panel, self.covariates, self.weights)

    def event_times(self) -> EventHistory | None:
        """None without dates, since each unit's duration may count from a start of its own."""
        if self.start is None:
            return None
        end = np.round(self.start + self.time - self.shift)
        return times_on_clock(self.panel, self.start - 1, end, ~self.censored, self.step)

    def __str__(self) -> str:
        return f"{counted(len(self.time), 'unit')}, {int(self.censored.sum()):,} of them censored"


def _positive(
    panel: Panel, time: np.ndarray, known: np.ndarray, options: LagDurationOptions, notes: list[str]
) -> np.ndarray:
    wrong = known & (time <= 0)
    fault = (
        f"{counted(int(wrong.sum()), 'unit')} whose end is not after its start, so that the "
        f"duration has no logarithm: id {panel.name_rows(wrong)}"
    )
    if wrong.any() and options.invalid == "stop":
        raise SpilloverError(
            f"The table has {fault}. Add a constant to every duration (shift), or choose to leave "
            "them out (invalid: drop).",
            "duration" if options.duration else "end",
            drop="invalid",
        )
    if wrong.any():
        notes.append(f"Left out {fault}.")
    return known & ~wrong


def _read_study(
    data: Any, networks: Networks, options: LagDurationOptions, notes: list[str], progress: Progress
) -> tuple[Study, Spans | None]:
    """Also the spans between the dates, if the durations are given so."""
    table, spans = as_features(data).table, None
    reading: dict[str, Any] = {"fixed": True, "period": options.period, "if_untimed": _ONE_ROW}
    if options.end:
        with blame("event"):
            event = outcome_fields(options.event, table.columns) if options.event else []
        others = [options.id, *event, *options.covariate_fields]
        table = without_codes(table, options.missing, [options.start, options.end, *others], notes)
        reading["missing"] = None
        dates = (options.start, options.end, options.first, options.last)
        spans = read_elapsed(table, *dates, options.date_order, notes)
        table = table.assign(**{ELAPSED: spans.length})
    fields = {"duration": [options.duration or ELAPSED], **options.fields_of("event", "x")}
    reading.update(time=None, fields=fields, categories=["event"])
    named = NamedFeatures(table, names=names_in(data))
    return options.read(named, networks, notes, progress, **reading), spans


def _require_events(time: np.ndarray, terms: int, options: LagDurationOptions) -> None:
    """`time` has the durations that ended in the event."""
    if len(time) < terms + 3:
        raise SpilloverError(
            f"There are only {counted(len(time), 'event')}, too few for {terms + 3} parameters. "
            "Use fewer covariates, or more data.",
            "x" if terms else "event",
        )
    if is_constant(time):
        raise SpilloverError(
            "Every event comes after the same duration, so there is nothing to explain.",
            "duration" if options.duration else "end",
        )


def _times(
    study: Study, spans: Spans | None, options: LagDurationOptions, notes: list[str]
) -> tuple[np.ndarray, np.ndarray]:
    """Each row's shifted duration, and whether it ended in the event."""
    panel = study.panel
    with blame("duration"):
        length = as_quantity(study.variables["duration"][0])[panel.row]
    # Without a field for it, a duration says that the event came, and an empty one says nothing.
    event = np.where(np.isnan(length), np.nan, 1)
    for variable in study.variables["event"]:
        with blame("event"):
            event = as_binary(variable, options.event_value, notes)[panel.row]
    time, ended = length + options.shift, event == 1
    if spans:
        ended &= spans.ended[panel.row]
    if options.event or not spans:
        # Dates give every row an end: the last date, if it has no other.
        end = np.ones(len(panel)) if spans else length
        note_lost_censoring(panel, end, event, options.duration or "", notes)
    if not spans and not options.event:
        notes.append("No event field was chosen, so no duration counts as censored.")
    if options.shift:
        notes.append(
            f"{options.shift:g} was added to every duration. The estimates depend on this."
        )
    return time, ended


def read_durations(
    data: Any, networks: Networks, options: LagDurationOptions, notes: list[str], progress: Progress
) -> DurationSample:
    weighting = options.weighting
    study, spans = _read_study(data, networks, options, notes, progress)
    time, ended = _times(study, spans, options, notes)
    panel, known = study.panel, study.known(notes)
    used = _positive(panel, time, known, options, notes)
    lost_some = bool((used != known).any())
    if not ended[used].any():
        raise SpilloverError(
            f"There are no events among the {counted(int(used.sum()), 'unit')} used. Every "
            "duration is censored, so there is nothing to estimate.",
            "event" if options.event else "end",
        )
    weights, used = weighting.among(study.networks, panel, used, notes, progress)
    covariates = study.covariates(used, [RHO, SIGMA], notes)
    _require_events(time[used & ended], len(covariates), options)
    sample = DurationSample(
        panel=panel.take(used),
        time=time[used],
        censored=~ended[used],
        design=make_design(covariates, int(used.sum()), progress=portion(progress, 1, 1)),
        networks=study.networks,
        weights=weights,
        shift=options.shift,
        lost_some=lost_some,
        derived=study.derived,
        start=spans.start[panel.row[used]] if spans else None,
        step=spans.step if spans else None,
    )
    notes += without_impacts(as_own_values(study.derived, sample.lags), by_name(covariates))
    return sample
