"""The split-population model by maximum likelihood, or by sampling its posterior."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import numpy as np

from ...inference.basis import well_conditioned
from ...inference.frailty.prior import FrailtyPrior, independent, spatial_prior
from ...inference.separation import separating_terms
from ...inference.survival.likelihood import Model
from ...inference.survival.pooled import (
    Maximum,
    climb,
    climb_plain,
    constant_hazard,
    fit_plain,
    no_maximum,
)
from ...networks.network import Network
from ...progress import Progress, in_turn, portion
from ...words import Proviso, quoted
from .comparison import RIVALS
from .criteria import Criteria, posterior_criteria
from .options import SplitOptions
from .posterior import Posterior
from .priors import PaperPriors, Priors, WeakPriors
from .sample import Sample
from .sampling import Draws, draw_until_converged


def fit_split(model: Model, plain: Maximum, notes: list[str], progress: Progress) -> Maximum:
    """A mixture can have several maxima, so the climb starts from several immune shares."""
    x, z = model.rows.x.shape[1], model.rows.z.shape[1]
    rest = constant_hazard(model) if plain.loose else plain.values
    starts = [np.concatenate([rest[:x], [odds], np.zeros(z - 1), rest[x:]]) for odds in (-3, -1, 1)]
    found = [climb(model, start, share) for start, share in in_turn(starts, progress)]
    found.sort(key=lambda one: -one.log_likelihood)
    best = next((one for one in found if not one.loose), None)
    if best is None or best.log_likelihood < plain.log_likelihood:
        raise no_maximum(plain.loose or found[0].loose or ["immune:(Intercept)"])
    if found[0].log_likelihood > best.log_likelihood + 1e-3:
        notes.append(
            "These estimates are a local maximum. The log-likelihood rises to "
            f"{found[0].log_likelihood:.2f} as {quoted(found[0].loose)} run off to infinity. The "
            "Bayesian method is safer here."
        )
    return best


def maximise(model: Model, notes: list[str], progress: Progress) -> tuple[Maximum, Maximum]:
    """The model, and the same without an immune stage."""
    plain = (climb_plain if model.immune else fit_plain)(model, portion(progress, 0, 0.25))
    if not model.immune:
        return plain, plain
    return fit_split(model, plain, notes, portion(progress, 0.25, 1)), plain


def note_separation(model: Model, notes: list[str]) -> None:
    """For the Bayesian method, whose priors give a number where the likelihood has none."""
    rows, loose = model.rows, list[str]()
    side = np.where(rows.event, 0, 1)
    for stage, design in (("survival", model.survival), ("immune", model.immune)):
        if design:
            terms = [f"{stage}:{term}" for term in design.terms[1:]]
            loose += separating_terms(terms, design.matrix[:, 1:], [], side)
    if loose:
        notes.append(
            Proviso(
                f"Separation: {quoted(loose)} can mark rows without any event, so only the prior "
                "keeps such an estimate finite. Do not quote its size, or merge rare categories."
            )
        )


def note_near_collinearity(model: Model, notes: list[str]) -> None:
    """For the Bayesian method: such terms need large coefficients, which the priors forbid."""
    weak = [
        f"{stage}:{design.terms[at]}"
        for stage, design in (("survival", model.survival), ("immune", model.immune))
        if design
        for at in well_conditioned(design.matrix).replaced
    ]
    if weak:
        notes.append(
            Proviso(
                f"The other terms give {quoted(weak)} almost exactly, so the prior and not the "
                "data may decide such an estimate. In powers or products of a calendar year, "
                "subtract a middle year first, as in (year-2000)^2."
            )
        )


def frailty_priors(
    sample: Sample, network: Network | None, notes: list[str]
) -> dict[str, FrailtyPrior]:
    """By kind."""
    found = {"iid": independent(len(sample.ids))}
    if network:
        remedy = " Give a period to use that period's links (period)."
        found["car"] = spatial_prior(network, sample.ids, sample.derived.panel.names, notes, remedy)
    return found


def _plans(options: SplitOptions) -> dict[str, dict[str, str]]:
    """Each stage's frailty, by the model's name. The chosen model comes first."""
    kinds = options.kinds
    plans = {kinds["w"] if len(set(kinds.values())) == 1 else "chosen": kinds}
    for kind in RIVALS if options.compare else ():
        if kind != "plain" or options.split:
            plans.setdefault(kind, {"w": "none"} if kind == "plain" else dict.fromkeys(kinds, kind))
    return plans


def _priors(model: Model, sample: Sample, options: SplitOptions) -> Priors:
    if options.prior == "paper":
        return PaperPriors(model)
    centre = options.prior_survival_intercept
    centre = float(np.log(sample.last_times).mean()) if centre is None else centre
    immune, shape = options.prior_immune_intercept, options.prior_log_shape
    return WeakPriors(model, options.scales, centre, immune, shape)


def draw_posteriors(
    sample: Sample, fields: Mapping[str, FrailtyPrior], options: SplitOptions, progress: Progress
) -> Iterator[tuple[str, Draws, Priors, Criteria, Progress]]:
    """One model at a time, since the draws are large; each with the progress that is left to it."""
    for (name, plan), share in in_turn(_plans(options).items(), progress):
        model = sample.model if "v" in plan else sample.model.without_immunity()
        priors = _priors(model, sample, options)
        frailties = {stage: fields[kind] for stage, kind in plan.items() if kind != "none"}
        posterior = Posterior(model, priors, frailties, portion(share, 0, 0))
        draws = draw_until_converged(
            posterior, options.ess, options.max_draws, options.seed, portion(share, 0, 0.9)
        )
        criteria = posterior_criteria(draws, portion(share, 0.9, 0.95))
        yield name, draws, priors, criteria, portion(share, 0.95, 1)
        del draws
