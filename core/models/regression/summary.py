"""A regression's fit, put into tables and words."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ...citations import CONLEY, SANDERSON_WINDMEIJER
from ...data.term import Role
from ...progress import Progress, portion
from ...report.result import Result, information_criteria
from ...report.verdict import Specification, Verdict
from ...words import as_noun, capitalised, quoted
from ..diffusion.finding import Finding
from ..diffusion.rivals import RivalCheck, checks_of
from ..diffusion.rules import UNDECIDED
from ..diffusion.summary import with_finding, without_neighbours
from ..results import field_labels, indicator_labels, result_of, with_estimates
from .answer import answer
from .cautions import cautions, remedies
from .checks import clustering_check, endogeneity_check, instrument_checks, strength_in_words
from .clustering import ResidualClustering, residual_clustering
from .effects import Effects
from .finding import find, neighbours_outcomes, uninstrumented
from .fit import RegressionFit
from .interactions import Interaction, find_interactions, with_interactions

_TITLES = {"linear": "Linear regression", "poisson": "Poisson regression"}
_LABELS = {
    "fixed_effects": "Absorbed effects",
    "r_squared": "Share of the variance fitted",
    "within_r_squared": "The same, within the absorbed levels",
    "first_stage_f": "F of the first stage",
    "overidentification_p": "Hansen's test of the instruments, p",
    "conditional_f": "F given the other endogenous terms",
    "f": "F",
    "moran_i": "Moran's I",
    "table:first_stage": "Strength of the instruments",
    "table:residual_clustering": "Clustering of the residuals",
}
_EFFECTS = (
    "An effect is the change in the expected outcome when a variable rises in every term that "
    "holds it, averaged over the fitted rows, with its interval by the delta method. Ratios are "
    "averaged as logarithms."
)


def _estimator(fit: RegressionFit) -> str:
    if fit.first_stage:
        return "two-stage least squares"
    return "least squares" if fit.options.family == "linear" else "maximum likelihood"


def _specification(fit: RegressionFit, effects: Effects) -> Specification:
    sample, options = fit.sample, fit.options
    quoted_terms = {one.term for one in effects.sizes.quoted()}
    names = (
        term.field or term.name for term in sample.regressors.columns if term not in quoted_terms
    )
    controls = [f"'{key}' effects" for key in sample.keys]
    controls += [f"the exposure '{options.exposure}'"] if options.exposure else []
    controls += [f"'{name}'" for name in dict.fromkeys(names)]
    model = f"a {options.link.name} of {as_noun(sample.outcome)}"
    return Specification(model, _estimator(fit), str(sample), controls, sample.errors.in_words())


def _remarks(
    effects: Effects,
    finding: Finding | None,
    interactions: Sequence[Interaction],
    clustering: Sequence[ResidualClustering],
) -> list[str]:
    fit, remarks = effects.fit, []
    quoted_variables = [effects.variable_of(one) for one in effects.sizes.quoted()]
    if others := [one.moderator for one in interactions if one.variable in quoted_variables]:
        names = quoted(dict.fromkeys(map(effects.in_words, others)))
        remarks.append(f"That is an average, since the model lets the effect vary with {names}.")
    if first_stage := fit.first_stage:
        regressors = fit.sample.regressors
        remarks.append(
            f"The estimates rest on {quoted(regressors.instruments, 6)} being valid as instruments "
            f"for {quoted(regressors.endogenous)}; {strength_in_words(first_stage)}"
            + ("." if first_stage.is_strong else ", so they may be too weak to be relied on.")
        )
        if first_stage.is_rejected:
            remarks.append("Hansen's test rejects that all of them are valid.")
    if clustering:
        clear = [one.network for one in clustering if one.is_clear]
        found = (
            f"cluster on {quoted(clear)}" if clear else "show no clear clustering among neighbours"
        )
        remarks.append(f"The residuals {found}.")
    if finding is None and fit.sample.study.networks:
        remarks.append("The model lacks the neighbours' outcome, so it says nothing about spread.")
    return remarks


def fit_statistics(fit: RegressionFit) -> dict[str, float]:
    y, linear, statistics = fit.sample.y, fit.options.family == "linear", {}
    if first_stage := fit.first_stage:
        statistics["first_stage_f"] = float(first_stage.f.min())
        if first_stage.instruments > len(first_stage.terms):
            statistics["overidentification_p"] = first_stage.overidentification_p
    else:
        # A linear model also estimates its residuals' variance.
        parameters = len(fit.estimates.terms) + fit.effect_count + (1 if linear else 0)
        statistics.update(information_criteria(fit.log_likelihood, parameters, len(y)))
    if linear and not fit.first_stage:
        statistics["r_squared"] = float(1 - np.mean(fit.residual**2) / y.var())
    if not np.isnan(fit.within_r_squared):
        statistics["within_r_squared"] = fit.within_r_squared
    if fit.effect_count:
        statistics["fixed_effects"] = fit.effect_count
    return statistics


def table_labels(fit: RegressionFit) -> dict[str, str]:
    """What a regression table needs to know of the fields."""
    study, regressors, options = fit.sample.study, fit.sample.regressors, fit.options
    fields = [one.name for role in ("absorb", "instruments") for one in study.variables[role]]
    fields += [*study.derived.fields, *filter(None, [options.id, options.time])]
    of_interest = {*regressors.focus, *regressors.endogenous}
    controls = {term: x for term, x in regressors.columns.items() if term not in of_interest}
    return {**field_labels(fields, study.derived), **indicator_labels(controls)}


def fit_tables(
    fit: RegressionFit, clustering: Sequence[ResidualClustering]
) -> dict[str, pd.DataFrame]:
    tables = {}
    if stage := fit.first_stage:
        tables["first_stage"] = pd.DataFrame({"term": [t.key for t in stage.terms], "f": stage.f})
        if len(stage.terms) > 1:
            tables["first_stage"]["conditional_f"] = stage.conditional_f
    if clustering:
        rows = [(one.network, one.moran_i, one.p) for one in clustering]
        tables["residual_clustering"] = pd.DataFrame(rows, columns=["network", "moran_i", "p"])
    return tables


def _values(fit: RegressionFit) -> pd.DataFrame:
    """`absorbed` has a row's effects. `place_level` leaves out those of keys that go by the period
    alone, and is centred."""
    sample = fit.sample
    values = sample.panel.keys().assign(observed=sample.y, fitted=fit.fitted, residual=fit.residual)
    if fit.absorber is None:
        return values
    values["absorbed"] = of_place = fit.absorbed()
    by_period = [key.follows_from(sample.panel.period) for key in sample.keys]
    if all(by_period):
        return values
    if any(by_period):
        for key, levels, is_shared in zip(sample.keys, fit.absorber.levels(of_place), by_period):
            of_place = of_place - levels[key.level] if is_shared else of_place
    return values.assign(place_level=of_place - of_place.mean())


def _history(fit: RegressionFit) -> pd.DataFrame:
    sample, panel = fit.sample, fit.sample.study.panel
    if sample.rows.all() or not (panel.step and sample.is_keyed):
        return pd.DataFrame()
    return panel.keys().assign(observed=sample.observed)


def _own_checks(fit: RegressionFit, clustering: Sequence[ResidualClustering]) -> list[RivalCheck]:
    terms = uninstrumented(fit)
    checks = [endogeneity_check(terms, fit.first_stage is not None)] if terms else []
    if fit.first_stage:
        checks += instrument_checks(fit.first_stage)
    if clustering:
        clearest = max(clustering, key=lambda one: (one.narrows_intervals, one.is_clear, -one.p))
        checks.append(clustering_check(clearest))
    return checks


def _with_checks(
    result: Result, fit: RegressionFit, finding: Finding | None, own: list[RivalCheck]
) -> Result:
    if finding:
        # One that was not checked for shared causes stands or falls by the fit's own checks.
        checks = [*own, *checks_of(finding)] if finding.timed else own
        return with_finding(result, finding, remedies(fit) if finding.trail else {}, False, checks)
    if fit.first_stage and not fit.first_stage.is_strong:
        result = replace(result, statistics={"finding": UNDECIDED, **result.statistics})
    return without_neighbours(result, own)


def fit_notes(fit: RegressionFit, clustering: Sequence[ResidualClustering]) -> list[str]:
    sample, terms = fit.sample, [t for t in fit.estimates.terms if t.role is not Role.INTERCEPT]
    regressors = sample.regressors
    if sample.errors.kind == "cluster":
        x, demeaned = (
            np.array([own[term] for term in terms]).T
            for own in (regressors.columns, regressors.demeaned)
        )
        scale = np.sqrt([column @ column / len(x) for column in demeaned.T])
        x /= scale
        demeaned /= scale
        on_errors = sample.errors.notes(terms, x, demeaned=demeaned)
    else:
        on_errors = sample.errors.notes()
    return [*fit.estimates.notes(), *on_errors, *cautions(fit, clustering)]


def summarise(fit: RegressionFit, notes: list[str], progress: Progress) -> Result:
    sample, options, effects = fit.sample, fit.options, Effects(fit, notes)
    progress(0, "Working out the effects")
    # The check for shared causes has a test of its own, and an endogenous term would hide it.
    skip = uninstrumented(fit) or any(term.lag for term in neighbours_outcomes(fit))
    clustering = [] if skip else residual_clustering(fit, portion(progress, 0, 0.9))
    finding = find(effects, clustering, portion(progress, 0, 0.9))
    interactions = find_interactions(effects)
    verdict = Verdict(
        _specification(fit, effects),
        finding=finding.conclusion if finding else None,
        effects=effects.sizes.effects(finding),
        remarks=_remarks(effects, finding, interactions, clustering),
    )
    references = [CONLEY] if options.errors == "conley" else []
    references += [SANDERSON_WINDMEIJER] if len(sample.regressors.endogenous) > 1 else []
    result = result_of(
        verdict,
        [*fit_notes(fit, clustering), *notes],
        answer(effects, finding, interactions, clustering),
        algorithm="regression",
        title=f"{capitalised(options.link.name)} of {as_noun(sample.outcome)}",
        n=len(sample.y),
        parameters=options.record(networks=[network.name for network in sample.study.networks]),
        statistics=fit_statistics(fit),
        tables=fit_tables(fit, clustering),
        values=_values(fit),
        history=_history(fit),
        step=sample.panel.step,
        labels={**_LABELS, **table_labels(fit)},
        units={"r_squared": "percent", "within_r_squared": "percent"},
        method=f"Estimates are by {_estimator(fit)}. {_EFFECTS}",
        references=references,
    )
    result = with_estimates(
        result, fit.estimates, sample.outcome, sample.panel, sample.study.derived
    )
    result = with_interactions(effects.sizes.added_to(result), effects, interactions)
    return _with_checks(result, fit, finding, _own_checks(fit, clustering))
