"""A fitted count model, with what follows from it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
import pandas as pd
from scipy import sparse

from ...data.term import Role, Term
from ...errors import SpilloverError
from ...inference.basis import well_conditioned
from ...inference.changes import changes_by_field
from ...inference.clusters import few_cluster_notes
from ...inference.design import Design
from ...inference.draws import DRAWS, Impacts, covariance_root, draws_from_root
from ...inference.families import NegativeBinomial, bounded_exp
from ...inference.fixed_effects import FixedEffects, informative_rows, keys_of, require_estimable
from ...inference.frailty.laplace import Frailties
from ...inference.frailty.rows import LevelRows, with_mean_period
from ...networks.normalise import spectral_radius
from ...progress import Progress, portion, silent
from ...report.result import student_widening, wald_table
from ..diffusion.finding import Dependence, Finding, check
from ..pathways import pathways
from ..untyped import EFFECTS, INTERCEPT, make_design
from .estimation import Estimate, estimate, joint_mode
from .likelihood import Likelihood
from .options import CountOptions
from .sample import DISPERSION, NEIGHBOURS, OWN, CountSample


@dataclass(frozen=True)
class Fitted:
    sample: CountSample
    options: CountOptions
    chosen: Sequence[int]
    """Its networks' places in the sample."""
    past: dict[str, np.ndarray]
    """The unit's last count, and then its neighbours' on each network."""
    coefficients: np.ndarray
    """The intercept, the covariates, the `past` and psi, on their original scale."""
    root: np.ndarray
    """Of their covariance, as `draws_from_root` takes it."""
    shift: np.ndarray
    """What exposure, fixed effects and frailties add to each row's index."""
    log_likelihood: float
    effects: int
    frailties: Frailties | None
    found: np.ndarray
    """The coefficients on the scale of the search, for a refit to start from."""
    clusters: int
    """The number of units that count for clustered errors; 0 without such errors."""
    cluster_notes: Sequence[str]

    @property
    def terms(self) -> list[str]:
        return [INTERCEPT, *self.sample.covariates, *self.past, DISPERSION]

    @property
    def networks(self) -> dict[str, int]:
        """By term."""
        return dict(zip(list(self.past)[1:], self.chosen))

    @property
    def rates(self) -> slice:
        """Where the coefficients of the `past` are."""
        return slice(1 + len(self.sample.covariates), -1)

    @property
    def shown(self) -> slice:
        return slice(min(self.effects, 1), -1 if self.options.distribution == "poisson" else None)

    @property
    def parameter_count(self) -> int:
        return len(self.terms[self.shown]) + self.effects + bool(self.frailties)

    @cached_property
    def widening(self) -> float:
        return student_widening(self.clusters, self.options.level)

    @cached_property
    def estimates(self) -> pd.DataFrame:
        """No interval of a rate, or of psi, goes below 0."""
        errors, level = np.linalg.norm(self.root, axis=1), self.options.level
        table = wald_table(self.terms, self.coefficients, errors, level, widening=self.widening)
        bounded = [*self.past] * self.options.additive + [DISPERSION]
        table.loc[bounded, "lower"] = table.loc[bounded, "lower"].clip(lower=0)
        psi, error = self.coefficients[-1], errors[-1]
        if psi > 4 * error:
            spread = np.exp(table["upper"].iloc[-1] / psi - 1)
            table.loc[DISPERSION, ["lower", "upper"]] = psi / spread, psi * spread
        return table.iloc[self.shown]

    def finding(self, progress: Progress) -> Finding:
        found = Dependence.of_table(self.estimates, [NEIGHBOURS], (), self.options.level)
        networks, psi = [self.sample.networks[at] for at in self.chosen], self.coefficients[-1]
        return check(lambda: [self.sample.history(psi)], networks, found, self.options, progress)

    def expected(
        self, values: np.ndarray, index: np.ndarray, past: Sequence[np.ndarray]
    ) -> np.ndarray:
        """`values` are coefficients, or their rows of draws. `index` is the background's."""
        if self.options.additive:
            return bounded_exp(index) + sum(b * one for b, one in zip(values[self.rates], past))
        return bounded_exp(
            index + sum(b * np.log1p(one) for b, one in zip(values[self.rates], past))
        )

    def index(self, values: np.ndarray) -> np.ndarray:
        slopes = zip(values[1:], self.sample.covariates.values())
        return self.shift + values[0] + sum(b * column for b, column in slopes)

    def _columns(self) -> dict[str, np.ndarray]:
        """Those of the index."""
        logs = {} if self.options.additive else {t: np.log1p(v) for t, v in self.past.items()}
        return {**self.sample.covariates, **logs}

    def draws(self, rng: np.random.Generator, count: int = DRAWS) -> np.ndarray:
        """Levels move against the slopes, so with any the mean index stays about where it is."""
        root, apart = self.root * self.widening, np.diag([1e-12] * len(self.terms))
        if self.effects or self.frailties:
            index = self.index(self.coefficients)
            mean = self.expected(self.coefficients, index, list(self.past.values()))
            base = bounded_exp(index) if self.options.additive else mean
            weight = base * base / mean / (1 + self.coefficients[-1] * mean)
            means = [weight @ column / weight.sum() for column in self._columns().values()]
            follow = np.eye(len(self.terms))
            follow[0] = np.pad(np.negative(means), (1, len(self.terms) - len(means) - 1))
            root, apart[0, 0] = follow @ root, weight.sum() ** -0.5
        found = draws_from_root(self.coefficients, np.hstack([root, apart]), rng, count)
        bounded = slice(self.rates.start if self.options.additive else -1, None)
        found[:, bounded] = found[:, bounded].clip(0)
        return found

    def impacts(self, draws: np.ndarray) -> Impacts:
        """The mean change in the expected count, for one SD more or from 0 to 1."""
        own, sample = self._columns(), self.sample
        terms = [INTERCEPT, *own, EFFECTS]
        columns = np.array([np.ones(len(self.shift)), *own.values(), self.shift]).T
        slopes = np.column_stack([draws[:, : 1 + len(own)], np.ones(len(draws))])
        roles = {INTERCEPT: Role.INTERCEPT, EFFECTS: Role.OFFSET}
        roles.update(dict.fromkeys(self.past, Role.OWN_OUTCOME))
        typed = [Term(t, roles.get(t, Role.COVARIATE), field=t.rpartition("=")[0]) for t in terms]
        derived, family = sample.study.derived, NegativeBinomial(0)
        found = changes_by_field(family, typed, columns, slopes, derived, sample.explained, True)
        for (term, values), rate in zip(self.past.items(), draws[:, self.rates].T):
            found.setdefault(term, rate * values.std())
        return {(term, "direct"): change for term, change in found.items() if term != EFFECTS}

    def values(self) -> pd.DataFrame:
        """NaN in the rows that the model does not explain."""
        sample, values, (own, *around) = self.sample, self.coefficients, self.past.values()
        index = self.index(values)
        parts = {"expected": self.expected(values, index, [own, *around])}
        if self.options.additive:
            parts.update(from_background=bounded_exp(index), from_own=values[self.rates][0] * own)
        parts["from_neighbours"] = parts["expected"] - self.expected(values, index, [own])
        table = sample.panel.keys().assign(observed=pd.array(sample.counts, dtype="Int64"))
        for name in list(parts):
            column = np.full(len(table), np.nan)
            column[sample.rows] = parts.pop(name)
            table[name] = column
        return table

    def pathways(self, values: pd.DataFrame) -> pd.DataFrame:
        """An onset is any count above 0 that follows a 0."""
        sample, panel, blocks = self.sample, self.sample.panel, []
        onsets = sample.rows[(sample.y > 0) & (self.past[OWN] == 0)]
        rates, spans = self.coefficients[self.rates][1:], panel.by_period()
        for period, own in panel.take(onsets).by_period().items():
            earlier, units = spans[period - 1], panel.unit[onsets[own]]
            weights = sum(b * sample.wiring[period][at][units] for b, at in zip(rates, self.chosen))
            block = sparse.csr_matrix(weights)[:, panel.unit[earlier]]
            pushes = block.data * sample.counts[earlier][block.indices]
            parts = np.nan_to_num(pushes), block.indices + earlier.start, block.indptr
            blocks.append(sparse.csr_matrix(parts, (len(units), len(panel))))
        if not blocks:
            return pd.DataFrame()
        return pathways(panel, sample.counts > 0, onsets, sparse.vstack(blocks), values, "expected")

    @cached_property
    def growth(self) -> float:
        """What a period multiplies large counts by in the end; or, log-linearly, their logs."""
        own, *rates = self.coefficients[self.rates]
        if not self.options.additive:
            return float(own + np.maximum(rates, 0).sum())
        blocks = {id(one): one for one in self.sample.wiring.values()}
        keys = pd.Series([id(one) for one in self.sample.wiring.values()]).value_counts(True)
        parts = (
            share * rate * blocks[key][at]
            for key, share in keys.items()
            for rate, at in zip(rates, self.chosen)
        )
        usual = sparse.csr_matrix(sum(parts, sparse.csr_matrix((len(self.sample.panel.ids),) * 2)))
        usual.eliminate_zeros()
        return float(own + spectral_radius(usual))


def _past(sample: CountSample, chosen: Sequence[int]) -> dict[str, np.ndarray]:
    past = {OWN: sample.before}
    for at in chosen:
        past[NEIGHBOURS + f":{sample.networks[at].name}" * (len(chosen) > 1)] = sample.around(at)
    for term, values in past.items():
        if values.min() == values.max():
            whose = "unit's own" if term == OWN else "neighbours'"
            raise SpilloverError(
                f"The {whose} last count is {values[0]:g} in every row used, so the effect of "
                f"'{term}' cannot be estimated.",
                "y" if term == OWN else "networks",
            )
    return past


def likelihood_of(
    sample: CountSample,
    past: Mapping[str, np.ndarray],
    options: CountOptions,
    progress: Progress = silent,
) -> tuple[Likelihood, Design, np.ndarray]:
    """Also the design of its index, and the matrix that puts its coefficients on their original
    scale."""
    panel, kind, size = sample.explained, options.fixed_effects, len(sample.rows)
    logs = {} if options.additive else {term: np.log1p(values) for term, values in past.items()}
    design = make_design({**sample.covariates, **logs}, size, progress=progress)
    rated = list(past.values()) * options.additive
    scales = np.array([values.mean() / sample.y.mean() for values in rated])
    if options.additive:
        make_design(past, size)
    elif kind != "none":
        require_estimable({**sample.covariates, **logs}, FixedEffects(panel, kind))
    keys = dict(zip(("unit", "period") if kind == "both" else (kind,), keys_of(panel, kind)))
    unit = sample.field.place[panel.unit] if sample.field else keys.get("unit")
    dispersed = options.distribution != "poisson"
    basis = well_conditioned(design.matrix, progress)
    rows = LevelRows.of(basis.matrix, unit, keys.get("period"), len(rated) + dispersed)
    carried = np.array([values / scale for values, scale in zip(rated, scales)]).reshape(-1, size)
    width = len(design.terms)
    back = np.eye(width + len(scales) + 1, rows.width)
    back[:width, :width] = design.to_original() @ basis.to_columns
    back[width:-1] /= scales[:, None]
    return Likelihood(rows, sample.y, sample.offset, carried, dispersed), design, back


def _unit_levels(found: Estimate, rows: LevelRows) -> np.ndarray | float:
    if rows.unit is None:
        return 0.0
    return (found.frailties.centred if found.frailties else found.mode.levels)[rows.unit]


def _clusters(sample: CountSample, rows: LevelRows, design: Design) -> tuple[int, list[str]]:
    """The number of units that the fixed effects leave to cluster by, and the notes on them."""
    kept = informative_rows(rows.keys, sample.y, binary=False)
    panel, keys = sample.explained.take(kept), [key[kept] for key in rows.keys]
    if panel.unit_count < 2:
        raise SpilloverError("There are too few units with events to cluster by.", "cluster")
    name = partial(panel.name_units, most=5)
    x = design.matrix[kept, 1:]
    notes = few_cluster_notes(design.terms[1:], x, keys, panel.unit, "unit", name)
    if lost := sample.explained.unit_count - panel.unit_count:
        notes.append(
            f"The errors are clustered by {panel.unit_count:,} units. The fixed effects take up "
            f"the other {lost:,}, for want of events or of a second row."
        )
    return panel.unit_count, notes


def fit_counts(
    sample: CountSample,
    chosen: Sequence[int],
    options: CountOptions,
    progress: Progress,
    beside: Fitted | None = None,
) -> Fitted:
    """Given a fit with frailties to go `beside`, this one is their joint mode with the rest."""
    past, kind = beside.past if beside else _past(sample, chosen), options.fixed_effects
    likelihood, design, back = likelihood_of(sample, past, options, portion(progress, 0, 0))
    rows, cluster, clusters, notes = likelihood.rows, None, 0, list[str]()
    if options.cluster:
        cluster = keys_of(sample.explained, "unit")[0]
        clusters, notes = _clusters(sample, rows, design)
    if beside and beside.frailties:
        found = joint_mode(likelihood, beside.frailties, options.level, progress)
    else:
        found = estimate(likelihood, design, sample.field, cluster, clusters, options, progress)
    values, covariance, shift = with_mean_period(rows, found.values, found.covariance)
    shift += _unit_levels(found, rows) + (0 if sample.offset is None else sample.offset)
    return Fitted(
        sample,
        options,
        chosen,
        past,
        back @ values,
        back @ covariance_root(covariance),
        shift,
        (found.frailties.log_likelihood if found.frailties else found.mode.derivatives.value),
        0 if kind == "none" else FixedEffects(sample.explained, kind).count,
        found.frailties,
        found.mode.coefficients,
        clusters,
        notes,
    )
