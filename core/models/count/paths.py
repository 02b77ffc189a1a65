"""Counts simulated from a fit, within the data or after it."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...arrays import expand_ranges
from ...data.panel import Panel
from ...errors import SpilloverError
from .fit import Fitted
from .sample import LARGEST, CountSample


def followed(sample: CountSample, first: int, last: int) -> tuple[Panel, np.ndarray]:
    """The rows to follow, and for each the explained row that it is, or that it carries on."""
    rows, periods = sample.explained, np.arange(first, last + 1)
    latest = rows.period[np.searchsorted(rows.period, periods, "right") - 1]
    starts, ends = (np.searchsorted(rows.period, latest, side) for side in ("left", "right"))
    turn, source = expand_ranges(starts, ends - starts)
    return replace(rows.take(source), period=periods[turn]), source


def held_covariates(sample: CountSample, panel: Panel, source: np.ndarray) -> dict[str, np.ndarray]:
    """After the data the fields stay, so lags catch up with them."""
    x = {term: values[source] for term, values in sample.covariates.items()}
    terms = sample.study.derived.at(panel, None, int(sample.explained.period[-1]))
    return {t: np.where(np.isnan(terms[t]), v, terms[t]) if t in terms else v for t, v in x.items()}


def drawn(rng: np.random.Generator, means: np.ndarray, psi: np.ndarray) -> np.ndarray:
    """`means` open with an axis of twins, which share as many of their events as they can."""
    size = 1 / np.maximum(psi, 1e-9)
    means = np.minimum(means * rng.gamma(size, 1 / size, means.shape[1:]), LARGEST)
    if len(means) == 1:
        return rng.poisson(means)
    return rng.poisson(means.min(axis=0)) + rng.poisson(means - means.min(axis=0))


def ahead(
    fitted: Fitted, known: CountSample, steps: int, values: np.ndarray, rng: np.random.Generator
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """For each period after the `known` rows: the means and the counts, as units by paths.

    `values` has a column of coefficients for each path. The fit must have no levels.
    """
    origin = int(known.explained.period[-1])
    panel, source = followed(known, origin + 1, origin + steps)
    x = np.column_stack([np.ones(len(panel)), *held_covariates(known, panel, source).values()])
    offset = np.zeros(len(panel)) if known.offset is None else known.offset[source]
    state = np.repeat(known.by_unit(origin)[:, None], values.shape[1], axis=1)
    for own in panel.by_period().values():
        unit = panel.unit[own]
        around = ((known.wiring[origin][at] @ state)[unit] for at in fitted.chosen)
        index = x[own] @ values[: x.shape[1]] + offset[own, None]
        means = np.minimum(fitted.expected(values, index, [state[unit], *around]), LARGEST)
        state[:], counts = 0, drawn(rng, means[None], values[-1])[0]
        state[unit] = counts
        yield means, counts


def simulate(
    fitted: Fitted, values: np.ndarray, rng: np.random.Generator, push: np.ndarray | float = 0
) -> CountSample:
    """New counts. `push` is a hidden cause in each explained row, which multiplies the mean."""
    sample, index = fitted.sample, fitted.index(values)
    made, factor = replace(sample, counts=sample.counts.copy()), np.exp(push + 0 * index)
    for period, own in sample.explained.by_period().items():
        unit, before = sample.explained.unit[own], made.by_unit(period - 1)
        around = ((sample.wiring[period][at] @ before)[unit] for at in fitted.chosen)
        mean = fitted.expected(values, index[own], [before[unit], *around]) * factor[own]
        if mean.max() > LARGEST / 100:
            raise SpilloverError("The simulated counts grew without bound.")
        made.counts[sample.rows[own]] = drawn(rng, mean[None], values[-1])[0]
    if not made.counts[sample.rows].any():
        raise SpilloverError("The simulation had no events.")
    return made
