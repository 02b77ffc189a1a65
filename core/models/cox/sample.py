"""A user's rows of (start, end] checked, and placed on the calendar that neighbours share."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ...arrays import pair_keys
from ...data.ids import match_ids
from ...data.panel import Panel
from ...data.periods import plain_numbers
from ...data.variables import as_fields
from ...errors import SpilloverError
from ...inference.frailty.prior import FrailtyField, field_of
from ...networks.align import covered_rows, unit_links, without_islands
from ...networks.network import Network
from ...progress import Progress
from ...study import Study, read_study
from ...words import Proviso, counted
from ..intervals import INCLUSIVE, note_gaps, note_lost_censoring, refuse
from ..untyped import require_free_names
from .likelihood import RiskSets
from .options import CoxOptions
from .spans import Spans, codes, overlapping, read_spans

SHARE, COUNT = "neighbour_share", "neighbour_count"


class Calendar(NamedTuple):
    """When each of the sample's rows lies, on a clock that all units share."""

    start: np.ndarray
    end: np.ndarray
    series: np.ndarray
    """Its unit, plus the number of units times its stratum if neighbours are taken within those."""
    first: np.ndarray
    """By series, the time of its first event: infinite if there is none, NaN if it has no rows."""
    step: str | None
    by_period: bool
    """Whether these are the periods of a time field, and not the rows' own times."""


@dataclass(frozen=True)
class CoxSample:
    study: Study
    rows: np.ndarray
    """The panel's rows that are used. Everything else runs over them."""
    spans: Spans
    step: str | None
    """What the times count, if they are dates."""
    strata: Sequence[str]
    covariates: dict[str, np.ndarray]
    calendar: Calendar | None
    """None if the model has no neighbours' term."""
    field: FrailtyField | None

    @property
    def networks(self) -> list[Network]:
        return self.study.networks

    @cached_property
    def panel(self) -> Panel:
        return self.study.panel.take(self.rows)

    @property
    def outcome(self) -> str:
        return self.study.variables["event"][0].name

    @property
    def known_calendar(self) -> Calendar:
        if self.calendar is None:
            raise SpilloverError("This needs the neighbours' term.", "neighbour_term")
        return self.calendar

    def __str__(self) -> str:
        units = counted(self.panel.unit_count, "unit")
        strata = f" and {len(np.unique(self.spans.stratum)):,} strata" * bool(self.strata)
        events = counted(int(self.spans.event.sum()), "event")
        return f"{counted(len(self.rows), 'row')} in {units}{strata}, with {events}"


def _on_calendar(panel: Panel, spans: Spans) -> tuple[np.ndarray, np.ndarray, bool]:
    """With a time field, each row lies where that says."""
    if not panel.step:
        return spans.start, spans.end, False
    start, end = (plain_numbers(period, panel.step) for period in (panel.period - 1, panel.period))
    return 1.0 * start, 1.0 * end, True


def _valid(study: Study, spans: Spans, options: CoxOptions, notes: list[str]) -> np.ndarray:
    """The places of the rows with possible times, whether or not their covariates are known."""
    panel, invalid = study.panel, options.invalid
    note_lost_censoring(panel, spans.end, spans.event, options.end, notes)
    at = np.flatnonzero(~np.isnan(spans.start + spans.end + spans.event) & (spans.stratum >= 0))
    if (wrong := spans.end[at] <= spans.start[at]).any():
        fault = f"{counted(int(wrong.sum()), 'row')} whose end is not after its start"
        more = f" {INCLUSIVE}" if (spans.end[at] == spans.start[at]).any() else ""
        notes.append(refuse(panel, at[wrong], fault, "end", invalid, more))
        at = at[~wrong]
    start, end, _ = _on_calendar(panel.take(at), spans.take(at))
    key = pair_keys(codes(study, "spell")[at] + 1, panel.unit[at], len(panel.ids))
    clash = overlapping(key, start, end)
    if len(clash) and options.strata:
        key = pair_keys(key, spans.stratum[at], int(spans.stratum.max()) + 1)
        clash = overlapping(key, start, end)
    if options.start:
        note_gaps(key, spans.start[at], spans.end[at], spans.event[at], notes)
    spoilt = np.isin(key, key[clash]) if len(clash) else np.zeros(len(at), bool)
    if len(clash) and not options.spell and len(np.unique(key[clash])) > len(np.unique(key)) / 2:
        notes.append(
            "Most units have rows that overlap in time, so these were taken as separate spells or "
            "subjects. Choose the spell field to have overlaps within a spell checked."
        )
    elif len(clash):
        fault = f"{counted(len(np.unique(key[clash])), 'spell')} with rows that overlap in time"
        more = " If they are separate spells or subjects, choose the spell field." * (
            not options.spell
        )
        notes.append(refuse(panel, at[clash], fault, "spell", invalid, more))
        at = at[~spoilt]
    return at


def _require_shared_strata(spans: Spans, field: str, notes: list[str]) -> None:
    """An event says something only beside others who are at risk in its stratum."""
    compared = RiskSets(spans, False).compared()
    alone, events = int((spans.event & ~compared).sum()), int(spans.event.sum())
    strata = counted(len(np.unique(spans.stratum)), "level")
    if alone == events:
        raise SpilloverError(
            f"'{field}' has {strata}, and none has two units at risk when an event happens, as "
            "with an id or a name. Choose strata that units share, or none.",
            "strata",
        )
    if 2 * alone > events:
        notes.append(
            f"'{field}' has {strata}, so {alone:,} of the {events:,} events have no one else at "
            "risk in their stratum, and add nothing to the fit. Choose wider strata."
        )


def _calendar(
    study: Study,
    spans: Spans,
    step: str | None,
    valid: np.ndarray,
    used: np.ndarray,
    notes: list[str],
) -> Calendar | None:
    """`used` is a mask on the `valid` rows. The others' events count for their neighbours too."""
    panel, own, size = study.panel.take(valid), spans.take(valid), len(study.panel.ids)
    (start, end, by_period), series = _on_calendar(panel, own), panel.unit
    if len(clash := overlapping(series, start, end)):
        series = pair_keys(own.stratum, series, size)
        if len(overlapping(series, start, end)):
            notes.append(
                "A unit has several spells or subjects at risk at once, so it has no one time of "
                "event, and the model has no neighbours' term. If each spell's clock starts anew, "
                "give a row for each period, with its calendar period (time)."
            )
            return None
        if 2 * len(np.unique(panel.unit[clash])) < panel.unit_count:
            raise SpilloverError(
                "Only a few units are in several strata at once "
                f"({panel.name_units(np.unique(panel.unit[clash]), 5)}), so it is unclear whether "
                "neighbours count across strata. Correct their rows.",
                "strata",
            )
        notes.append("Units are in several strata at once, so neighbours are taken within each.")
    for network in study.networks:
        if not by_period and len(network.epochs()) > 1:
            raise SpilloverError(
                f"Network '{network.name}' changes over time ({network.coverage()}), so the data "
                "needs a row for each period, and the field that holds it.",
                "time",
            )
    first, ended = np.full((series.max() // size + 1) * size, np.nan), own.event == 1
    first[series] = np.inf
    np.minimum.at(first, series[ended], end[ended])
    if (end > first[series]).any():
        notes.append(
            "Some units are at risk again after an event. For neighbours, the first counts."
        )
    if not by_period and not step and end.max() < 1000:
        notes.append(
            "The neighbours' term takes the times to be on one clock for all units. If each unit "
            "counts from a start of its own, give calendar times instead."
        )
    step = panel.step if by_period else step
    return Calendar(start[used], end[used], series[used], first, step, by_period)


def _note_absent(panel: Panel, networks: Sequence[Network], notes: list[str]) -> None:
    """They may be just those that had the event first."""
    ids = panel.ids[np.unique(panel.unit)]
    absent = max(len(one.ids) - (match_ids(ids, one.ids, []) >= 0).sum() for one in networks)
    if absent:
        note = (
            f"{counted(int(absent), 'unit')} of the network had no row at risk, and did not count "
            "as neighbours. If they had the event earlier, the neighbours' term is too low: give "
            "their earlier rows too, with the period, and choose the first period to explain."
        )
        notes.append(Proviso(note) if absent > len(ids) / 10 else note)


def _note_islands(panel: Panel, networks: Sequence[Network], notes: list[str]) -> None:
    ids = panel.ids[np.bincount(panel.unit, minlength=len(panel.ids)) > 0]
    each = np.arange(len(ids))
    units = Panel(ids, each, 0 * each, None, each, panel.names)
    lonely = {one.name: unit_links(one, units.ids).getnnz(axis=1) == 0 for one in networks}
    without_islands(units, np.ones(len(units), bool), lonely, "keep", notes)


def read_cox_sample(
    data: Any,
    networks: Network | Sequence[Network] | None,
    options: CoxOptions,
    notes: list[str],
    progress: Progress,
) -> CoxSample:
    roles = ("start", "end", "event", "strata", "spell")
    fields = {role: as_fields(getattr(options, role) or None) for role in roles}
    study = read_study(
        data,
        networks,
        time=options.time,
        fields={**fields, "x": options.x},
        categories=["event", "strata", "spell"],
        notes=notes,
        progress=progress,
        **options.reading(),
    )
    known, (spans, step) = study.known(notes), read_spans(study, options, notes)
    linked = bool(study.networks) and options.neighbour_term != "none"
    valid, calendar = _valid(study, spans, options, notes), None
    if linked:
        known = covered_rows(study.panel, study.networks, known, options.uncovered, notes)
    rows = valid[known[valid]]
    if not spans.event[rows].any():
        raise SpilloverError(
            f"Field '{options.event}' has no events in the {counted(len(rows), 'row')} used. Every "
            "spell is censored, so there is nothing to estimate.",
            "event",
        )
    own = spans.take(rows)._replace(event=spans.event[rows] == 1)
    if options.strata:
        _require_shared_strata(own, options.strata, notes)
    if linked and (calendar := _calendar(study, spans, step, valid, known[valid], notes)):
        _note_absent(study.panel.take(valid), study.networks, notes)
        _note_islands(study.panel.take(valid), study.networks, notes)
    covariates = study.terms(rows, notes)
    require_free_names(covariates, [SHARE, COUNT, "frailty_sd"])
    return CoxSample(
        study,
        rows,
        own,
        step,
        [level for variable in study.variables["strata"] for level in variable.levels],
        covariates,
        calendar,
        field_of(options.frailty, study.panel.take(rows), study.networks, notes),
    )
