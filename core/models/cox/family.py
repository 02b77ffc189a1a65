"""The Cox model as a family of candidates."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, NoReturn

import numpy as np

from ...errors import SpilloverError
from ...inference.basis import well_conditioned
from ...inference.draws import Impacts, summary
from ...networks.network import Network
from ...progress import Progress
from ..family import Apart, Candidate, Family
from ..scenario import Scenario
from .fit import Fitted, fit_cox, maximum
from .likelihood import Risks, RiskSets
from .model import cox_model
from .options import CoxOptions
from .response import respond, stage_of
from .sample import COUNT, SHARE, CoxSample, read_cox_sample


def _not_simulated(*_: object) -> NoReturn:
    raise SpilloverError(
        "The Cox model says nothing of the hazard between the observed events, so it cannot make "
        "new data. Use the transition model, with an event that happens once.",
        "model",
    )


class CoxFamily(Family):
    FUNCTION = staticmethod(cox_model)
    OPTIONS = CoxOptions
    TERMS = SPILLOVERS = (SHARE, COUNT)
    WORDS = "Cox model"
    STRENGTH = "log hazard ratio for one SD more of the neighbours' earlier events"
    SCORE = "log partial likelihood"
    VALIDATION = (
        "The score is what the held-out rows add to the partial likelihood of a refit without "
        "them, beyond what they add without any term. Refits have no frailties."
    )
    IMPACTS = "Averaged log hazard ratios, for one SD more"
    BY_PERIOD = False
    EFFECT = "the probability of having had the event"
    RESPONSE = (
        "Histories are simulated from the time of the change to the end of observation, from the "
        "fitted baseline, each beside a twin in which the change is made. An event reaches the "
        "neighbours in the next step. Some noise of simulation stays in the intervals."
    )
    options: CoxOptions
    sample: CoxSample

    @classmethod
    def for_simulation(cls, given: Mapping[str, Any], notes: list[str]) -> Mapping[str, Any]:
        _not_simulated()

    def read(self, data: Any, networks: Sequence[Network], progress: Progress) -> None:
        self.sample = sample = read_cox_sample(data, networks, self.options, self.notes, progress)
        self.networks, self.outcome = sample.networks, sample.outcome
        self.panel, self.derived = sample.panel, sample.study.derived
        self.covariates = sample.covariates
        if sample.calendar is None:
            reason = next((note for note in self.notes if "no neighbours' term" in note), "")
            raise SpilloverError(
                f"This needs the neighbours' term. {reason}".strip(), "neighbour_term"
            )

    def fit(self, chosen: Sequence[int], progress: Progress) -> Candidate:
        fitted = fit_cox(self.sample, chosen, self.options, progress)
        self.notes.extend(note for note in fitted.cluster_notes() if note not in self.notes)
        draws = fitted.draws(np.random.default_rng(self.options.seed))
        impacts = _impacts(fitted, draws)
        return Candidate(
            self.name_of(chosen),
            chosen[0],
            fitted.estimates,
            fitted.log_likelihood,
            fitted.parameter_count,
            summary(impacts[next(iter(fitted.pieces.terms)), "direct"], self.options.level),
            lambda: impacts,
            partial(_held_out_gain, fitted, progress),
            fitted.values,
            partial(respond, fitted, self.notes),
            _not_simulated,
            fitted.finding,
        )

    def without_network(self, progress: Progress) -> Apart:
        fitted = fit_cox(self.sample, [], self.options, progress)
        return Apart(fitted.log_likelihood, fitted.parameter_count, _not_simulated)

    def check(self, scenario: Scenario) -> None:
        stage_of(self.sample, self.options.shown, scenario)


def _impacts(fitted: Fitted, draws: np.ndarray) -> Impacts:
    """Rows are cut in other places on each network, so an SD is among the events' risk sets."""
    spread = np.sqrt(fitted.null.information().diagonal() / len(fitted.null.total))
    changes = dict(zip(fitted.terms, (draws * spread * fitted.design.scale[1:]).T))
    return {(term, "direct"): changes[term] for term in fitted.sample.study.derived.apart(changes)}


def _held_out_gain(fitted: Fitted, progress: Progress, held: np.ndarray) -> float:
    basis = well_conditioned(fitted.risks.x)
    kept, x, spans = ~held[fitted.pieces.row], basis.matrix, fitted.pieces.spans
    if not spans.event[kept].any():
        return np.nan
    sets = RiskSets(spans.take(kept), fitted.options.ties == "efron")
    start = basis.coefficients_for(fitted.standard)
    try:
        refit = maximum(sets, x[kept], fitted.terms, start, progress, 1e-3)
    except SpilloverError:
        return np.nan
    whole = Risks.of(fitted.risks.sets, x[:, :0], x @ refit.coefficients).log_likelihood
    usual = Risks.of(sets, x[kept, :0], np.zeros(kept.sum())).log_likelihood
    return whole - refit.derivatives.value - (fitted.null.log_likelihood - usual)
