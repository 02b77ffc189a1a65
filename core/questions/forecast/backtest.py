"""Forecasts from earlier origins, each made from what was known then, beside what happened."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import suppress

import numpy as np
import pandas as pd

from ...arrays import distinct
from ...data.periods import label
from ...errors import SpilloverError
from ...parallel import each
from ...progress import Progress, portion, staged
from ...words import counted, listing
from . import laws
from .history import Past
from .scores import FORECASTERS
from .subject import Paths, Purpose, Subject

Tried = dict[int, "pd.DataFrame | SpilloverError"]
"""By origin: a row for each unit and period ahead, or why there are none."""
_ROWS_FOR_THREADS = 1_000_000
"""With more, two fits at once would take too much memory."""


def origins(subject: Subject, origin: int, horizon: int, count: int) -> list[int]:
    """The latest origins whose horizon has passed. Each has a third of the periods to fit to."""
    periods = distinct(subject.explained.period)
    able = periods[len(periods) // 3 :]
    able = able[able < origin]
    whole = able[able + horizon <= origin]
    return (whole[::-1][:count][::-1] if len(whole) >= count else able[:count]).tolist()


def scored(
    past: Past, start: int, units: np.ndarray, forecasts: Mapping[str, laws.Law]
) -> pd.DataFrame:
    """What happened in each row, beside each forecaster's chance of it and scores of a count."""
    steps = len(next(iter(forecasts.values())).mean) // len(units)
    observed = past.after(start, steps, units)
    table = {
        "origin": start,
        "ahead": np.repeat(np.arange(1, steps + 1), len(units)),
        "unit": np.tile(units, steps),
        "quiet": np.tile(past.quiet(start, units), steps),
        "observed": observed,
        **{name: law.chance for name, law in forecasts.items()},
    }
    if past.subject.counts:
        for name, law in forecasts.items():
            judged = laws.judge({name: law}, np.fmax(observed, 0), past.subject.options.level)
            table[f"crps_{name}"] = judged.crps[0]
            table[f"covered_{name}"] = judged.covers(observed)[0]
    return pd.DataFrame(table)[~np.isnan(observed)]


def by_the_model(
    subject: Subject, starts: Sequence[int], horizon: int, paths: int, progress: Progress
) -> Tried:
    """The model's backtest, with and without neighbours, refitted at each origin."""
    past = Past(subject)

    def attempt(start: int, progress: Progress) -> pd.DataFrame | SpilloverError:
        progress = staged(progress, f"Backtest from {subject.label(start)}")
        rng = np.random.default_rng([subject.options.seed, start % 2**32])
        steps = min(horizon, subject.origin - start)

        def law(purpose: Purpose, share: Progress) -> laws.Law:
            fit = subject.fit(start, purpose, portion(share, 0, 0.5))
            wanted = Paths(start, steps, paths, purpose, rng)
            return subject.simulate(fit, wanted, portion(share, 0.5, 1)).law

        try:
            forecasts = {"model": law("backtest", portion(progress, 0, 0.9))}
            units = subject.units(start, [])
        except SpilloverError as error:
            return error
        # The model's own score does not need this one. `gathered` says if it is missing.
        with suppress(SpilloverError):
            forecasts["no_neighbours"] = law("no_neighbours", portion(progress, 0.9, 1))
        return scored(past, start, units, {**forecasts, **past.rivals(start, steps, units)})

    threaded = len(subject.panel) < _ROWS_FOR_THREADS
    return dict(zip(starts, each(attempt, starts, progress, threaded)))


def gathered(tried: Tried, count: int, step: str, notes: list[str]) -> pd.DataFrame:
    """The rows from all origins, for the forecasters that have a forecast from every one."""
    failed = {label(s, step): one for s, one in tried.items() if isinstance(one, SpilloverError)}
    if failed:
        notes.append(
            f"The backtest has no forecast from {listing(failed, 6)}. At the first: "
            f"{next(iter(failed.values()))}"
        )
    if len(tried) < count:
        notes.append(
            f"The data is long enough for a backtest from {counted(len(tried), 'origin')}, not "
            f"{count}."
        )
    parts = {label(s, step): one for s, one in tried.items() if not isinstance(one, SpilloverError)}
    if not parts:
        return pd.DataFrame()
    for name, title in FORECASTERS.items():
        lacking = [origin for origin, one in parts.items() if name not in one]
        if 0 < len(lacking) < len(parts):
            notes.append(
                f"The backtest has no score for '{title}', which could not be fitted up to "
                f"{listing(lacking, 6)}."
            )
    rows = pd.concat(parts.values(), join="inner", ignore_index=True)
    return rows.assign(event=(rows["observed"] > 0).astype(float))
