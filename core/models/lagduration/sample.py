"""A user's table as one duration for each unit."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from ...data.derived import Derived
from ...data.durations import Spans, read_elapsed
from ...data.features import NamedFeatures, as_features, names_in
from ...data.missing import without_codes
from ...data.panel import SEVERAL_PERIODS, Panel
from ...data.rounding import is_constant
from ...data.variables import as_binary, as_fields, as_quantity
from ...errors import SpilloverError, blame
from ...inference.design import Design
from ...networks.network import Network
from ...progress import Progress, portion
from ...study import ELAPSED, Study, read_study
from ...words import counted
from ..intervals import note_lost_censoring
from ..untyped import make_design, require_free_names
from .options import LagDurationOptions


@dataclass(frozen=True)
class Durations:
    panel: Panel
    time: np.ndarray
    censored: np.ndarray
    design: Design
    networks: list[Network]
    weights: list[sparse.csr_matrix]
    shift: float
    """What was added to `time`."""
    caution: str
    derived: Derived
    start: np.ndarray | None = None
    step: str | None = None
    """If the durations came from dates: each one's start, as a period of this step."""

    def by_field(self, slopes: np.ndarray) -> dict[str, np.ndarray]:
        """From rows of coefficients on the fields' own scale."""
        by_term = {term: slopes[:, [at]] for at, term in enumerate(self.design.terms) if at}
        return self.derived.by_field(self.panel, by_term)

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
    data: Any,
    networks: Sequence[Network],
    options: LagDurationOptions,
    notes: list[str],
    progress: Progress,
) -> tuple[Study, Spans | None]:
    """Also the spans between the dates, if the durations are given so."""
    table, spans, reading = as_features(data).table, None, options.reading()
    if options.end:
        others = [options.id, options.event, *options.covariate_fields]
        table = without_codes(table, options.missing, [options.start, options.end, *others], notes)
        reading["missing"] = None
        dates = (options.start, options.end, options.first, options.last)
        spans = read_elapsed(table, *dates, options.date_order, notes)
        table = table.assign(**{ELAPSED: spans.length})
    fields = {
        "duration": [options.duration or ELAPSED],
        "event": as_fields(options.event or None),
        "x": options.x,
    }
    try:
        return read_study(
            NamedFeatures(table, names=names_in(data)),
            networks,
            time=None,
            fields=fields,
            categories=["event"],
            notes=notes,
            progress=progress,
            fixed=True,
            period=options.period,
            **reading,
        ), spans
    except SpilloverError as error:
        if error.drop != "repeated":
            raise
        remedy = (
            " This model takes one row for each unit; Prepare data makes such spells from a panel."
        )
        raise SpilloverError(
            str(error).replace(SEVERAL_PERIODS, remedy), "id", "repeated"
        ) from None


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


def read_durations(
    data: Any,
    networks: Sequence[Network],
    options: LagDurationOptions,
    notes: list[str],
    progress: Progress,
) -> Durations:
    weighting = options.weighting
    study, spans = _read_study(data, networks, options, notes, progress)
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
    known = study.known(notes)
    used = _positive(panel, time, known, options, notes)
    caution = "durations of 0 or less left out" * bool((used != known).any())
    if not ended[used].any():
        raise SpilloverError(
            f"There are no events among the {counted(int(used.sum()), 'unit')} used. Every "
            "duration is censored, so there is nothing to estimate.",
            "event" if options.event else "end",
        )
    weights, used = weighting.among(study.networks, panel, used, notes, progress)
    terms = study.terms(used, notes)
    require_free_names(terms, ["rho", "sigma"])
    _require_events(time[used & ended], len(terms), options)
    design = make_design(terms, int(used.sum()), progress=portion(progress, 1, 1))
    found = Durations(
        panel.take(used),
        time[used],
        ~ended[used],
        design,
        study.networks,
        weights,
        options.shift,
        caution,
        study.derived,
    )
    return replace(found, start=spans.start[found.panel.row], step=spans.step) if spans else found
