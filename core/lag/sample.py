"""A user's table as the rows, weights and regressors of a lag model."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from ..data.panel import Panel
from ..data.variables import as_quantity
from ..errors import SpilloverError, blame, require_choice
from ..inference.design import make_design, require_free_names
from ..networks.align import covered_rows
from ..networks.network import Network
from ..networks.normalise import Weighting
from ..options import Options
from ..progress import Progress, portion
from ..study import read_study
from ..words import counted
from .fixed_effects import KINDS, FixedEffects

LAGGED = "lag1"


@dataclass(frozen=True)
class LagSample:
    panel: Panel
    outcome: str
    y: np.ndarray
    earlier: np.ndarray | None
    """The outcome one period before, if the rows were chosen to have it."""
    covariates: dict[str, np.ndarray]
    networks: list[Network]
    weights: list[sparse.csr_matrix]

    def __str__(self) -> str:
        return self.panel.in_words()


def read_lag_sample(
    data: Any,
    networks: Network | Sequence[Network],
    options: Options,
    notes: list[str],
    progress: Progress,
) -> LagSample:
    weighting = Weighting(options.normalise, options.islands, options.tie_share)
    require_choice(options.fixed_effects, tuple(KINDS), "fixed_effects")
    if not options.time and (options.lagged_outcome or options.fixed_effects != "none"):
        raise SpilloverError("A lagged outcome and fixed effects need a time field.", "time")
    study = read_study(
        data,
        networks,
        time=options.time,
        fields={"y": [options.y], "x": options.x},
        notes=notes,
        progress=portion(progress, 0, 0.4),
        **options.reading(),
    )
    panel, name = study.panel, study.outcome.name
    with blame("y"):
        y = as_quantity(study.outcome)[panel.row]
    rows, earlier = study.known(notes), None
    if options.lagged_outcome:
        earlier = np.append(y, np.nan)[panel.earlier(1)]
        rows = panel.with_history(rows, ~np.isnan(earlier), 1, "They were left out.", notes)
    rows = covered_rows(panel, study.networks, rows, options.uncovered, notes)
    weights, rows = weighting.among(study.networks, panel, rows, notes, portion(progress, 0.4, 1))
    distinct = np.unique(y[rows])
    if len(distinct) == 1:
        raise SpilloverError(
            f"'{name}' is the same in every row used, so there is nothing to explain.", "y"
        )
    if len(distinct) == 2:
        notes.append(
            f"'{name}' has only two values, and this model takes it as a number with normal "
            "errors. The autologistic and transition models are made for such outcomes."
        )
    covariates = study.terms(rows, notes)
    require_free_names(covariates, ["rho", "sigma", *([LAGGED] if options.lagged_outcome else [])])
    before = None if earlier is None else earlier[rows]
    return LagSample(panel.take(rows), name, y[rows], before, covariates, study.networks, weights)


@dataclass(frozen=True)
class Regressors:
    terms: list[str]
    x: np.ndarray
    """Standardised, and with the fixed effects taken out."""
    back: np.ndarray
    """Turns coefficients of `x` into those of the user's fields."""
    effects: FixedEffects
    slopes: dict[str, list[int]]
    """For each covariate, the places in `terms` of itself and of its spatial lags."""


def regressors(
    sample: LagSample, chosen: Sequence[int], durbin: bool, lagged: bool, kind: str
) -> Regressors:
    """For a model on the `chosen` networks."""
    columns, own = dict(sample.covariates), {term: [term] for term in sample.covariates}
    for at in chosen if durbin else ():
        suffix = f":{sample.networks[at].name}" * (len(chosen) > 1)
        for term, values in sample.covariates.items():
            own[term].append(f"lag_{term}{suffix}")
            require_free_names(own[term][-1:], sample.covariates)
            columns[own[term][-1]] = sample.weights[at] @ values
    if lagged and sample.earlier is not None:
        columns[LAGGED] = sample.earlier
    effects, n = FixedEffects(sample.panel, kind), len(sample.y)
    if n < effects.count + len(columns) + len(chosen) + 2:
        raise SpilloverError(
            f"Only {counted(n, 'row is', 'rows are')} usable, too few for the model's terms and "
            "any fixed effects. Use fewer of them, or more data.",
            "fixed_effects" if effects.count else "x",
        )
    for term, values in {sample.outcome: sample.y, **columns}.items() if effects.count else ():
        within = effects(values)
        if within.std() <= 1e-9 * np.abs(values).max():
            raise SpilloverError(
                f"Nothing is left of '{term}' once the {KINDS[kind]} are taken out. Take it out of "
                "the model, or do without these effects.",
                "fixed_effects",
            )
        if values is not sample.y:
            columns[term] = within
    design, first = make_design(columns, n), int(bool(effects.count))
    terms = design.terms[first:]
    slopes = {term: [terms.index(name) for name in names] for term, names in own.items()}
    return Regressors(
        terms, design.matrix[:, first:], design.to_original()[first:, first:], effects, slopes
    )
