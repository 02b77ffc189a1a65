"""A user's table as one duration for each unit."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ..data.durations import read_spans
from ..data.features import as_features
from ..data.panel import POLICIES, SEVERAL_PERIODS, Panel
from ..data.variables import as_binary, as_fields, as_quantity
from ..errors import SpilloverError, blame, require_choice
from ..inference.design import Design, make_design, require_free_names
from ..networks.network import Network
from ..networks.normalise import Weighting
from ..progress import Progress
from ..study import read_study
from ..words import counted

_FROM_DATES = "duration from the dates"


class Timing(NamedTuple):
    """The arguments of `lag_duration` that say where the durations are."""

    duration: str | None
    event: str | None
    start: str | None
    end: str | None
    first: object
    last: object
    shift: float
    event_value: object
    invalid: str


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
    start: np.ndarray | None = None
    step: str | None = None
    """If the durations came from dates: each one's start, as a period of this step."""

    def __str__(self) -> str:
        return f"{counted(len(self.time), 'unit')}, {int(self.censored.sum()):,} of them censored"


def _positive(
    panel: Panel, time: np.ndarray, known: np.ndarray, timing: Timing, notes: list[str]
) -> np.ndarray:
    wrong = known & (time <= 0)
    fault = (
        f"{counted(int(wrong.sum()), 'unit')} whose end is not after its start, so that the "
        f"duration "
        f"has no logarithm: id {panel.name_rows(wrong)}"
    )
    if wrong.any() and timing.invalid == "stop":
        raise SpilloverError(
            f"The table has {fault}. Add a constant to every duration (shift), or choose to leave "
            "them out (invalid: drop).",
            "duration" if timing.duration else "end",
            drop="invalid",
        )
    if wrong.any():
        notes.append(f"Left out {fault}.")
    return known & ~wrong


def read_durations(
    data: Any,
    networks: Sequence[Network],
    timing: Timing,
    weighting: Weighting,
    x: Sequence[str],
    notes: list[str],
    progress: Progress,
    **columns: Any,
) -> Durations:
    """`columns` are the other arguments of `read_study`."""
    require_choice(timing.invalid, POLICIES, "invalid")
    if bool(timing.duration) == bool(timing.end):
        raise SpilloverError(
            "Give either a field of durations or a field of end dates.", "duration"
        )
    if not 0 <= timing.shift < np.inf:
        raise SpilloverError("The constant to add must be 0 or more.", "shift")
    table, spans = as_features(data).table, None
    if timing.end:
        dates = (timing.start, timing.end, timing.first, timing.last)
        spans = read_spans(table, *dates, columns["date_order"], notes)
        table = table.assign(**{_FROM_DATES: spans.length})
    fields = {
        "duration": [timing.duration or _FROM_DATES],
        "event": as_fields(timing.event or None),
        "x": x,
    }
    try:
        study = read_study(
            table,
            networks,
            time=None,
            fields=fields,
            categories=["event"],
            notes=notes,
            progress=progress,
            **columns,
        )
    except SpilloverError as error:
        if error.drop != "repeated":
            raise
        remedy = (
            " This model takes one row for each unit; Prepare data makes such spells from a panel."
        )
        raise SpilloverError(
            str(error).replace(SEVERAL_PERIODS, remedy), "id", "repeated"
        ) from None
    panel = study.panel
    with blame("duration"):
        time = as_quantity(study.variables["duration"][0])[panel.row] + timing.shift
    ended = spans.ended[panel.row] if spans else np.ones(len(panel), bool)
    for variable in study.variables["event"]:
        with blame("event"):
            ended &= as_binary(variable, timing.event_value, notes)[panel.row] == 1
    if not spans and not timing.event:
        notes.append("No event field was chosen, so no duration counts as censored.")
    if timing.shift:
        notes.append(f"{timing.shift:g} was added to every duration. The estimates depend on this.")
    known = study.known(notes)
    used = _positive(panel, time, known, timing, notes)
    caution = "durations of 0 or less left out" * bool((used != known).any())
    if not ended[used].any():
        raise SpilloverError(
            f"There are no events among the {counted(int(used.sum()), 'unit')} used. Every "
            f"duration "
            "is censored, so there is nothing to estimate.",
            "event" if timing.event else "end",
        )
    weights, used = weighting.among(study.networks, panel, used, notes, progress)
    terms = study.terms(used, notes)
    require_free_names(terms, ["rho", "sigma"])
    if ended[used].sum() < len(terms) + 3:
        raise SpilloverError(
            f"There are only {counted(int(ended[used].sum()), 'event')}, too few for "
            f"{len(terms) + 3} parameters. Use fewer covariates, or more data.",
            "x" if terms else "event",
        )
    if time[used & ended].min() == time[used & ended].max():
        raise SpilloverError(
            "Every event comes after the same duration, so there is nothing to explain.",
            "duration" if timing.duration else "end",
        )
    design = make_design(terms, int(used.sum()))
    found = Durations(
        panel.take(used),
        time[used],
        ~ended[used],
        design,
        study.networks,
        weights,
        timing.shift,
        caution,
    )
    return replace(found, start=spans.start[found.panel.row], step=spans.step) if spans else found
