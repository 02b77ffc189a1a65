"""The events of a Cox model's data on the clock that places share, for its first map."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...data.columns import as_text
from ...data.event_times import EventHistory, are_years, times_by_period, times_on_clock
from ...data.groups import shown_among
from ...data.panel import Panel
from .sample import CoxSample
from .spans import RiskSpans, overlapping


def _several_at_once(panel: Panel, spans: RiskSpans) -> bool:
    start, end = (panel.period - 1, panel.period) if panel.step else (spans.start, spans.end)
    return len(overlapping(panel.unit, start, end)) > 0


def event_times(sample: CoxSample, shown: object) -> EventHistory | None:
    """None if the times are on no shared clock, or a place has several subjects at once.

    Where places are in several strata at once, these are of the one that is `shown`.
    """
    panel, spans = sample.study.panel.take(sample.valid), sample.all_spans.take(sample.valid)
    if not (panel.step or sample.step or sample.calendar or are_years(spans.end)):
        return None
    group = ""
    if sample.strata and _several_at_once(panel, spans):
        names = np.array(sample.strata, object)
        wanted = shown if as_text(shown) in sample.strata else None
        at = shown_among(names, wanted, np.bincount(spans.stratum, spans.event), "strata")
        own, group = spans.stratum == at, names[at]
        panel, spans = panel.take(own), spans.take(own)
    event = spans.event == 1
    if not event.any() or (not sample.calendar and _several_at_once(panel, spans)):
        return None
    by_period = times_by_period(panel, event)
    times = by_period or times_on_clock(panel, spans.start, spans.end, event, sample.step)
    return replace(times, group=group)
