"""Forecasts from earlier origins, each refitted to what was known then, beside what happened."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from ...data.periods import label
from ...errors import SpilloverError
from ...models.autologistic.fit import fit_events
from ...models.autologistic.model import AutologisticOptions
from ...models.autologistic.paths import Simulator
from ...models.autologistic.sample import EventSample
from ...models.autologistic.scenes import outcome_in, panel_of, scenes_after
from ...progress import Progress, in_turn, portion, staged
from ...words import counted, listing

FORECASTERS = {
    "model": "The model",
    "no_neighbours": "Without neighbours",
    "persistence": "Same as last period",
}
_PRECISION = 0.05


def origins(sample: EventSample, origin: int, horizon: int, count: int) -> list[int]:
    """The latest whose whole horizon can be checked. Each has a third of the periods to fit to."""
    periods = np.unique(sample.panel.period[sample.modelled])
    able = periods[len(periods) // 3 :]
    able = able[able < origin]
    whole = able[able + horizon <= origin]
    return (whole[::-1][:count][::-1] if len(whole) >= count else able[:count]).tolist()


def _from(
    sample: EventSample,
    start: int,
    steps: int,
    options: AutologisticOptions,
    paths: int,
    progress: Progress,
) -> pd.DataFrame:
    known = sample.until(start)
    rng = np.random.default_rng([options.seed, start % 2**32])
    found = {}
    for name, chosen, share in (
        ("no_neighbours", range(0), portion(progress, 0, 0.1)),
        ("model", range(len(sample.networks)), portion(progress, 0.1, 1)),
    ):
        fitted = fit_events(known, chosen, options, portion(share, 0, 0.7), False)
        if fitted.simulated and fitted.simulated.sweeps_to_meet is None:
            raise SpilloverError("The fitted model is degenerate.")
        scenes = scenes_after(known, chosen, start, steps, [])
        found[name] = Simulator(fitted, scenes, rng, portion(share, 0.7, 1)).mean(
            fitted.draws(rng, paths)[1:]
        )
    rows, free = panel_of(scenes, sample.panel), scenes[0].wiring.free
    return pd.DataFrame(
        {
            "origin": start,
            "ahead": rows.period - start,
            "observed": np.concatenate(
                [outcome_in(sample, scene.period)[free] for scene in scenes]
            ),
            "persistence": outcome_in(sample, start)[rows.unit],
            **found,
        }
    ).dropna()


def backtest(
    sample: EventSample,
    origin: int,
    horizon: int,
    count: int,
    options: AutologisticOptions,
    paths: int,
    notes: list[str],
    progress: Progress,
) -> pd.DataFrame:
    """A row for each earlier origin, unit and period ahead. It uses nothing after `origin`."""
    quick = replace(options, precision=max(options.precision, _PRECISION))
    parts = []
    failed = {}
    starts = origins(sample, origin, horizon, count)
    for start, share in in_turn(starts, progress):
        name = label(start, sample.panel.step or "year")
        try:
            parts.append(
                _from(
                    sample,
                    start,
                    min(horizon, origin - start),
                    quick,
                    paths,
                    staged(share, f"Backtest from {name}"),
                )
            )
        except SpilloverError as error:
            failed[name] = error
    if failed:
        notes.append(
            f"The backtest has no forecast from {listing(failed, 6)}. At the first: "
            f"{next(iter(failed.values()))}"
        )
    if len(starts) < count:
        notes.append(
            f"The data is long enough for a backtest from {counted(len(starts), 'origin')}, not "
            f"{count}."
        )
    return pd.concat(parts, ignore_index=True) if parts else pd.DataFrame()
