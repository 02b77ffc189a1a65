"""Counts simulated from a fit, within the data or after it."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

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


def ahead(
    fit: CountFit, known: CountSample, steps: int, draws: np.ndarray, rng: np.random.Generator
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """For each period after the `known` rows: the means and the counts, as units by paths.

    `draws` has a column of coefficients for each path. The fit must have no levels.
    """
    origin = int(known.explained.period[-1])
    panel, source = followed(known, origin + 1, origin + steps)
    x = np.column_stack([np.ones(len(panel)), *held_covariates(known, panel, source).values()])
    offset = np.zeros(len(panel)) if known.offset is None else known.offset[source]
    state = np.repeat(known.by_unit(origin)[:, None], draws.shape[1], axis=1)
    for span in panel.by_period().values():
        unit = panel.unit[span]
        lags = [(known.weights[origin][at] @ state)[unit] for at in fit.networks.values()]
        index = x[span] @ draws[: x.shape[1]] + offset[span, None]
        means = np.minimum(fit.expected(draws, index, [state[unit], *lags]), LARGEST)
        counts = draw_counts(rng, means[None], draws[-1])[0]
        state[:] = 0
        state[unit] = counts
        yield means, counts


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
