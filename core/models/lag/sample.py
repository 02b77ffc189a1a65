"""A user's table as the rows, weights and regressors of a lag model."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from ...data.derived import Derived
from ...data.lasting import note_lapse
from ...data.panel import Panel
from ...data.rounding import SINGLE, is_constant
from ...data.variables import as_quantity
from ...errors import SpilloverError, blame
from ...inference.design import require_few_terms
from ...inference.fixed_effects import KINDS, FixedEffects
from ...networks.align import covered_rows
from ...networks.network import Network
from ...progress import Progress, portion, silent
from ...study import read_study
from ...words import counted
from ..diffusion.history import History, with_own_past
from ..untyped import make_design, require_free_names
from .options import LagOptions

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
    derived: Derived

    def __str__(self) -> str:
        return self.panel.in_words()

    def by_field(self, slopes: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
        return self.derived.by_field(self.panel, slopes)

    def histories(self) -> list[History]:
        """For the check of shared causes."""
        rows, covariates = np.arange(len(self.y)), list(self.covariates.values())
        return [with_own_past(self.panel, self.y, rows, covariates, None)]


def read_lag_sample(
    data: Any,
    networks: Network | Sequence[Network],
    options: LagOptions,
    notes: list[str],
    progress: Progress,
) -> LagSample:
    weighting = options.weighting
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
    note_lapse(panel, y, name, notes)
    rows, earlier = study.known(notes), None
    if options.lagged_outcome:
        earlier = np.append(y, np.nan)[panel.earlier(1)]
        rows = panel.with_history(rows, ~np.isnan(earlier), 1, "They were left out.", notes)
    rows = covered_rows(panel, study.networks, rows, options.uncovered, notes)
    weights, rows = weighting.among(study.networks, panel, rows, notes, portion(progress, 0.4, 1))
    distinct = np.unique(y[rows])
    if is_constant(distinct):
        raise SpilloverError(
            f"'{name}' is the same in every row used, so there is nothing to explain.", "y"
        )
    if len(distinct) == 2:
        notes.append(
            f"'{name}' has only two values, and this model takes it as a number with normal "
            "errors. The autologistic and transition models are made for such outcomes."
        )
    covariates = study.terms(rows, notes)
    require_free_names(
        covariates,
        [
            "rho",
            "sigma",
            *[LAGGED] * options.lagged_outcome,
            *["lambda"] * (options.dependence == "error"),
        ],
    )
    before = None if earlier is None else earlier[rows]
    return LagSample(
        panel.take(rows), name, y[rows], before, covariates, study.networks, weights, study.derived
    )


@dataclass(frozen=True)
class Regressors:
    terms: list[str]
    x: np.ndarray
    """Standardised, and with the fixed effects taken out."""
    back: np.ndarray
    """Turns coefficients of `x` into those of the user's fields."""
    effects: FixedEffects
    slopes: dict[str, list[int]]
    """For each covariate, the places in `terms` of itself and of its spatial lags, or -1."""
    aliased: list[str]
    """The spatial lags that were left out, since the other terms give them exactly."""

    def by_covariate(self, coefficients: np.ndarray) -> dict[str, np.ndarray]:
        """The columns of each one's `slopes`, with 0 for a lag that was left out."""
        padded = np.column_stack([coefficients, np.zeros(len(coefficients))])
        return {term: padded[:, places] for term, places in self.slopes.items()}


def regressors(
    sample: LagSample,
    chosen: Sequence[int],
    durbin: bool,
    lagged: bool,
    kind: str,
    progress: Progress = silent,
) -> Regressors:
    """For a model on the `chosen` networks."""
    if durbin:
        require_few_terms(len(sample.covariates) * (1 + len(chosen)), len(sample.y), "x")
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
    # The lag of a covariate that all units share, such as the price of oil, is that covariate.
    lags = [name for names in own.values() for name in names[1:]]
    aliased = effects.aliased(columns, lags) if lags else []
    columns = {name: values for name, values in columns.items() if name not in aliased}
    if n < effects.count + len(columns) + len(chosen) + 2:
        raise SpilloverError(
            f"Only {counted(n, 'row is', 'rows are')} usable, too few for the model's terms and "
            "any fixed effects. Use fewer of them, or more data.",
            "fixed_effects" if effects.count else "x",
        )
    for term, values in {sample.outcome: sample.y, **columns}.items() if effects.count else ():
        progress(0, "Taking out the fixed effects")
        within = effects.demean(values)
        if within.std() <= max(1e-9 * np.abs(values).max(), SINGLE * values.std()):
            raise SpilloverError(
                f"Nothing is left of '{term}' once the {KINDS[kind]} are taken out. Take it out of "
                "the model, or do without these effects.",
                "fixed_effects",
            )
        if values is not sample.y:
            columns[term] = within
    design, first = make_design(columns, n, progress=progress), int(bool(effects.count))
    terms = design.terms[first:]
    place = {term: at for at, term in enumerate(terms)}
    slopes = {term: [place.get(name, -1) for name in names] for term, names in own.items()}
    return Regressors(
        terms,
        design.matrix[:, first:],
        design.to_original()[first:, first:],
        effects,
        slopes,
        aliased,
    )
