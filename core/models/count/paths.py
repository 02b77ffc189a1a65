"""Counts simulated from a fit, within the data or after it."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...arrays import expand_ranges
from ...data.panel import Panel
from ...data.term import by_name
from ...errors import SpilloverError
from .fit import CountFit
from .sample import LARGEST, CountSample


def followed(sample: CountSample, first: int, last: int) -> tuple[Panel, np.ndarray]:
    """The rows to follow, and for each the explained row that it is, or that it carries on."""
    rows, periods = sample.explained, np.arange(first, last + 1)
    latest = rows.period[np.searchsorted(rows.period, periods, "right") - 1]
    starts, ends = (np.searchsorted(rows.period, latest, side) for side in ("left", "right"))
    step, source = expand_ranges(starts, ends - starts)
    return replace(rows.take(source), period=periods[step]), source


def held_covariates(sample: CountSample, panel: Panel, source: np.ndarray) -> dict[str, np.ndarray]:
    """By name, their columns in the followed rows. After the data the fields stay as they were,
    so lags catch up with them."""
    x = {name: values[source] for name, values in by_name(sample.covariates).items()}
    recomputed = sample.study.derived.at(panel, None, int(sample.explained.period[-1]))
    for name, values in recomputed.items():
        if name in x:
            x[name] = np.where(np.isnan(values), x[name], values)
    return x


def draw_counts(rng: np.random.Generator, means: np.ndarray, psi: np.ndarray) -> np.ndarray:
    """Negative binomial counts, as Poisson counts whose mean is multiplied by a gamma variable.

    `means` open with an axis of twins, which share as many of their events as they can.
    """
    size = 1 / np.maximum(psi, 1e-9)
    means = np.minimum(means * rng.gamma(size, 1 / size, means.shape[1:]), LARGEST)
    if len(means) == 1:
        return rng.poisson(means)
    return rng.poisson(means.min(axis=0)) + rng.poisson(means - means.min(axis=0))


class DrawnCounts(NamedTuple):
    """One period, as units by paths."""

    mean: np.ndarray
    chance: np.ndarray
    """Of any event."""
    counts: np.ndarray


def _draw_rare_counts(rng: np.random.Generator, mean: np.ndarray, psi: np.ndarray) -> DrawnCounts:
    """Negative binomial counts, with a `psi` for each column, at little cost for a count of 0.

    Such a count is a sum of logarithmic ones, which arrive over a unit of time at the rate
    log(1 + psi mu) / psi. Those that follow the first are negative binomial again, with the size
    1 / psi cut to the time that is left.
    """
    rate = np.log1p(psi * mean) / psi
    chance = -np.expm1(-rate)
    uniform = rng.random(mean.shape, np.float32)
    cells = np.flatnonzero(uniform < chance)
    own_psi = psi[cells % len(psi)].astype(float)
    odds = own_psi * mean.take(cells)
    time_left = np.maximum(1 + np.log1p(-uniform.take(cells)) / rate.take(cells), 0)
    first = rng.logseries(np.clip(odds / (1 + odds), 1e-12, 1 - 1e-12))
    rest = rng.poisson(np.minimum(odds * rng.gamma(time_left / own_psi), LARGEST))
    counts = np.zeros(mean.shape, np.float32)
    counts.put(cells, np.minimum(first + rest, LARGEST))
    return DrawnCounts(mean, chance, counts)


def ahead(
    fit: CountFit,
    known: CountSample,
    steps: int,
    draws: np.ndarray,
    frailties: np.ndarray | None,
    rng: np.random.Generator,
) -> Iterator[DrawnCounts]:
    """Each period after the `known` rows. Single precision is enough once the index is summed.

    `draws` has a column of coefficients for each path, and any `frailties` a row for each id. The
    fit must have no fixed effects.
    """
    origin = int(known.explained.period[-1])
    panel, source = followed(known, origin + 1, origin + steps)
    x = np.column_stack([np.ones(len(panel)), *held_covariates(known, panel, source).values()])
    x = x.reshape(steps, -1, x.shape[1])
    unit, single = panel.unit[: x.shape[1]], draws.astype(np.float32)
    offset = 0 if known.offset is None else known.offset[source[: len(unit)], None]
    if frailties is not None:
        offset = offset + frailties[unit]
    weights = [known.weights[origin][at][unit].astype(np.float32) for at in fit.networks.values()]
    # Until the first draw, all paths share one column.
    state = known.by_unit(origin)[:, None].astype(np.float32)
    for at in range(steps):
        if at == 0 or not np.array_equal(x[at], x[at - 1]):
            index = (x[at] @ draws[: x.shape[2]] + offset).astype(np.float32)
        past = [state.take(unit, axis=0), *(matrix @ state for matrix in weights)]
        with np.errstate(over="ignore"):
            mean = np.minimum(fit.expected(single, index, past), LARGEST)
        drawn = _draw_rare_counts(rng, mean, np.maximum(single[-1], 1e-9))
        state = drawn.counts
        if len(unit) < len(panel.ids):
            state = np.zeros((len(panel.ids), draws.shape[1]), np.float32)
            state[unit] = drawn.counts
        yield drawn


def simulate(
    fit: CountFit,
    coefficients: np.ndarray,
    rng: np.random.Generator,
    hidden: np.ndarray | float = 0,
) -> CountSample:
    """The sample with new counts. A `hidden` cause is added to each explained row's log mu."""
    sample, index = fit.sample, fit.index(coefficients)
    simulated = replace(sample, counts=sample.counts.copy())
    factor = np.broadcast_to(np.exp(hidden), index.shape)
    for period, span in sample.explained.by_period().items():
        unit, last = sample.explained.unit[span], simulated.by_unit(period - 1)
        lags = [(sample.weights[period][at] @ last)[unit] for at in fit.networks.values()]
        mean = fit.expected(coefficients, index[span], [last[unit], *lags]) * factor[span]
        if mean.max() > LARGEST / 100:
            raise SpilloverError("The simulated counts grew without bound.")
        simulated.counts[sample.rows[span]] = draw_counts(rng, mean[None], coefficients[-1])[0]
    if not simulated.counts[sample.rows].any():
        raise SpilloverError("The simulation had no events.")
    return simulated
