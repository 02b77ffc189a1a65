"""The lag model by two-stage least squares, with X, W X and W W X as instruments.

It needs no normal errors, and shocks that neighbours share do not bias it, if the neighbours'
covariates matter only through the neighbours' outcomes.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.linalg import block_diag

from ...data.panel import Panel
from ...data.periods import labels
from ...errors import SpilloverError
from ...inference.clusters import few_cluster_notes
from ...inference.covariance import clustered
from ...inference.fixed_effects import informative_rows, keys_of
from ...inference.spatial.determinant import Determinant
from ...inference.spatial.likelihood import (
    EXACT,
    LagFit,
    partial_out,
    require_identified,
    traces_at,
)
from ...progress import Progress
from ...report.result import student_widening
from ...words import listing
from ..untyped import INTERCEPT
from .fit import Regression, prepared
from .options import LagOptions
from .sample import LagSample, Regressors

WEAK = 10
"""The usual least F of a first stage."""
FEWEST_CLUSTERS = 5


@dataclass(frozen=True)
class TwoStage(Regression):
    first_stage: float = np.nan
    """The smallest F among the networks, with errors as robust as the estimates'."""
    clusters: int = 0
    """The number of periods, if the errors are clustered by them."""
    plain: np.ndarray | None = None
    """The covariance of the rhos and b under equal and independent errors."""
    cluster_notes: Sequence[str] = ()

    WORDS = "Two-stage least squares"

    @property
    def biased(self) -> bool:
        return self.has_nickells_bias

    def corrected(self) -> Regression | None:
        return None

    def widening(self, level: float) -> float:
        return student_widening(self.clusters, level)


def _basis(columns: np.ndarray, x: np.ndarray) -> np.ndarray:
    """Orthonormal, for what the columns add to `x`."""
    sizes = np.linalg.norm(columns, axis=0)
    columns = columns[:, sizes > 0] / sizes[sizes > 0]
    directions, lengths, _ = np.linalg.svd(
        columns - x @ np.linalg.lstsq(x, columns, rcond=None)[0], False
    )
    return directions[:, lengths > 1e-7]


def _robust(
    x: np.ndarray, residual: np.ndarray, period: np.ndarray | None, absorbed: int
) -> np.ndarray:
    """White's, or clustered by `period`; wider for the `absorbed` fixed effects."""
    bread, scores = np.linalg.inv(x.T @ x), x * residual[:, None]
    plain = (
        bread @ (scores.T @ scores) @ bread if period is None else clustered(bread, scores, period)
    )
    return plain * len(x) / (len(x) - absorbed)


def _first_stage(
    basis: np.ndarray, lag: np.ndarray, x: np.ndarray, period: np.ndarray | None, absorbed: int
) -> float:
    """Montiel Olea and Pflueger's effective F, which stands even with few clusters."""
    strength = basis.T @ lag
    scores = basis * (lag - basis @ strength - x @ np.linalg.lstsq(x, lag, rcond=None)[0])[:, None]
    scores = scores if period is None else pd.DataFrame(scores).groupby(period).sum().to_numpy()
    free = len(lag) - absorbed - x.shape[1] - basis.shape[1]
    return float(strength @ strength / ((scores**2).sum() + 1e-300) * max(free, 0) / len(lag))


def _cluster_notes(design: Regressors, kept: np.ndarray, panel: Panel) -> list[str]:
    """`panel` has the `kept` rows."""

    def name(periods: np.ndarray) -> str:
        return listing(labels(periods, panel.step or "year"), 5)

    slopes = [at for at, term in enumerate(design.terms) if term != INTERCEPT]
    terms, x = [design.terms[at] for at in slopes], design.x[kept][:, slopes]
    return few_cluster_notes(terms, x, [], panel.period, panel.period_word, name)


def two_stage(
    sample: LagSample, chosen: Sequence[int], options: LagOptions, progress: Progress
) -> Regression:
    design, filter = prepared(sample, chosen, options, progress)
    x, within, n, count = design.x, design.effects, len(sample.y), len(chosen)
    own = np.column_stack([np.zeros(n), *(v / v.std() for v in sample.covariates.values())])
    near = np.hstack([weights @ own for weights in filter.weights])
    far = np.hstack([weights @ near for weights in filter.weights])
    basis = _basis(within.demean(np.hstack([near, far])), x)
    if basis.shape[1] < count:
        raise SpilloverError(
            "Two-stage least squares needs a covariate that varies between neighbours, to serve as "
            "an instrument. Add one, or use maximum likelihood.",
            "x",
        )
    require_identified(partial_out(filter, sample.y, x, within.demean)[1], sample.y)
    size = sample.y.std()
    y, lags = (
        within.demean(v / size)
        for v in (sample.y, np.column_stack([w @ sample.y for w in filter.weights]))
    )
    fitted = np.column_stack(
        [basis @ (basis.T @ lags) + x @ np.linalg.lstsq(x, lags, rcond=None)[0], x]
    )
    values = np.linalg.lstsq(fitted, y, rcond=None)[0]
    residual = y - np.column_stack([lags, x]) @ values
    variance = residual @ residual / (n - within.count)
    if variance <= 1e-14:
        raise SpilloverError(EXACT, "x")
    # A row with an effect to itself is fitted exactly, so neither of the two counts.
    kept = informative_rows(keys_of(sample.panel, within.kind), np.ones(n), binary=False)
    panel, absorbed = sample.panel.take(kept), within.count - int((~kept).sum())
    periods = len(np.unique(panel.period))
    clusters = periods if periods >= max(FEWEST_CLUSTERS, len(values) + 1) else 0
    period = panel.period if clusters else None
    back = np.append(np.ones(count), np.full(x.shape[1], size))
    covariance = block_diag(
        _robust(fitted[kept], residual[kept], period, absorbed) * np.outer(back, back),
        1 / (2 * (n - within.count)),
    )
    inverse, determinant = filter.at(values[:count]), Determinant(filter) if count == 1 else None
    inside = np.abs(values[:count] / filter.bounds).max() < 0.999
    traces = traces_at(inverse, determinant) if inside else inverse.traces()
    fit = LagFit(
        np.append(values * back, np.log(size * variance**0.5)),
        covariance,
        np.nan,
        inverse,
        traces,
        determinant,
    )
    names = [sample.networks[at].name for at in chosen]
    strength = min(
        _first_stage(basis[kept], lag, x[kept], period, absorbed) for lag in lags[kept].T
    )
    plain = variance * np.linalg.inv(fitted.T @ fitted) * np.outer(back, back)
    notes = _cluster_notes(design, kept, panel) if clusters else []
    return TwoStage(
        sample,
        names,
        design,
        fit,
        options.seed,
        None,
        options.level,
        strength,
        clusters,
        plain,
        notes,
    )
