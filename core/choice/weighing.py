"""Fitting every candidate, and the posterior probability of each (Juhl 2020, equation 4)."""

from __future__ import annotations

import itertools
import re
from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import dataclass, replace
from typing import Any, Union

import numpy as np
from scipy.special import softmax

from ..errors import SpilloverError, require_choice
from ..lag.fixed_effects import KINDS
from ..networks.network import Network
from ..options import Options
from ..progress import Progress, in_turn
from ..words import counted, quoted
from .autologistic import AutologisticFamily
from .duration import DurationFamily
from .family import Candidate, Family
from .lag import LagFamily
from .transition import TransitionFamily

FAMILIES: dict[str, type[Family]] = {
    "lag": LagFamily,
    "transition": TransitionFamily,
    "autologistic": AutologisticFamily,
    "duration": DurationFamily,
}
Priors = Union[str, Sequence[float], Mapping[str, float], None]


def read_family(
    model: str,
    data: Any,
    networks: Sequence[Network],
    given: Mapping[str, Any],
    notes: list[str],
    progress: Progress,
) -> Family:
    """One separated candidate should not stop a comparison, so shrinking is the default here."""
    require_choice(model, tuple(FAMILIES), "model")
    defaults = {"separation": "shrink"} if model == "transition" else {}
    options = Options.of(FAMILIES[model].FUNCTION, {**defaults, **given})
    return FAMILIES[model](data, networks, options, notes, progress)


def _parsed(text: str) -> Priors:
    """'2, 1, 1', or 'Trade: 2; Alliance: 1'. Semicolons leave room for decimal commas."""
    parts = [
        part
        for part in re.split(r"[;\n]" if re.search(r"[;:\n]", text) else r"[,\s]", text)
        if part.strip()
    ]
    named = [part.rpartition(":") for part in parts]
    try:
        weights = [float(weight.replace(",", ".")) for _, _, weight in named]
    except ValueError:
        raise SpilloverError(
            f"The prior probabilities '{text}' cannot be read. Write one for each network in "
            "order, as in '2, 1, 1', or by name, as in 'Trade: 2; Alliance: 1'.",
            "priors",
        ) from None
    return dict(zip((name.strip() for name, _, _ in named), weights)) if ":" in text else weights


def prior_probabilities(priors: Priors, names: Sequence[str]) -> np.ndarray:
    """Weights of any scale. Every network needs one, since a guess would change the verdict."""
    priors = _parsed(priors) if isinstance(priors, str) else priors
    if priors is None or not len(priors):
        return np.full(len(names), 1 / len(names))
    if isinstance(priors, Mapping):
        if set(priors) != set(names):
            raise SpilloverError(
                f"The priors name {quoted(priors, 20)}, but the networks are {quoted(names, 20)}.",
                "priors",
            )
        priors = [priors[name] for name in names]
    weights = np.array(priors, float)
    if len(weights) != len(names):
        raise SpilloverError(
            f"There are {counted(len(weights), 'prior')} for {counted(len(names), 'network')}.",
            "priors",
        )
    if not (np.isfinite(weights).all() and weights.min() >= 0 and weights.max() > 0):
        raise SpilloverError("Priors must be 0 or more, and not all 0.", "priors")
    return weights / weights.sum()


@dataclass(frozen=True)
class Weighed:
    candidates: list[Candidate]
    prior: np.ndarray
    evidence: np.ndarray
    """Log marginal likelihoods up to a constant, or else minus half the BIC."""
    method: str

    @property
    def probability(self) -> np.ndarray:
        with np.errstate(divide="ignore"):
            return softmax(self.evidence + np.log(self.prior))


def variants(family: Family, vary: bool) -> dict[str, Family]:
    """With and without each of the lagged outcome and fixed effects that were asked for."""
    options = family.options
    if not vary:
        return {"": family}
    if not isinstance(family, LagFamily) or not (
        options.lagged_outcome or options.fixed_effects != "none"
    ):
        raise SpilloverError(
            "Only a lag model with a lagged outcome or fixed effects can be tried without them.",
            "vary",
        )
    kinds = [kind for kind in KINDS if options.fixed_effects in (kind, "both") or kind == "none"]
    found: dict[str, Family] = {}
    for lagged, kind in itertools.product(sorted({False, bool(options.lagged_outcome)}), kinds):
        name = f" ({'lagged outcome, ' * lagged}{KINDS[kind]})"
        found[name] = variant = copy(family)
        variant.options = Options(options.record(lagged_outcome=lagged, fixed_effects=kind))
    return found


def weigh(families: Mapping[str, Family], prior: np.ndarray, progress: Progress) -> Weighed:
    """A network's prior is shared equally among its variants."""
    candidates, varied = [], len(families) > 1
    plans = list(itertools.product(range(len(prior)), families.items()))
    for (at, (suffix, family)), share in in_turn(plans, progress):
        name = family.networks[at].name
        try:
            one = family.fit([at], share)
        except SpilloverError as error:
            if name not in str(error):
                error.args = (f"On network '{name}': {error}",)
            raise
        candidates.append(replace(one, name=one.name + suffix))
    # Under flat priors, marginal likelihoods compare only models with as many coefficients.
    exact = not varied and len({one.parameter_count for one in candidates}) == 1
    evidence = [
        (one.log_marginal_likelihood() if len(plans) > 1 else 0)
        if exact and one.log_marginal_likelihood
        else one.log_likelihood - np.log(family.n) * one.parameter_count / 2
        for one in candidates
    ]
    return Weighed(
        candidates,
        np.repeat(prior, len(families)) / len(families),
        np.array(evidence),
        family.EVIDENCE if exact else Family.EVIDENCE,
    )


def cross_validate(
    family: Family, candidates: Sequence[Candidate], splits: int, progress: Progress
) -> np.ndarray:
    """Scores as splits by candidates. All candidates hold out the same tenth of the rows."""
    rng, n = np.random.default_rng(family.options.seed), len(family.panel)
    scores = np.empty((splits, len(candidates)))
    for split, share in in_turn(range(splits), progress):
        share(0, "Cross-validating")
        held = rng.permutation(n) < max(round(n / 10), 1)
        scores[split] = [candidate.score(held) for candidate in candidates]
    return scores
