"""A fitted count model, with what follows from it."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
import pandas as pd
from scipy import sparse

from ...data.term import INTERCEPT, LEVELS, Term
from ...errors import SpilloverError
from ...inference.basis import well_conditioned
from ...inference.changes import changes_by_field
from ...inference.design import Design, make_design
from ...inference.draws import DRAWS, Impacts, draws_from_root
from ...inference.estimates import Estimates
from ...inference.families import NegativeBinomial, bounded_exp
from ...inference.fixed_effects import FixedEffects, keys_of, require_estimable
from ...inference.frailty.laplace import Frailties
from ...inference.frailty.rows import LevelRows, with_mean_period
from ...networks.lagging import on_networks
from ...networks.normalise import spectral_radius
from ...progress import Progress, portion, silent
from ..diffusion.finding import Dependence, Finding, check
from ..pathways import pathways
from . import estimation, sandwiches
from .estimation import CountMaximum
from .likelihood import CountLikelihood
from .options import DISPERSION, CountOptions
from .sample import NEIGHBOURS, OWN, CountSample


@dataclass(frozen=True)
class CountFit:
    sample: CountSample
    options: CountOptions
    networks: dict[Term, int]
    """For each term of the neighbours' counts, its network's place in the sample."""
    past: dict[Term, np.ndarray]
    """The unit's last count, and then its neighbours' on each network."""
    parameters: Estimates
    """The intercept, the covariates, the `past` and psi, whether a table shows them or not. Every
    array of coefficients is in this order."""
    offset: np.ndarray
    """What exposure, fixed effects and frailties add to each row's index."""
    log_likelihood: float
    effect_count: int
    frailties: Frailties | None
    standardised: np.ndarray
    """The coefficients on the scale of the search, for a refit to start from."""
    cluster_notes: Sequence[str]

    @property
    def coefficients(self) -> np.ndarray:
        return self.parameters.coefficients

    @property
    def rates(self) -> slice:
        """Where the coefficients of the `past` are."""
        return slice(1 + len(self.sample.covariates), -1)

    @property
    def parameter_count(self) -> int:
        return len(self.estimates.terms) + self.effect_count + len(self.options.frailty_terms)

    @cached_property
    def estimates(self) -> Estimates:
        """Those that a table shows. No interval of a rate, or of psi, goes below 0."""
        parameters, ends = self.parameters, {}
        for term in [*self.past, DISPERSION] if self.options.additive else [DISPERSION]:
            _, lower, upper, _ = parameters.interval(term)
            ends[term] = max(lower, 0), upper
        psi = parameters[DISPERSION]
        if psi > 4 * parameters.standard_errors[-1]:
            # Well clear of 0, the interval is that of log psi.
            factor = np.exp(ends[DISPERSION][1] / psi - 1)
            ends[DISPERSION] = psi / factor, psi * factor
        terms = [*self.sample.covariates, *self.past, *self.options.dispersion_terms]
        shown = terms if self.effect_count else [INTERCEPT, *terms]
        return replace(parameters, ends=ends).select(shown)

    def finding(self, progress: Progress) -> Finding:
        networks = [self.sample.networks[at] for at in self.networks.values()]
        histories = partial(self.sample.histories, self.parameters[DISPERSION])
        return check(histories, networks, Dependence.of(self.estimates), self.options, progress)

    def expected(
        self, coefficients: np.ndarray, index: np.ndarray, past: Sequence[np.ndarray]
    ) -> np.ndarray:
        """mu, from the background's `index`. The coefficients may have a column for each draw."""
        pairs = zip(coefficients[self.rates], past)
        if self.options.additive:
            return bounded_exp(index) + sum(rate * counts for rate, counts in pairs)
        return bounded_exp(index + sum(power * np.log1p(counts) for power, counts in pairs))

    def index(self, coefficients: np.ndarray) -> np.ndarray:
        """The log of each row's background."""
        pairs = zip(coefficients[1:], self.sample.covariates.values())
        return self.offset + coefficients[0] + sum(slope * column for slope, column in pairs)

    def means(self) -> np.ndarray:
        index = self.index(self.coefficients)
        return self.expected(self.coefficients, index, [*self.past.values()])

    def draws(self, rng: np.random.Generator, count: int = DRAWS) -> np.ndarray:
        """The estimate and `count` draws, in which neither a rate nor psi is below 0."""
        root = self.parameters.root * self.parameters.t_over_z
        # A Poisson fit's psi has no variance, which would leave the Cholesky factor open.
        independent = 1e-12 * np.eye(len(root))
        if self.effect_count or self.frailties:
            # Levels move against the slopes, so the weighted mean of the index has an error that
            # is independent of theirs. The intercept is drawn as that mean less their part of it.
            weight = self._index_weights()
            columns = _log_linear(self.sample, self.past, self.options)
            means = np.array([weight @ column / weight.sum() for column in columns.values()])
            root[0] = -means @ root[1 : 1 + len(means)]
            independent[0, 0] = weight.sum() ** -0.5
        draws = draws_from_root(self.coefficients, np.hstack([root, independent]), rng, count)
        bounded = slice(self.rates.start if self.options.additive else -1, None)
        draws[:, bounded] = draws[:, bounded].clip(0)
        return draws

    def _index_weights(self) -> np.ndarray:
        """Each row's expected information about its index, (d mu / d index)^2 / Var(y)."""
        mean = self.means()
        slope = bounded_exp(self.index(self.coefficients)) if self.options.additive else mean
        return slope * slope / mean / (1 + self.parameters[DISPERSION] * mean)

    def impacts(self, draws: np.ndarray) -> Impacts:
        """The mean change in the expected count, for one SD more or from 0 to 1."""
        sample, columns = self.sample, _log_linear(self.sample, self.past, self.options)
        changes = changes_by_field(
            NegativeBinomial(0),
            [INTERCEPT, *columns, LEVELS],
            np.array([np.ones(len(self.offset)), *columns.values(), self.offset]).T,
            np.column_stack([draws[:, : 1 + len(columns)], np.ones(len(draws))]),
            sample.study.derived,
            sample.explained,
            averaged=True,
        )
        if self.options.additive:
            for (term, counts), rate in zip(self.past.items(), draws[:, self.rates].T):
                changes[term.key] = rate * counts.std()
        return {(key, "direct"): change for key, change in changes.items()}

    def values(self) -> pd.DataFrame:
        """A row for each of the panel's, with NaN where the model does not explain it."""
        sample, index = self.sample, self.index(self.coefficients)
        parts = {"expected": self.means()}
        if self.options.additive:
            parts["from_background"] = bounded_exp(index)
            parts["from_own"] = self.parameters[OWN] * self.past[OWN]
        alone = self.expected(self.coefficients, index, [self.past[OWN]])
        parts["from_neighbours"] = parts["expected"] - alone
        table = sample.panel.keys().assign(observed=pd.array(sample.counts, dtype="Int64"))
        for name in list(parts):
            column = np.full(len(table), np.nan)
            column[sample.rows] = parts.pop(name)
            table[name] = column
        return table

    def pathways(self, values: pd.DataFrame) -> pd.DataFrame:
        """Each neighbour's part, b w_ij y_j, in an onset: a count above 0 that follows a 0."""
        sample, panel, blocks = self.sample, self.sample.panel, []
        onsets, rows_in = sample.rows[(sample.y > 0) & (self.past[OWN] == 0)], panel.by_period()
        slopes = {at: self.parameters[term] for term, at in self.networks.items()}
        for period, span in panel.take(onsets).by_period().items():
            earlier, units = rows_in[period - 1], panel.unit[onsets[span]]
            weights = sum(b * sample.weights[period][at][units] for at, b in slopes.items())
            block = sparse.csr_matrix(weights)[:, panel.unit[earlier]]
            parts = np.nan_to_num(block.data * sample.counts[earlier][block.indices])
            entries = parts, block.indices + earlier.start, block.indptr
            blocks.append(sparse.csr_matrix(entries, (len(units), len(panel))))
        if not blocks:
            return pd.DataFrame()
        return pathways(panel, sample.counts > 0, onsets, sparse.vstack(blocks), values, "expected")

    @cached_property
    def growth(self) -> float:
        """What a period multiplies large counts by in the end; or, log-linearly, their logs.

        The former is the largest eigenvalue of own I + neighbours W, with the periods' mean W.
        """
        own, *rates = self.coefficients[self.rates]
        if not self.options.additive:
            return float(own + np.maximum(rates, 0).sum())
        by_period, size = self.sample.weights.values(), len(self.sample.panel.ids)
        distinct = {id(weights): weights for weights in by_period}
        mean = sparse.csr_matrix((size, size))
        for key, periods in Counter(map(id, by_period)).items():
            for rate, at in zip(rates, self.networks.values()):
                mean += periods / len(by_period) * rate * distinct[key][at]
        mean.eliminate_zeros()
        return float(own + spectral_radius(mean))


def _past(sample: CountSample, networks: Mapping[Term, int]) -> dict[Term, np.ndarray]:
    past = {OWN: sample.last_counts}
    past.update({term: sample.neighbour_counts(at) for term, at in networks.items()})
    for term, counts in past.items():
        if counts.min() == counts.max():
            whose = "unit's own" if term == OWN else "neighbours'"
            raise SpilloverError(
                f"The {whose} last count is {counts[0]:g} in every row used, so the effect of "
                f"'{term}' cannot be estimated.",
                "y" if term == OWN else "networks",
            )
    return past


def _log_linear(
    sample: CountSample, past: Mapping[Term, np.ndarray], options: CountOptions
) -> dict[Term, np.ndarray]:
    """The columns in which log mu, or in the additive form the log background, is linear."""
    if options.additive:
        return sample.covariates
    return {**sample.covariates, **{term: np.log1p(counts) for term, counts in past.items()}}


def likelihood_of(
    sample: CountSample,
    past: Mapping[Term, np.ndarray],
    options: CountOptions,
    progress: Progress = silent,
) -> tuple[CountLikelihood, Design, np.ndarray]:
    """The likelihood, the design of its index, and the matrix from its coefficients to a fit's."""
    panel, kind, size = sample.explained, options.fixed_effects, len(sample.rows)
    columns = _log_linear(sample, past, options)
    design = make_design(columns, size, progress=progress)
    z = np.empty((0, size))
    if options.additive:
        # Only to refuse last counts that are collinear.
        make_design(past, size)
        z = np.array(list(past.values()))
    elif kind != "none":
        require_estimable(columns, FixedEffects(panel, kind))
    # On the scale of the search, a rate is its term's share of the mean count.
    scales = z.mean(axis=1) / sample.y.mean()
    z /= scales[:, None]
    keys = dict(zip(("unit", "period") if kind == "both" else (kind,), keys_of(panel, kind)))
    unit = sample.field.place[panel.unit] if sample.field else keys.get("unit")
    basis, dispersed = well_conditioned(design.matrix, progress), bool(options.dispersion_terms)
    rows = LevelRows.of(basis.matrix, unit, keys.get("period"), len(z) + int(dispersed))
    width = len(design.terms)
    to_original = np.eye(width + len(z) + 1, rows.width)
    to_original[:width, :width] = design.to_original() @ basis.to_columns
    to_original[width:-1] /= scales[:, None]
    return CountLikelihood(rows, sample.y, sample.offset, z, dispersed), design, to_original


class _Estimator:
    """A sample's likelihood on the `chosen` networks, and the fits that come from it."""

    def __init__(
        self, sample: CountSample, chosen: Sequence[int], options: CountOptions, progress: Progress
    ) -> None:
        self.sample, self.options = sample, options
        self.networks = on_networks([NEIGHBOURS], sample.networks, chosen)
        self.past = _past(sample, self.networks)
        self.likelihood, self.design, self.to_original = likelihood_of(
            sample, self.past, options, portion(progress, 0, 0)
        )
        kind = options.fixed_effects
        self.effect_count = 0 if kind == "none" else FixedEffects(sample.explained, kind).count

    def maximum(self, progress: Progress) -> CountFit:
        likelihood, design, field, options = (
            self.likelihood,
            self.design,
            self.sample.field,
            self.options,
        )
        if options.cluster:
            sandwiches.require_units_with_events(self.sample, likelihood)
        if field:
            maximum = estimation.integrated_maximum(likelihood, design, field, options, progress)
        else:
            maximum = estimation.maximum_likelihood(likelihood, design, options, progress)
        return self._fit(maximum, portion(progress, 1, 1))

    def joint_mode(self, near: Frailties, progress: Progress) -> CountFit:
        maximum = estimation.joint_mode(self.likelihood, near, self.options.level, progress)
        return self._fit(maximum, portion(progress, 1, 1))

    def _sandwich(self, maximum: CountMaximum, progress: Progress) -> sandwiches.CountSandwich:
        sample, likelihood, design = self.sample, self.likelihood, self.design
        if self.options.cluster:
            return sandwiches.by_unit(sample, likelihood, design, maximum)
        if not sample.errors:
            return sandwiches.CountSandwich(maximum.covariance, [])
        errors = sample.errors.on(sample.explained)
        return sandwiches.as_chosen(
            errors, likelihood, design, maximum, self.effect_count, progress
        )

    def _fit(self, maximum: CountMaximum, progress: Progress) -> CountFit:
        sample, level, rows = self.sample, self.options.level, self.likelihood.rows
        mode, frailties, found = maximum.mode, maximum.frailties, self._sandwich(maximum, progress)
        maximum = maximum._replace(covariance=found.covariance)
        covariance = estimation.with_errors_at_zero(self.likelihood, maximum, level)
        coefficients, covariance, offset = with_mean_period(rows, maximum.coefficients, covariance)
        if rows.unit is not None:
            offset += (frailties.centred if frailties else mode.levels)[rows.unit]
        if sample.offset is not None:
            offset += sample.offset
        terms = [INTERCEPT, *sample.covariates, *self.past, DISPERSION]
        searched = Estimates.of(terms, coefficients, covariance, level, found.degrees_of_freedom)
        return CountFit(
            sample=sample,
            options=self.options,
            networks=self.networks,
            past=self.past,
            parameters=searched.transformed(self.to_original),
            offset=offset,
            log_likelihood=frailties.log_likelihood if frailties else mode.derivatives.value,
            effect_count=self.effect_count,
            frailties=frailties,
            standardised=mode.coefficients,
            cluster_notes=found.notes,
        )


def fit_counts(
    sample: CountSample, chosen: Sequence[int], options: CountOptions, progress: Progress
) -> CountFit:
    """The fit on the `chosen` networks, with any frailties integrated out."""
    return _Estimator(sample, chosen, options, progress).maximum(progress)


def fit_with_joint_mode(
    sample: CountSample, options: CountOptions, progress: Progress
) -> tuple[CountFit, CountFit | None]:
    """The fit on all networks, and for additive frailties the joint mode. Both are for a report,
    so they come with their SD's interval."""
    estimator = _Estimator(sample, range(len(sample.networks)), options, progress)
    fit = estimator.maximum(portion(progress, 0, 0.6 if sample.field else 1))
    if not fit.frailties:
        return fit, None
    fit.frailties.find_sd(portion(progress, 0.6, 0.75))
    if not options.additive:
        return fit, None
    return fit, estimator.joint_mode(fit.frailties, portion(progress, 0.75, 1))
