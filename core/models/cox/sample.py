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
from ...data.term import FRAILTY_SD, Role, Term
from ...errors import SpilloverError
from ...inference.frailty.prior import FrailtyField, field_of
from ...inference.standard_errors import Errors
from ...networks.align import covered_rows, unit_links, without_islands
from ...networks.lagging import on_networks
from ...networks.network import Network
from ...progress import Progress
from ...study import Study
from ...words import Proviso, counted
from ..intervals import INCLUSIVE, note_gaps, note_lost_censoring, refuse, require_events
from ..options import Networks
from ..typed import note_neighbours_at_risk
from .likelihood import RiskSets
from .options import CoxOptions
from .spans import RiskSpans, codes, overlapping, read_spans

NEIGHBOUR_TERMS = {
    "share": Term(
        "neighbour_share", Role.NEIGHBOUR_OUTCOME, 1, "Share of neighbours with {outcome} earlier"
    ),
    "count": Term(
        "neighbour_count", Role.NEIGHBOUR_OUTCOME, 1, "Neighbours with {outcome} earlier"
    ),
}
_SEVERAL_SPELLS = (
    "A unit has several spells or subjects at risk at once, so it has no one time of event, and "
    "the model has no neighbours' term. If each spell's clock starts anew, give a row for each "
    "period, with its calendar period (time)."
)


class Calendar(NamedTuple):
    """When each of the sample's rows lies, on a clock that all units share."""

    start: np.ndarray
    end: np.ndarray
    series: np.ndarray
    """Its unit, plus the number of units times its stratum if neighbours are taken within those."""
    first_event: np.ndarray
    """By series, its time: infinite if there is none, NaN if it has no rows."""
    step: str | None
    by_period: bool
    """Whether these are the periods of a time field, and not the rows' own times."""


@dataclass(frozen=True)
class CoxSample:
    study: Study
    rows: np.ndarray
    """The panel's rows that are used. Everything else runs over them."""
    spans: RiskSpans
    step: str | None
    """What the times count, if they are dates."""
    strata: Sequence[str]
    covariates: dict[Term, np.ndarray]
    calendar: Calendar | None
    """None if the model has no neighbours' term."""
    why_no_calendar: str
    """A reason, if it lies in the data."""
    field: FrailtyField | None
    valid: np.ndarray
    """The panel's rows with possible times, whether or not their covariates are known."""
    all_spans: RiskSpans
    """Of all the panel's rows."""
    errors: Errors | None = None
    """If a sandwich is chosen."""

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
    def has_one_clock(self) -> bool:
        """Whether the rows' own times are the calendar's, apart from a shift that all share."""
        return not np.ptp(self.require_calendar().end - self.spans.end)

    def require_calendar(self) -> Calendar:
        if self.calendar is None:
            message = f"This needs the neighbours' term. {self.why_no_calendar}"
            raise SpilloverError(message.strip(), "neighbour_term")
        return self.calendar

    def __str__(self) -> str:
        units = counted(self.panel.unit_count, "unit")
        strata = f" and {len(np.unique(self.spans.stratum)):,} strata" if self.strata else ""
        events = counted(int(self.spans.event.sum()), "event")
        return f"{counted(len(self.rows), 'row')} in {units}{strata}, with {events}"


def _on_calendar(panel: Panel, spans: RiskSpans) -> tuple[np.ndarray, np.ndarray]:
    """Each row's start and end: its period's if there is a time field, and otherwise its own."""
    if not panel.step:
        return spans.start, spans.end
    start = plain_numbers(panel.period - 1, panel.step)
    end = plain_numbers(panel.period, panel.step)
    return 1.0 * start, 1.0 * end


def _valid_rows(
    study: Study, spans: RiskSpans, options: CoxOptions, notes: list[str]
) -> np.ndarray:
    """The places of the rows with possible times, whether or not their covariates are known."""
    panel, invalid = study.panel, options.invalid
    note_lost_censoring(panel, spans.end, spans.event, options.end, notes)
    at = np.flatnonzero(~np.isnan(spans.start + spans.end + spans.event) & (spans.stratum >= 0))
    if (wrong := spans.end[at] <= spans.start[at]).any():
        fault = f"{counted(int(wrong.sum()), 'row')} whose end is not after its start"
        advice = INCLUSIVE if (spans.end[at] == spans.start[at]).any() else ""
        notes.append(refuse(panel, at[wrong], fault, "end", invalid, advice))
        at = at[~wrong]
    start, end = _on_calendar(panel.take(at), spans.take(at))
    spell = pair_keys(codes(study, "spell")[at] + 1, panel.unit[at], len(panel.ids))
    clash = overlapping(spell, start, end)
    if len(clash) and options.strata:
        spell = pair_keys(spell, spans.stratum[at], int(spans.stratum.max()) + 1)
        clash = overlapping(spell, start, end)
    if options.start:
        note_gaps(spell, spans.start[at], spans.end[at], spans.event[at], notes)
    if not len(clash):
        return at
    clashing = np.unique(spell[clash])
    if not options.spell and len(clashing) > len(np.unique(spell)) / 2:
        notes.append(
            "Most units have rows that overlap in time, so these were taken as separate spells or "
            "subjects. Choose the spell field to have overlaps within a spell checked."
        )
        return at
    fault = f"{counted(len(clashing), 'spell')} with rows that overlap in time"
    advice = "If they are separate spells or subjects, choose the spell field."
    notes.append(refuse(panel, at[clash], fault, "spell", invalid, "" if options.spell else advice))
    return at[~np.isin(spell, clashing)]


def _require_shared_strata(spans: RiskSpans, field: str, notes: list[str]) -> None:
    """An event says something only beside others who are at risk in its stratum."""
    events = int(spans.event.sum())
    alone = int((spans.event & ~RiskSets(spans, efron=False).compared()).sum())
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


def _series(panel: Panel, spans: RiskSpans, notes: list[str]) -> np.ndarray | None:
    """Each row's `Calendar.series`, or None if rows overlap even within a unit and a stratum."""
    start, end = _on_calendar(panel, spans)
    clashing = np.unique(panel.unit[overlapping(panel.unit, start, end)])
    if not len(clashing):
        return panel.unit
    series = pair_keys(spans.stratum, panel.unit, len(panel.ids))
    if len(overlapping(series, start, end)):
        return None
    if 2 * len(clashing) < panel.unit_count:
        raise SpilloverError(
            f"Only a few units are in several strata at once ({panel.name_units(clashing, 5)}), so "
            "it is unclear whether neighbours count across strata. Correct their rows.",
            "strata",
        )
    notes.append("Units are in several strata at once, so neighbours are taken within each.")
    return series


def _calendar(
    study: Study,
    spans: RiskSpans,
    step: str | None,
    valid: np.ndarray,
    used: np.ndarray,
    notes: list[str],
) -> Calendar | None:
    """The calendar of the rows `used`, a mask on the `valid` ones, or None if there are no series.

    The other valid rows' events count for their neighbours too.
    """
    panel, spans = study.panel.take(valid), spans.take(valid)
    series = _series(panel, spans, notes)
    if series is None:
        return None
    by_period = bool(panel.step)
    for network in study.networks:
        if not by_period and len(network.epochs()) > 1:
            raise SpilloverError(
                f"Network '{network.name}' changes over time ({network.coverage()}), so the data "
                "needs a row for each period, and the field that holds it.",
                "time",
            )
    start, end = _on_calendar(panel, spans)
    groups = series.max() // len(panel.ids) + 1
    first = np.full(groups * len(panel.ids), np.nan)
    first[series] = np.inf
    np.minimum.at(first, series[spans.event == 1], end[spans.event == 1])
    if (end > first[series]).any():
        notes.append(
            "Some units are at risk again after an event. For neighbours, the first counts."
        )
    if not by_period and not step and end.max() < 1000:
        notes.append(
            "The neighbours' term takes the times to be on one clock for all units. If each unit "
            "counts from a start of its own, give calendar times instead."
        )
    _note_absent(panel, study.networks, notes)
    _note_islands(panel, study.networks, notes)
    return Calendar(
        start=start[used],
        end=end[used],
        series=series[used],
        first_event=first,
        step=panel.step or step,
        by_period=by_period,
    )


def _note_absent(panel: Panel, networks: Sequence[Network], notes: list[str]) -> None:
    """Note the networks' units without rows. They may be just those that had the event first."""
    ids = panel.ids[np.unique(panel.unit)]
    absent = max(len(one.ids) - (match_ids(ids, one.ids, []) >= 0).sum() for one in networks)
    if absent:
        note = Proviso.of(
            f"{counted(int(absent), 'place')} without rows did not count as neighbours.",
            f"{counted(int(absent), 'unit')} of the network had no row at risk, and did not count "
            "as neighbours. If they had the event earlier, the neighbours' term is too low.",
            "Give their earlier rows too, with the period, and choose the first period to explain.",
        )
        notes.append(note if absent > len(ids) / 10 else str(note))


def _note_islands(panel: Panel, networks: Sequence[Network], notes: list[str]) -> None:
    ids = panel.ids[np.bincount(panel.unit, minlength=len(panel.ids)) > 0]
    each = np.arange(len(ids))
    units = Panel(ids, each, np.zeros_like(each), None, each, panel.names)
    lonely = {one.name: unit_links(one, units.ids).getnnz(axis=1) == 0 for one in networks}
    without_islands(units, np.ones(len(units), bool), lonely, "keep", notes)


def read_cox_sample(
    data: Any, networks: Networks | None, options: CoxOptions, notes: list[str], progress: Progress
) -> CoxSample:
    fields = options.fields_of("start", "end", "event", "strata", "spell", "x")
    reading = {"time": options.time, "window": (options.first, options.last), "fields": fields}
    reading["uncovered"] = options.uncovered
    categories = ["event", "strata", "spell"]
    study = options.read(data, networks, notes, progress, categories=categories, **reading)
    known = study.known(notes)
    spans, step = read_spans(study, options, notes)
    linked = bool(study.networks) and options.neighbour_term != "none"
    valid = _valid_rows(study, spans, options, notes)
    note_neighbours_at_risk(study.derived, spans.event, notes)
    if linked:
        known = covered_rows(study.panel, study.networks, known, options.uncovered, notes)
    rows = valid[known[valid]]
    require_events(spans.event[rows], options.event)
    used = spans.take(rows)._replace(event=spans.event[rows] == 1)
    if options.strata:
        _require_shared_strata(used, options.strata, notes)
    calendar = _calendar(study, spans, step, valid, known[valid], notes) if linked else None
    own_terms = [] if options.frailty == "none" else [FRAILTY_SD]
    if calendar:
        own_terms += on_networks([NEIGHBOUR_TERMS[options.neighbour_term]], study.networks)
    elif linked:
        notes.append(_SEVERAL_SPELLS)
    return CoxSample(
        study=study,
        rows=rows,
        spans=used,
        step=step,
        strata=[level for variable in study.variables["strata"] for level in variable.levels],
        covariates=study.covariates(rows, own_terms, notes),
        calendar=calendar,
        why_no_calendar=_SEVERAL_SPELLS if linked and not calendar else "",
        field=field_of(options.frailty, study.panel.take(rows), study.networks, notes),
        valid=valid,
        all_spans=spans,
        errors=options.read_sandwich(data, study, notes, progress),
    )
