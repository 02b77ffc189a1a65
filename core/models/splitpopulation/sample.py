"""A user's rows of (start, end] checked, grouped into spells, and made ready for the likelihood."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ...arrays import opens_group
from ...data.event_times import times_by_period
from ...data.formulas import needs_network
from ...data.panel import Panel
from ...data.rounding import same
from ...data.term import Term
from ...data.variables import as_binary, as_fields, as_quantity
from ...errors import SpilloverError, blame, blame_instead
from ...inference.design import Design, make_design
from ...inference.survival.baselines import BASELINES
from ...inference.survival.likelihood import SpellRows, SurvivalModel
from ...networks.network import Network
from ...progress import Progress, portion
from ...study import Study
from ...words import counted, listing
from .. import intervals
from .options import SplitOptions


class SplitSample:
    def __init__(
        self, study: Study, options: SplitOptions, notes: list[str], progress: Progress
    ) -> None:
        at = np.flatnonzero(study.known(notes))
        rows = _all_rows(study, options, notes)
        at, left_out = _valid(study.panel, rows, at, options, notes)
        self.caution = f"left out {listing(left_out)}" if left_out else ""
        self.n = len(at)
        """The user's rows. The model may have fewer: see `_joined`."""
        rows = rows.take(at)
        self.event_times = times_by_period(study.panel.take(at), rows.event)
        if options.start:
            intervals.note_gaps(rows.spell, rows.start, rows.end, rows.event, notes)
        intervals.require_events(rows.event, study.variables["event"][0].name)
        spell = _spells(rows, study.panel.take(at), options, notes)
        x = study.covariates(at, options.frailty_terms("w"), notes, "x")
        z = study.covariates(at, options.frailty_terms("v"), notes, "z") if options.split else {}
        used, unit = np.unique(rows.unit, return_inverse=True)
        self.ids = study.panel.ids[used]
        rows = replace(
            rows,
            unit=unit,
            spell=_numbered(unit if spell is None else spell),
            x=np.column_stack([rows.x, *x.values()]),
            z=np.column_stack([rows.z, *z.values()]),
        )
        order = np.lexsort((*rows.x.T, *rows.z.T, rows.event, rows.end, rows.start, rows.spell))
        rows = rows.take(order)
        ends = rows.end[np.append(opens_group(rows.spell)[1:], True)]
        self.last_times = _last_times(rows) if spell is None else ends
        """When each spell was last seen."""
        self.spells = None if spell is None else len(ends)
        """None if they cannot be told apart. Each row then has its unit as its spell."""
        by_period = options.split and options.immunity == "period"
        if not by_period:
            rows = _joined(rows)
        survival = _design(list(x), rows.x, rows, "x", progress)
        immune = _design(list(z), rows.z, rows, "z", progress) if options.split else None
        rows = replace(rows, x=survival.matrix, z=immune.matrix if immune else rows.z)
        self.model = SurvivalModel(rows, survival, immune, BASELINES[options.baseline], by_period)
        self.derived = study.derived
        self.network = next(iter(study.networks), None)
        """If the frailties need one."""

    def __str__(self) -> str:
        spells = f" of {counted(self.spells, 'spell')}" if self.spells else ""
        events = counted(int(self.model.rows.event.sum()), "event")
        units = counted(len(self.ids), "unit")
        return f"{counted(self.n, 'row')}{spells} in {units}, with {events}"


def _clashes(spell: np.ndarray, rows: SpellRows) -> tuple[np.ndarray, np.ndarray]:
    """Rows that overlap the one before in their spell, and rows that follow its event."""
    later, earlier = intervals.in_sequence(spell, rows.start, rows.end)
    overlaps = rows.start[later] < rows.end[earlier]
    return later[overlaps], later[~overlaps & rows.event[earlier]]


def _numbered(*keys: np.ndarray) -> np.ndarray:
    """Each row's number among the distinct combinations of the keys."""
    return np.unique(np.column_stack(keys), axis=0, return_inverse=True)[1].ravel()


def _last_times(rows: SpellRows) -> np.ndarray:
    """Without spells: the ends of a unit's rows that none of its rows carries on from."""
    unit, time = np.tile(rows.unit, 2), np.append(rows.end, rows.start)
    going_on = pd.Series(np.append(1 - rows.event, np.full(len(rows.unit), -1)))
    left = going_on.groupby([unit, time]).sum().clip(lower=0)
    return np.append(rows.end[rows.event], np.repeat(left.index.get_level_values(1), left))


def _joined(rows: SpellRows) -> SpellRows:
    """Consecutive rows with the same covariates as one. In the spell form, nothing changes."""
    opens = opens_group(rows.spell, *rows.x.T, *rows.z.T)
    opens[1:] |= (rows.start[1:] != rows.end[:-1]) | rows.event[:-1]
    last = np.append(opens[1:], True)
    return replace(rows.take(opens), end=rows.end[last], event=rows.event[last])


def _design(
    terms: list[Term], x: np.ndarray, rows: SpellRows, role: str, progress: Progress
) -> Design:
    """Rows count by their length, so that cutting one in two leaves the priors as they were."""
    with blame_instead("x", role):
        return make_design(dict(zip(terms, x.T)), len(x), rows.end - rows.start, progress)


def _all_rows(study: Study, options: SplitOptions, notes: list[str]) -> SpellRows:
    """The panel's rows, without covariates."""
    panel, given = study.panel, study.variables
    times = {"start": np.zeros(len(panel))}
    for role in ("start", "end"):
        for variable in given[role]:
            with blame(role):
                times[role] = as_quantity(variable)[panel.row]
    start, end = intervals.met(times["start"], times["end"])
    with blame("event"):
        event = as_binary(given["event"][0], options.event_value, notes)[panel.row]
    intervals.note_lost_censoring(panel, end, event, given["end"][0].name, notes)
    spell = _numbered(panel.unit, *(np.nan_to_num(v.values[panel.row]) for v in given["spell"]))
    none = np.empty((len(panel), 0))
    return SpellRows(
        unit=panel.unit, spell=spell, start=start, end=end, event=event == 1, x=none, z=none
    )


def _valid(
    panel: Panel, rows: SpellRows, at: np.ndarray, options: SplitOptions, notes: list[str]
) -> tuple[np.ndarray, list[str]]:
    """Those of the places `at` whose times are possible, and words for what was left out."""
    left_out = []
    if (wrong := rows.start[at] < 0).any():
        fault = f"{counted(int(wrong.sum()), 'row')} whose start is below 0"
        notes.append(intervals.refuse(panel, at[wrong], fault, "start", options.invalid))
        left_out.append("rows whose start is below 0")
        at = at[~wrong]
    if (wrong := rows.end[at] <= rows.start[at]).any():
        fault = f"{counted(int(wrong.sum()), 'row')} whose end is not after its start"
        empty = options.start and (rows.start[at] == rows.end[at]).any()
        advice = intervals.INCLUSIVE if empty else ""
        notes.append(intervals.refuse(panel, at[wrong], fault, "end", options.invalid, advice))
        left_out.append("rows whose end is not after their start")
        at = at[~wrong]
    if not options.spell:
        return at, left_out
    overlapping, following = _clashes(rows.spell[at], rows.take(at))
    for clash, fault in (
        (at[overlapping], "with rows that overlap in time"),
        (at[following], "with a row after the event"),
    ):
        if len(clash):
            count = counted(len(np.unique(rows.spell[clash])), "spell")
            notes.append(
                intervals.refuse(panel, clash, f"{count} {fault}", "spell", options.invalid)
            )
            left_out.append(f"spells {fault}")
            at = at[~np.isin(rows.spell[at], rows.spell[clash])]
    return at, left_out


def _spells(
    rows: SpellRows, panel: Panel, options: SplitOptions, notes: list[str]
) -> np.ndarray | None:
    """Each row's spell, as given or as guessed. None if they cannot be told apart."""
    if options.spell:
        return rows.spell
    candidates = [rows.unit]
    if panel.step and same(rows.end, rows.start + 1).all():
        # Rows of one period each are in one spell if they count from the same origin.
        candidates.append(_numbered(rows.unit, (panel.period - rows.end).round(3)))
    for spell in candidates:
        if not any(map(len, _clashes(spell, rows))):
            return spell
    notes.append(
        "Some units have rows that overlap in time or follow an event. They were taken as "
        "separate spells. Choose the spell field to have overlaps within a spell checked."
    )
    return None


def read_split_sample(
    data: Any, network: Network | None, options: SplitOptions, notes: list[str], progress: Progress
) -> SplitSample:
    x, z, split = options.x, as_fields(options.z), options.split
    if options.spatial and network is None:
        raise SpilloverError(
            "Spatial (CAR) frailties need a network. Choose one, or other frailties.", "network"
        )
    if (unused := [*z, *options.immune_terms]) and not split:
        notes.append(f"The model has no immune stage, so {listing(unused)} played no part in one.")
    reading: dict[str, Any] = {
        "time": options.time,
        "window": (options.first, options.last),
        "fields": {
            **options.fields_of("start", "end", "event", "spell", "x"),
            "z": z if split else [],
        },
        "terms": {"x": options.terms, "z": options.immune_terms if split else ()},
        "categories": ["event", "spell"],
        "categorical": [f for f in options.categorical if split or f in x or f not in z],
        "fixed": bool(options.period),
        "period": options.period,
    }
    if (
        network is not None
        and not options.spatial
        and any(map(needs_network, reading["terms"].values()))
    ):
        reading["term_networks"] = [network, *options.term_networks]
    with blame_instead("networks", "network"):
        study = options.read(data, network if options.spatial else None, notes, progress, **reading)
    sample = SplitSample(study, options, notes, portion(progress, 1, 1))
    if options.has_frailties and len(sample.ids) < 2:
        raise SpilloverError(f"Frailties need several units, and '{options.id}' has one.", "id")
    return sample
