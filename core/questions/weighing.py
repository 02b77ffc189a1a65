"""Fitting every candidate, and the posterior probability of each (Juhl 2020, equation 4)."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Union

import numpy as np
from scipy.special import softmax

from ..arrays import batches
from ..errors import SpilloverError, require_choice
from ..models.catalogue import CHOICES, defined_in
from ..models.family import Candidate, Family
from ..networks.network import Network
from ..parallel import each
from ..progress import Progress, in_turn, staged
from ..words import Proviso, counted, quoted

Priors = Union[str, Sequence[float], Mapping[str, float], None]
Forms = Sequence[tuple[str, Family]]
"""Variants of one model, each with what it adds to a candidate's name."""
WEIGHTLESS = 0.01
"""The probability up to which a candidate's faults do not matter to an average."""
MANY_ROWS = 30_000
"""From which candidates are worth a thread each."""
_HELD_AT_ONCE = 12_000_000
"""Splits by rows."""


def family_of(model: str) -> type[Family]:
    require_choice(model, tuple(CHOICES), "model")
    return defined_in(f"..models.{CHOICES[model].folder}.family", __package__, Family)


def read_family(
    model: str, data: Any, networks: Sequence[Network], given: Mapping[str, Any], progress: Progress
) -> Family:
    family = family_of(model)
    options = family.OPTIONS.with_defaults(family.FUNCTION, {**family.DEFAULTS, **given})
    return family(data, networks, options, [], progress)


def _parsed(text: str) -> Priors:
    """The weights in '2, 1, 1' or in 'Trade: 2; Alliance: 1'."""
    # Semicolons leave room for decimal commas.
    separator = r"[;\n]" if re.search(r"[;:\n]", text) else r"[,\s]"
    parts = [part for part in re.split(separator, text) if part.strip()]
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
    """The weights, scaled to sum to 1. Every network needs one, or else none may have one."""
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
    family: Family
    candidates: list[Candidate]
    prior: np.ndarray
    evidence: np.ndarray
    """Log marginal likelihoods up to a constant, or else minus half the BIC."""
    method: str = Family.EVIDENCE

    @property
    def probability(self) -> np.ndarray:
        """p(M_k | y) = p(y | M_k) p(M_k) / sum_j p(y | M_j) p(M_j)."""
        with np.errstate(divide="ignore"):
            return softmax(self.evidence + np.log(self.prior))


def weigh(
    family: Family, prior: np.ndarray, progress: Progress, forms: Forms = (), varied: bool = False
) -> Weighed:
    """The fit on every network of the family, or of each of its `forms`, with its evidence.

    A network's prior is shared equally among the forms. If `varied`, their terms differ.
    """
    forms = forms or [("", family)]
    candidates, notes, start = [], [], len(family.notes)
    plans = list(itertools.product(range(len(prior)), forms))
    for (at, (suffix, form)), share in in_turn(plans, progress):
        try:
            one = form.fit([at], share)
        except SpilloverError as error:
            error.args = (f"On network '{family.networks[at].name}': {error}",)
            raise
        candidates.append(replace(one, name=one.name + suffix))
        notes.append(family.notes[start:])
        del family.notes[start:]
    weighed = _with_evidence(family, candidates, np.repeat(prior, len(forms)) / len(forms), varied)
    family.notes.extend(_each_once(weighed, notes))
    return weighed


def _each_once(weighed: Weighed, notes: Sequence[Sequence[str]]) -> Iterator[str]:
    """The candidates' `notes`, each once. One that is not common to all names its candidates.

    Provisos that differ only in their figures are given as the most probable candidate has them.
    """
    alike: dict[str, dict[int, str]] = {}
    for at, own in enumerate(notes):
        for note in own:
            key = note.brief if isinstance(note, Proviso) and note.brief else note
            # Two of one fit's own provisos can share a brief.
            if alike.get(key, {}).get(at, note) != note:
                key = note
            alike.setdefault(key, {})[at] = note
    probability = weighed.probability
    for by_candidate in alike.values():
        best = max(by_candidate, key=lambda at: probability[at])
        note = by_candidate[best]
        same = [weighed.candidates[at].name for at, one in by_candidate.items() if one == note]
        if len(same) == len(notes):
            yield note
            continue
        more = len(by_candidate) - len(same)
        where = f"On {quoted(same)}" + (f", and likewise on {more} more" if more else "")
        if isinstance(note, Proviso) and probability[best] > WEIGHTLESS:
            yield Proviso.of(note.brief, f"{where}: {note.caveat}", note.advice)
        else:
            yield f"{where}: {note}"


def _with_evidence(
    family: Family, candidates: list[Candidate], prior: np.ndarray, varied: bool
) -> Weighed:
    marginals = [one.log_marginal_likelihood for one in candidates if one.log_marginal_likelihood]
    # Under flat priors, marginal likelihoods compare only models with as many coefficients.
    comparable = not varied and len({one.parameter_count for one in candidates}) == 1
    if comparable and len(marginals) == len(candidates):
        evidence = [marginal() for marginal in marginals] if len(candidates) > 1 else [0.0]
        return Weighed(family, candidates, prior, np.array(evidence), family.EVIDENCE)
    penalty = np.log(family.n) / 2
    evidence = [one.log_likelihood - penalty * one.parameter_count for one in candidates]
    return Weighed(family, candidates, prior, np.array(evidence))


def _scores(held: np.ndarray, candidate: Candidate, progress: Progress) -> np.ndarray:
    """For each of the masks."""
    progress(0, "Cross-validating")
    if candidate.scores:
        return candidate.scores(held, staged(progress, "Cross-validating"))
    scores = np.empty(len(held))
    for at, mask in enumerate(held):
        progress(at / len(held), "Cross-validating")
        scores[at] = candidate.score(mask)
    return scores


def cross_validate(weighed: Weighed, splits: int, progress: Progress) -> np.ndarray:
    """Scores as splits by candidates. All candidates hold out the same tenth of the rows."""
    rng = np.random.default_rng(weighed.family.options.seed)
    n, candidates = len(weighed.family.panel), weighed.candidates
    # A plain `score` reports to the progress of its fit, which other threads must not call.
    threaded = n >= MANY_ROWS and all(candidate.scores for candidate in candidates)
    scores = np.empty((splits, len(candidates)))
    for some, share in in_turn(batches(np.full(splits, max(n, 10_000)), _HELD_AT_ONCE), progress):
        held = np.array([rng.permutation(n) < max(round(n / 10), 1) for _ in scores[some]])
        scores[some] = np.transpose(each(partial(_scores, held), candidates, share, threaded))
    return scores
