"""The runs that could mend what a result leaves open."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...algorithms.plumbing.translation import tr
from ...algorithms.prepare.aggregateevents import AggregateEvents
from ...core.data.dates import PRECISIONS, read_dates
from ...core.errors import SpilloverError
from ...core.prepare.events.sources import recognise
from ...core.report.opening import check_rows
from ...core.report.result import Result
from ..dialogs.columns import Columns
from ..dialogs.page import Page
from ..project.history import Entry
from ..project.lineage import input_of, origin_of
from .steps import page_for

_SHORTER = {
    "year": ("quarter", tr("Try quarters")),
    "quarter": ("month", tr("Try months")),
    "month": ("week", tr("Try weeks")),
    "week": ("day", tr("Try days")),
}


class Rerun(NamedTuple):
    page: type[Page] | None
    parameters: Mapping[str, Any]
    words: str = ""
    at_once: bool = True
    """False if its dialog should only open."""
    remedy: str = ""
    """Its key among the result's `remedies`, if it is one of them."""


def rerun_of(run: Result, changes: Mapping[str, Any]) -> Rerun:
    given = {name.upper(): value for name, value in {**run.parameters, **changes}.items()}
    return Rerun(page_for(run.algorithm), given)


def _finest_period(counting: Result) -> str:
    """The shortest period that the dates of most events tell; a year if they cannot be read."""
    given, columns = counting.parameters, Columns(input_of(counting, "EVENTS"))
    if columns.layer is not None and given.get("YEAR"):
        return "day" if given.get("DAY") else "month" if given.get("MONTH") else "year"
    field = given.get("DATE") or recognise(columns.names)[1].get("date")
    if field not in columns.names:
        return "year"
    try:
        dates = read_dates(columns.head[field], field, given.get("DATE_ORDER") or "dmy", [])
    except SpilloverError:
        return "year"
    known = dates.precision[~np.isnat(dates.days)]
    return PRECISIONS[int(np.ceil(np.median(known)))] if len(known) else "year"


def _shorter_periods(run: Result, entries: Sequence[Entry]) -> Rerun | None:
    """Counting a fit's events again by the next shorter period, if their dates allow it."""
    counting = origin_of(run, entries)
    if not counting or counting.algorithm != AggregateEvents.NAME or counting.step not in _SHORTER:
        return None
    step, words = _SHORTER[counting.step]
    if PRECISIONS.index(_finest_period(counting)) > PRECISIONS.index(step):
        return None
    return rerun_of(counting, {"STEP": step})._replace(words=words, at_once=False)


def check_remedies(run: Result, entries: Sequence[Entry]) -> dict[str, Rerun]:
    """By the name of a check, the run that its row offers."""
    reruns = {}
    for row in check_rows(run):
        too_coarse = (row.name, row.outcome) == ("local_shocks", "failed")
        if too_coarse and (shorter := _shorter_periods(run, entries)):
            reruns[row.name] = shorter
        elif row.remedy in _runnable(run):
            rerun, words = rerun_of(run, run.remedies[row.remedy]), tr("Try {}").format(row.remedy)
            reruns[row.name] = rerun._replace(words=words, remedy=row.remedy)
    return reruns


def other_remedies(run: Result, for_checks: Mapping[str, Rerun]) -> dict[int, str]:
    """The remedies that no check's row offers, by their places among all."""
    offered = {rerun.remedy for rerun in for_checks.values()}
    return {at: words for at, words in enumerate(_runnable(run)) if words not in offered}


def _runnable(run: Result) -> list[str]:
    """A result from a notebook names no layer to run on again."""
    has_inputs = any(name.isupper() for name in run.parameters)
    return list(run.remedies) if has_inputs and page_for(run.algorithm) else []
