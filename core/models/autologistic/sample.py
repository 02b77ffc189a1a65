"""A user's panel as the rows of an autologistic model, and what each row's neighbours did."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from ...data.lasting import note_lapse
from ...data.panel import Panel
from ...data.term import Role, Term, own_outcome, with_own_outcome, without_outcome
from ...data.variables import as_binary
from ...errors import SpilloverError, blame_instead
from ...inference.binary import require_both_outcomes
from ...inference.design import require_few_terms
from ...inference.families import LOGIT
from ...inference.fixed_effects import unabsorbed, varying_rows
from ...inference.frailty.prior import FrailtyField, field_of
from ...inference.standard_errors import Errors
from ...networks.align import covered_rows, island_note
from ...networks.block_links import BlockLinks
from ...networks.lagging import on_networks
from ...networks.network import Network
from ...networks.row_links import links_by_period, mutual
from ...progress import Progress, in_turn, portion
from ...study import Study
from ...words import counted
from ..diffusion.history import History, with_own_past
from ..options import Networks
from ..outcomes import leading_on
from .options import AutologisticOptions

SAME = Term("spatial_lag", Role.NEIGHBOUR_OUTCOME, 0, "Neighbours with {outcome}{when}")
PREVIOUS = replace(SAME, name="past_spatial_lag", lag=1)
_KINDS = {"same": [SAME], "previous": [PREVIOUS], "both": [PREVIOUS, SAME]}


@dataclass(frozen=True)
class EventSample:
    study: Study
    outcome: np.ndarray
    """In every row of the panel; NaN where unknown."""
    modelled: np.ndarray
    covariates: dict[Term, np.ndarray]
    history: dict[Term, np.ndarray]
    """Both run over the modelled rows."""
    links: list[dict[int, BlockLinks]]
    """For each network, by the neighbours' lag: a square matrix on all rows."""
    field: FrailtyField | None
    """Of the frailties, if there are any."""
    whole: EventSample | None = None
    """As it was before fixed effects took rows out, and levels became a covariate."""
    errors: Errors | None = None
    """If a sandwich is chosen."""

    @property
    def panel(self) -> Panel:
        return self.study.panel

    @property
    def networks(self) -> list[Network]:
        return self.study.networks

    @cached_property
    def explained(self) -> Panel:
        return self.panel.take(self.modelled)

    def spatial_terms(self, chosen: Sequence[int]) -> dict[Term, int]:
        """The neighbours' terms of a model on some of the networks, each with its network's place.

        Those of the same period come last, as the sampler expects.
        """
        kinds = [kind for kind in (PREVIOUS, SAME) if kind.lag in self.links[0]]
        return on_networks(kinds, self.networks, chosen)

    def only(self, kept: np.ndarray | slice) -> EventSample:
        """The sample that explains only some of the modelled rows."""
        modelled = np.zeros_like(self.modelled)
        modelled[np.flatnonzero(self.modelled)[kept]] = True
        covariates = {term: values[kept] for term, values in self.covariates.items()}
        history = {term: values[kept] for term, values in self.history.items()}
        return replace(self, modelled=modelled, covariates=covariates, history=history)

    def until(self, period: int) -> EventSample:
        return self.only(slice(int(np.searchsorted(self.explained.period, period, "right"))))

    def histories(self) -> list[History]:
        """For the check of shared causes."""
        own = self.whole or self
        x = without_outcome(own.covariates)
        older = [*list(own.history.values())[1:], *with_own_outcome(own.covariates)]
        found = with_own_past(own.panel, own.outcome, np.flatnonzero(own.modelled), x, LOGIT, older)
        return [replace(found, summed=True)]

    def with_outcome(self, outcome: np.ndarray) -> EventSample:
        history = _history(self.panel, outcome, len(self.history))
        return replace(
            self, outcome=outcome, history={t: v[self.modelled] for t, v in history.items()}
        )

    def __str__(self) -> str:
        events = int(self.outcome[self.modelled].sum())
        return f"{self.explained.in_words()}, {events:,} with an event"


def _history(panel: Panel, outcome: np.ndarray, lags: int) -> dict[Term, np.ndarray]:
    """A unit's own past, by the calendar."""
    periods = len(panel.by_period())
    if lags >= periods:
        raise SpilloverError(
            f"The data has {counted(periods, 'period')}, too few for {counted(lags, 'time lag')}.",
            "lags",
        )
    require_few_terms(lags, len(panel), "lags", "Use fewer time lags.")
    return {own_outcome(steps): panel.lagged(outcome, steps) for steps in range(1, lags + 1)}


def read_event_sample(
    data: Any,
    networks: Networks,
    options: AutologisticOptions,
    notes: list[str],
    progress: Progress,
) -> EventSample:
    if options.lags != options.time_lags:
        notes.append("There is no time field, so the model has no time lags.")
    study = options.read(data, networks, notes, portion(progress, 0, 0.5), categories=["y"])
    panel, kinds = study.panel, _KINDS[options.neighbours]
    with leading_on(study.outcome):
        outcome = as_binary(study.outcome, options.event_value, notes)[panel.row]
    note_lapse(panel, outcome, study.outcome.name, notes)
    known, history = study.known(notes), _history(panel, outcome, options.time_lags)
    complete = ~np.isnan(sum(history.values(), np.zeros(len(panel))))
    if PREVIOUS in kinds:
        complete &= np.isin(panel.period - 1, panel.period)
    fate = "They are not explained by the model, but count as neighbours and as history."
    with blame_instead("time", "lags"):
        modelled = panel.with_history(
            known, complete, max(len(history), PREVIOUS in kinds), fate, notes
        )
    modelled = covered_rows(panel, study.networks, modelled, options.uncovered, notes)
    links: list[dict[int, BlockLinks]] = []
    for network, share in in_turn(study.networks, portion(progress, 0.5, 1)):
        links.append({})
        if PREVIOUS in kinds:
            links[-1][1] = links_by_period(network, panel, modelled, share, 1, ~np.isnan(outcome))
        if SAME in kinds:
            # Within a period, links are mutual, and join only the rows that have every value.
            rows = known & np.isin(panel.period, panel.period[modelled])
            mend = partial(mutual, name=network.name, notes=notes)
            links[-1][0] = links_by_period(network, panel, rows, share, 0, known, mend)
    lonely = modelled & ~np.any([one.has_links() for own in links for one in own.values()], axis=0)
    if (lonely == modelled).all():
        raise SpilloverError("The network has no link among the units of the data.", "networks")
    if lonely.any():
        notes.append(island_note(panel, lonely, options.islands))
        modelled = modelled & ~lonely if options.islands == "drop" else modelled
    require_both_outcomes(outcome[modelled], study.outcome.name)
    past = {term: values[modelled] for term, values in history.items()}
    field = field_of(options.frailty, panel.take(modelled), study.networks, notes)
    own_terms = [*history, *on_networks(kinds, study.networks), *options.frailty_terms]
    covariates = study.covariates(modelled, own_terms, notes)
    errors = options.read_sandwich(data, study, notes, portion(progress, 1, 1))
    sample = EventSample(study, outcome, modelled, covariates, past, links, field, errors=errors)
    return sample if options.fixed_effects == "none" else for_effects(sample, options, notes)


def for_effects(whole: EventSample, options: AutologisticOptions, notes: list[str]) -> EventSample:
    kind, panel, name = options.fixed_effects, whole.explained, whole.study.outcome.name
    kept = varying_rows(panel, whole.outcome[whole.modelled], kind, f"'{name}'", notes)
    if not kept.any():
        raise SpilloverError(
            f"Nothing is left of '{name}' once the fixed effects are taken out. Do without them.",
            "fixed_effects",
        )
    if options.method == "mcml" and options.neighbours != "previous":
        notes.append("With fixed effects the fit is by pseudo-likelihood, not by simulation.")
    sample = whole.only(kept)
    covariates = unabsorbed(sample.covariates, panel.take(kept), kind, "", notes)
    return replace(sample, covariates=covariates, whole=whole)
