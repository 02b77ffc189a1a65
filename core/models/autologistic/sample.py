"""A user's panel as the rows of an autologistic model, and what each row's neighbours did."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse

from ... import limits
from ...data.lasting import note_lapse
from ...data.panel import Panel
from ...data.variables import as_binary
from ...errors import SpilloverError, blame, blame_instead
from ...inference.binary import require_both_outcomes
from ...networks.align import covered_rows, island_note
from ...networks.network import Network
from ...networks.row_links import mutual, row_links
from ...progress import Progress, in_turn, portion
from ...study import Study, read_study
from ...words import counted

if TYPE_CHECKING:
    from .model import AutologisticOptions

SAME, PREVIOUS = "spatial_lag", "past_spatial_lag"
KINDS = {"same": [SAME], "previous": [PREVIOUS], "both": [PREVIOUS, SAME]}


@dataclass(frozen=True)
class EventSample:
    study: Study
    outcome: np.ndarray
    """In every row of the panel; NaN where unknown."""
    modelled: np.ndarray
    covariates: dict[str, np.ndarray]
    history: dict[str, np.ndarray]
    """Both run over the modelled rows."""
    links: list[dict[str, sparse.csr_matrix]]
    """For each network, by kind of term: a square matrix on all rows."""

    @property
    def panel(self) -> Panel:
        return self.study.panel

    @property
    def networks(self) -> list[Network]:
        return self.study.networks

    def spatial_terms(self, chosen: Sequence[int]) -> dict[str, tuple[int, str]]:
        """Of a model on some of the networks: each term's network and kind."""
        return {
            kind + f":{self.networks[at].name}" * (len(chosen) > 1): (at, kind)
            for kind in self.links[0]
            for at in chosen
        }

    def until(self, period: int) -> EventSample:
        """Explaining only the rows up to a period."""
        modelled = self.modelled & (self.panel.period <= period)
        covariates, history = (
            {t: v[: modelled.sum()] for t, v in terms.items()}
            for terms in (self.covariates, self.history)
        )
        return replace(self, modelled=modelled, covariates=covariates, history=history)

    def with_outcome(self, outcome: np.ndarray) -> EventSample:
        history = _history(self.panel, outcome, len(self.history))
        return replace(
            self, outcome=outcome, history={t: v[self.modelled] for t, v in history.items()}
        )

    def __str__(self) -> str:
        events = int(self.outcome[self.modelled].sum())
        return f"{self.panel.take(self.modelled).in_words()}, {events:,} with an event"


def _history(panel: Panel, outcome: np.ndarray, lags: int) -> dict[str, np.ndarray]:
    """A unit's own past, by the calendar."""
    periods = len(panel.by_period())
    if lags >= periods:
        raise SpilloverError(
            f"The data has {counted(periods, 'period')}, too few for {counted(lags, 'time lag')}.",
            "lags",
        )
    limits.require_within(
        len(panel) * lags, limits.TERM_VALUES, "values of terms", "Use fewer time lags.", "lags"
    )
    padded = np.append(outcome, np.nan)
    return {f"lag{steps}": padded[panel.earlier(steps)] for steps in range(1, lags + 1)}


def read_event_sample(
    data: Any,
    networks: Network | Sequence[Network],
    options: AutologisticOptions,
    notes: list[str],
    progress: Progress,
) -> EventSample:
    if options.lags != options.time_lags:
        notes.append("There is no time field, so the model has no time lags.")
    study = read_study(
        data,
        networks,
        time=options.time,
        fields={"y": [options.y], "x": options.x},
        categories=["y"],
        notes=notes,
        progress=portion(progress, 0, 0.5),
        **options.reading(),
    )
    panel, kinds = study.panel, KINDS[options.neighbours]
    with blame("y"):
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
    links: list[dict[str, sparse.csr_matrix]] = []
    for network, share in in_turn(study.networks, portion(progress, 0.5, 1)):
        links.append({})
        if PREVIOUS in kinds:
            links[-1][PREVIOUS] = row_links(network, panel, modelled, share, 1, ~np.isnan(outcome))
        if SAME in kinds:
            rows = known & np.isin(panel.period, panel.period[modelled])
            mend = partial(mutual, name=network.name, notes=notes)
            links[-1][SAME] = row_links(network, panel, rows, share, 0, known, mend)
    lonely = modelled & (sum(m @ np.ones(len(panel)) for own in links for m in own.values()) == 0)
    if (lonely == modelled).all():
        raise SpilloverError("The network has no link among the units of the data.", "networks")
    if lonely.any():
        notes.append(island_note(panel, lonely, options.islands))
        modelled = modelled & ~lonely if options.islands == "drop" else modelled
    require_both_outcomes(outcome[modelled], study.outcome.name)
    past = {term: values[modelled] for term, values in history.items()}
    return EventSample(study, outcome, modelled, study.terms(modelled, notes), past, links)
