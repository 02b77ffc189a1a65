"""The regressors of a lag model on some of its sample's networks."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ...data.rounding import SINGLE
from ...data.term import Role, Term, by_name, require_distinct_names
from ...errors import SpilloverError, blame
from ...inference.design import make_design, require_few_terms
from ...inference.fixed_effects import KINDS, FixedEffects
from ...inference.spatial.filter import SpatialFilter
from ...progress import Progress, portion
from ...words import counted
from ..typed import without_impacts
from ..typed_lags import as_own_values, slopes_by_field, typed_lags
from .chosen_errors import ChosenErrors
from .options import LagOptions
from .sample import LAGGED, LagSample


class LagDesign:
    def __init__(
        self, sample: LagSample, chosen: Sequence[int], options: LagOptions, progress: Progress
    ) -> None:
        self.sample, self.options = sample, options
        self.networks = [sample.networks[at] for at in chosen]
        self.weights = [sample.weights[at] for at in chosen]
        self.effects = effects = FixedEffects(sample.panel, options.fixed_effects)
        progress, n = portion(progress, 0, 0), len(sample.y)
        self.errors = ChosenErrors(sample.errors, effects, progress) if sample.errors else None
        columns = dict(sample.covariates)
        if options.durbin:
            columns.update(_durbin_columns(sample, chosen))
        count = len(sample.covariates)  # Each network adds a column for each, in their order.
        with_lags = {term: list(columns)[at::count] for at, term in enumerate(sample.covariates)}
        lags = [lag for terms in with_lags.values() for lag in terms[1:]]
        if options.lagged_outcome and sample.earlier is not None:
            columns[LAGGED] = sample.earlier
        self.aliased = effects.aliased(columns, lags) if lags else []
        """The spatial lags that were left out, since the other terms give them exactly: the lag of
        a covariate that all units share, such as the price of oil, is that covariate."""
        columns = {term: values for term, values in columns.items() if term not in self.aliased}
        if n < effects.count + len(columns) + len(chosen) + 2:
            raise SpilloverError(
                f"Only {counted(n, 'row is', 'rows are')} usable, too few for the model's terms "
                "and any fixed effects. Use fewer of them, or more data.",
                "fixed_effects" if effects.count else "x",
            )
        if effects.count:
            _demeaned(sample.outcome, sample.y, effects)
            for term, values in columns.items():
                progress(0, "Taking out the fixed effects")
                columns[term] = _demeaned(term.key, values, effects)
        design = make_design(columns, n, progress=progress)
        kept = slice(1 if effects.count else 0, None)  # Fixed effects replace the intercept.
        self.terms = design.terms[kept]
        self.x = design.matrix[:, kept]
        """Standardised, and with the fixed effects taken out."""
        self.to_original = design.to_original()[kept, kept]
        """Turns coefficients of `x` into those of the user's fields."""
        place = {term: at for at, term in enumerate(self.terms)}
        self.places = {term: [place.get(t, -1) for t in own] for term, own in with_lags.items()}
        """For each covariate, the places in `terms` of itself and of its spatial lags, or -1."""

    @property
    def residual_df(self) -> int:
        return len(self.x) - len(self.terms) - self.effects.count

    @property
    def has_nickells_bias(self) -> bool:
        return LAGGED in self.terms and self.effects.kind in ("unit", "both")

    def spatial_filter(self, progress: Progress) -> SpatialFilter:
        return SpatialFilter(self.weights, self.sample.panel.period, progress)

    def outcome_lags(self) -> np.ndarray:
        """A column W_k y for each network, without the fixed effects."""
        return self.effects.demean(np.column_stack([w @ self.sample.y for w in self.weights]))

    def by_covariate(self, slopes: np.ndarray) -> dict[str, np.ndarray]:
        """From rows of coefficients, each covariate's columns. A lag that was left out has 0."""
        padded = np.column_stack([slopes, np.zeros(len(slopes))])
        return {term.name: padded[:, places] for term, places in self.places.items()}

    def by_field(self, slopes: np.ndarray) -> dict[str, np.ndarray]:
        sample = self.sample
        return slopes_by_field(sample.derived, sample.panel, self.by_covariate(slopes), self._lags)

    @cached_property
    def _lags(self) -> dict[str, int]:
        """None among candidates, which must all have the same impacts, or beside Durbin's own."""
        sample = self.sample
        if self.options.durbin or len(self.weights) < len(sample.weights):
            return {}
        return typed_lags(sample.derived, sample.panel, by_name(sample.covariates), self.weights)

    def without_impacts(self) -> list[str]:
        """A note on the fields that have none, if there are any."""
        derived = as_own_values(self.sample.derived, self._lags)
        return without_impacts(derived, by_name(self.sample.covariates))


def _demeaned(name: str, values: np.ndarray, effects: FixedEffects) -> np.ndarray:
    within = effects.demean(values)
    if within.std() <= max(1e-9 * np.abs(values).max(), SINGLE * values.std()):
        raise SpilloverError(
            f"Nothing is left of '{name}' once the {KINDS[effects.kind]} are taken out. Take it "
            "out of the model, or do without these effects.",
            "fixed_effects",
        )
    return within


def _durbin_columns(sample: LagSample, chosen: Sequence[int]) -> dict[Term, np.ndarray]:
    """W_k x for each network and covariate."""
    require_few_terms(len(sample.covariates) * (1 + len(chosen)), len(sample.y), "x")
    columns = {}
    for at in chosen:
        for term, values in sample.covariates.items():
            lag = Term(f"lag_{term.name}", Role.NEIGHBOUR_COVARIATE, field=term.name)
            columns[lag.on(sample.networks[at].name, len(chosen) > 1)] = sample.weights[at] @ values
    with blame("x"):
        require_distinct_names({*sample.covariates, *map(Term, sample.derived.fields)}, columns)
    return columns
