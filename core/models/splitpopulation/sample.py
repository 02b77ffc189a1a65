"""A user's rows of (start, end] checked, grouped into spells, and made ready for the likelihood."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ...arrays import opens_group
from ...data.derived import Derived
from ...data.panel import POLICIES
from ...data.rounding import same
from ...data.variables import as_binary, as_fields, as_quantity
from ...errors import SpilloverError, blame, blame_instead, require_choice
from ...inference.design import Design
from ...inference.survival.baselines import BASELINES, Baseline
from ...inference.survival.likelihood import Model, Rows
from ...networks.network import Network
from ...progress import Progress, portion, silent
from ...study import Study, read_study
from ...words import counted, listing
from ..intervals import INCLUSIVE, in_sequence, met, note_gaps, note_lost_censoring, refuse
from ..untyped import make_design, require_free_names
from .options import SplitOptions


@dataclass(frozen=True)
class Sample:
    model: Model
    ids: np.ndarray
    n: int
    """The user's rows. The model may have fewer: see `_joined`."""
    spells: int | None
    """None if they cannot be told apart. The model's rows then have their unit as their spell."""
    last_times: np.ndarray
    """When each spell was last seen."""
    caution: str
    derived: Derived

    def __str__(self) -> str:
        spells = f" of {counted(self.spells, 'spell')}" if self.spells else ""
        events = counted(int(self.model.rows.event.sum()), "event")
        return (
            f"{counted(self.n, 'row')}{spells} in {counted(len(self.ids), 'unit')}, with {events}"
        )


def _clashes(spell: np.ndarray, rows: Rows) -> tuple[np.ndarray, np.ndarray]:
    """Rows that overlap the one before in their spell, and rows that follow its event."""
    later, earlier = in_sequence(spell, rows.start, rows.end)
    overlaps = rows.start[later] < rows.end[earlier]
    return later[overlaps], later[~overlaps & rows.event[earlier]]


def _numbered(*keys: np.ndarray) -> np.ndarray:
    return np.unique(np.column_stack(keys), axis=0, return_inverse=True)[1].ravel()


def _guess_spells(rows: Rows, period: np.ndarray | None) -> np.ndarray | None:
    """One spell per unit; or, if each row is one period, one for each origin of time."""
    candidates = [rows.unit]
    if period is not None and same(rows.end, rows.start + 1).all():
        candidates.append(_numbered(rows.unit, (period - rows.end).round(3)))
    return next((one for one in candidates if not any(map(len, _clashes(one, rows)))), None)


def _last_times(rows: Rows) -> np.ndarray:
    """Without spells: the ends of a unit's rows that none of its rows carries on from."""
    steps = pd.DataFrame(
        {
            "unit": np.tile(rows.unit, 2),
            "time": np.append(rows.end, rows.start),
            "open": np.append(1 - rows.event, np.full(len(rows.unit), -1)),
        }
    )
    left = steps.groupby(["unit", "time"])["open"].sum().clip(lower=0)
    return np.append(rows.end[rows.event], np.repeat(left.index.get_level_values("time"), left))


def _joined(rows: Rows) -> Rows:
    """In the spell form, consecutive rows with the same covariates multiply to one row."""
    opens = opens_group(rows.spell, *rows.x.T, *rows.z.T)
    opens[1:] |= (rows.start[1:] != rows.end[:-1]) | rows.event[:-1]
    last = np.append(opens[1:], True)
    return replace(rows.take(opens), end=rows.end[last], event=rows.event[last])


def _design(
    names: list[str], values: np.ndarray, rows: Rows, role: str, progress: Progress
) -> Design:
    """Rows count by their length, so that cutting one in two leaves the priors as they were."""
    with blame_instead("x", role):
        require_free_names(names, ["frailty_sd"])
        return make_design(dict(zip(names, values.T)), len(values), rows.end - rows.start, progress)


def _valid_rows(
    study: Study, event_value: object, invalid: str, notes: list[str], faults: list[str]
) -> tuple[Rows, np.ndarray, bool]:
    """Rows without covariates, their places in the panel, and whether their spells are known.

    What was left out as invalid is added to `faults`.
    """
    panel, given = study.panel, study.variables
    at = np.flatnonzero(study.known(notes))
    times = {"start": np.zeros(len(panel))}
    for role in ("start", "end"):
        for variable in given[role]:
            with blame(role):
                times[role] = as_quantity(variable)[panel.row]
    start, end = met(times["start"], times["end"])
    with blame("event"):
        event = as_binary(given["event"][0], event_value, notes)[panel.row]
    note_lost_censoring(panel, end, event, given["end"][0].name, notes)
    spell = _numbered(panel.unit, *(np.nan_to_num(v.values[panel.row]) for v in given["spell"]))
    nothing = np.empty((len(panel), 0))
    rows = Rows(panel.unit, spell, start, end, event == 1, nothing, nothing)
    for wrong, fault, role in (
        (rows.start < 0, "whose start is below 0", "start"),
        (rows.end <= rows.start, "whose end is not after its start", "end"),
    ):
        if wrong[at].any():
            count = counted(int(wrong[at].sum()), "row")
            inclusive = role == "end" and given["start"] and (start[at] == end[at]).any()
            more = INCLUSIVE if inclusive else ""
            notes.append(refuse(panel, at[wrong[at]], f"{count} {fault}", role, invalid, more))
            faults.append(f"rows {fault}".replace(" its ", " their "))
            at = at[~wrong[at]]
    if given["spell"]:
        for clash, fault in zip(
            [at[found] for found in _clashes(spell[at], rows.take(at))],
            ("with rows that overlap in time", "with a row after the event"),
        ):
            if len(clash):
                count = counted(len(np.unique(spell[clash])), "spell")
                notes.append(refuse(panel, clash, f"{count} {fault}", "spell", invalid))
                faults.append(f"spells {fault}")
                at = at[~np.isin(spell[at], spell[clash])]
    rows = rows.take(at)
    if given["start"]:
        note_gaps(rows.spell, rows.start, rows.end, rows.event, notes)
    if not rows.event.any():
        raise SpilloverError(
            f"Field '{given['event'][0].name}' has no events in the {counted(len(at), 'row')} "
            "used. Every spell is censored, so there is nothing to estimate.",
            "event",
        )
    if given["spell"]:
        return rows, at, True
    guessed = _guess_spells(rows, panel.period[at] if panel.step else None)
    if guessed is None:
        notes.append(
            "Some units have rows that overlap in time or follow an event. They were taken as "
            "separate spells. Choose the spell field to have overlaps within a spell checked."
        )
    return replace(rows, spell=rows.unit if guessed is None else guessed), at, guessed is not None


def read_sample(
    study: Study,
    baseline: Baseline,
    immunity: str | None,
    event_value: object,
    invalid: str,
    notes: list[str],
    progress: Progress = silent,
) -> Sample:
    """`immunity` is None for a model without an immune stage."""
    require_choice(invalid, POLICIES, "invalid")
    faults: list[str] = []
    rows, at, spells_known = _valid_rows(study, event_value, invalid, notes, faults)
    x, z = (study.terms(at, notes, role) for role in ("x", "z"))
    used, unit = np.unique(rows.unit, return_inverse=True)
    rows = replace(
        rows,
        unit=unit,
        spell=_numbered(rows.spell),
        x=np.column_stack([rows.x, *x.values()]),
        z=np.column_stack([rows.z, *z.values()]),
    )
    rows = rows.take(
        np.lexsort((*rows.x.T, *rows.z.T, rows.event, rows.end, rows.start, rows.spell))
    )
    ends = rows.end[np.append(opens_group(rows.spell)[1:], True)]
    last_times = ends if spells_known else _last_times(rows)
    if immunity != "period":
        rows = _joined(rows)
    survival = _design(list(x), rows.x, rows, "x", progress)
    immune = _design(list(z), rows.z, rows, "z", progress) if immunity else None
    rows = replace(rows, x=survival.matrix, z=immune.matrix if immune else rows.z[:, :0])
    return Sample(
        Model(rows, survival, immune, baseline, immunity == "period"),
        study.panel.ids[used],
        len(at),
        len(ends) if spells_known else None,
        last_times,
        f"left out {listing(faults)}" * bool(faults),
        study.derived,
    )


def read_spells(
    data: Any, network: Network | None, options: SplitOptions, notes: list[str], progress: Progress
) -> tuple[Sample, Network | None]:
    """Also the network, if the frailties need one."""
    x, z, split = options.x, as_fields(options.z), options.split
    if options.spatial and network is None:
        raise SpilloverError(
            "Spatial (CAR) frailties need a network. Choose one, or other frailties.", "network"
        )
    if (unused := [*z, *options.immune_terms]) and not split:
        notes.append(f"The model has no immune stage, so {listing(unused)} played no part in one.")
    chosen = {
        "start": options.start,
        "end": options.end,
        "event": options.event,
        "spell": options.spell,
    }
    reading = options.reading()
    reading["categorical"] = [f for f in options.categorical if split or f in x or f not in z]
    reading["terms"] = {"x": options.terms, "z": options.immune_terms if split else ()}
    reading["window"] = options.first, options.last
    with blame_instead("networks", "network"):
        study = read_study(
            data,
            network if options.spatial else None,
            time=options.time,
            fields={**{k: as_fields(v or None) for k, v in chosen.items()}, "x": x, "z": z * split},
            categories=["event", "spell"],
            notes=notes,
            progress=progress,
            fixed=bool(options.period),
            period=options.period,
            **reading,
        )
    baseline, form = BASELINES[options.baseline], options.immunity if split else None
    sample = read_sample(
        study, baseline, form, options.event_value, options.invalid, notes, portion(progress, 1, 1)
    )
    if options.has_frailties and len(sample.ids) < 2:
        raise SpilloverError(f"Frailties need several units, and '{options.id}' has one.", "id")
    return sample, next(iter(study.networks), None)
