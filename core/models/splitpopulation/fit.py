"""The split-population model by maximum likelihood, or by sampling its posterior."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from ...data.term import INTERCEPT, Term
from ...errors import SpilloverError
from ...inference.basis import well_conditioned
from ...inference.frailty.prior import FrailtyPrior, independent, spatial_prior
from ...inference.separation import separating_terms
from ...inference.survival import pooled
from ...inference.survival.likelihood import SurvivalModel
from ...inference.survival.pooled import SurvivalFit
from ...progress import Progress, in_turn, portion
from ...words import Proviso, quoted
from .criteria import posterior_criteria
from .options import SplitOptions
from .posterior import SplitPosterior
from .priors import PaperPriors, Priors, WeakPriors
from .sample import SplitSample
from .sampling import draw_until_converged


def _no_maximum(diverging: list[Term]) -> SpilloverError:
    if any(term.equation != "immune" for term in diverging):
        return pooled.no_maximum(diverging)
    return SpilloverError(
        f"The likelihood has no maximum: {quoted(diverging)} can grow without limit. Either the "
        "data shows no immune share, or these terms tell the immune from the others perfectly. "
        "Use the Bayesian method, fewer terms, or no immune stage.",
        "z",
    )


def _best_mixture(
    model: SurvivalModel, plain: SurvivalFit, notes: list[str], progress: Progress
) -> SurvivalFit:
    """The highest true maximum. A mixture can have several, so three immune shares are tried."""
    without_immunity = pooled.constant_hazard(model) if plain.diverging else plain.values
    beta, log_shape = np.split(without_immunity, [model.rows.x.shape[1]])
    slopes = np.zeros(model.rows.z.shape[1] - 1)
    starts = [np.concatenate([beta, [log_odds], slopes, log_shape]) for log_odds in (-3, -1, 1)]
    fits = [pooled.local_maximum(model, start, share) for start, share in in_turn(starts, progress)]
    fits.sort(key=lambda fit: -fit.log_likelihood)
    highest = fits[0]
    best = next((fit for fit in fits if not fit.diverging), None)
    if best is None or best.log_likelihood < plain.log_likelihood:
        raise _no_maximum(plain.diverging or highest.diverging or [INTERCEPT.within("immune")])
    if highest.log_likelihood > best.log_likelihood + 1e-3:
        notes.append(
            "These estimates are a local maximum. The log-likelihood rises to "
            f"{highest.log_likelihood:.2f} as {quoted(highest.diverging)} run off to infinity. The "
            "Bayesian method is safer here."
        )
    return best


def maximise(
    model: SurvivalModel, notes: list[str], progress: Progress
) -> tuple[SurvivalFit, SurvivalFit]:
    """The model's maximum, and that without an immune stage, which alone may be no true one."""
    share = portion(progress, 0, 0.25)
    if not model.immune:
        plain = pooled.fit_plain(model, share)
        return plain, plain
    plain = pooled.local_maximum(model.without_immunity(), pooled.constant_hazard(model), share)
    return _best_mixture(model, plain, notes, portion(progress, 0.25, 1)), plain


def note_prior_dependence(model: SurvivalModel, notes: list[str]) -> None:
    """Note the terms that only a prior can settle.

    Under separation the likelihood has no maximum. Nearly collinear terms need large coefficients,
    which the priors forbid.
    """
    separating, collinear = [], []
    side = np.where(model.rows.event, 0, 1)
    for stage, design in model.stages.items():
        terms = [term.within(stage) for term in design.terms]
        separating += separating_terms(terms[1:], design.matrix[:, 1:], [], side)
        collinear += [terms[at] for at in well_conditioned(design.matrix).replaced]
    if separating:
        notes.append(
            Proviso.of(
                "A covariate marks rows without any event, so its size is the prior's.",
                f"Separation: {quoted(separating)} can mark rows without any event, so only the "
                "prior keeps such an estimate finite.",
                "Do not quote its size, or merge rare categories.",
            )
        )
    if collinear:
        notes.append(
            Proviso.of(
                "Some covariates are so alike that the prior may decide their sizes.",
                f"The other terms give {quoted(collinear)} almost exactly, so the prior and not "
                "the data may decide such an estimate.",
                "In powers or products of a calendar year, subtract a middle year first, as in "
                "(year-2000)^2.",
            )
        )


def frailty_priors(sample: SplitSample, notes: list[str]) -> dict[str, FrailtyPrior]:
    """By kind."""
    priors = {"iid": independent(len(sample.ids))}
    if sample.network:
        names = sample.derived.panel.names
        remedy = " Give a period to use that period's links (period)."
        priors["car"] = spatial_prior(sample.network, sample.ids, names, notes, remedy)
    return priors


def _priors(model: SurvivalModel, sample: SplitSample, options: SplitOptions) -> Priors:
    if options.prior == "paper":
        return PaperPriors(model)
    survival = options.prior_survival_intercept
    if survival is None:
        survival = float(np.log(sample.last_times).mean())
    immune, log_shape = options.prior_immune_intercept, options.prior_log_shape
    return WeakPriors(model, options.scales, survival, immune, log_shape)


class BayesFit:
    def __init__(
        self,
        sample: SplitSample,
        kinds: Mapping[str, str],
        by_kind: Mapping[str, FrailtyPrior],
        options: SplitOptions,
        progress: Progress,
    ) -> None:
        """The model with these `kinds` of frailty in `w` and `v`. Without `v`, none is immune."""
        model = sample.model if "v" in kinds else sample.model.without_immunity()
        self.priors = _priors(model, sample, options)
        frailties = {field: by_kind[kind] for field, kind in kinds.items() if kind != "none"}
        posterior = SplitPosterior(model, self.priors, frailties, portion(progress, 0, 0))
        share = portion(progress, 0, 0.95)
        self.draws = draw_until_converged(
            posterior, options.ess, options.max_draws, options.seed, share
        )
        self.criteria = posterior_criteria(self.draws, portion(progress, 0.95, 1))
        self.estimates = self.draws.estimates(options.level)
