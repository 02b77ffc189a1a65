"""A user's panel as the rows of a transition model, and what each row's neighbours did."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from ...data.derived import Derived
from ...data.groups import showing
from ...data.lasting import Lapse, find_lapse, first_events, held, with_rows_after
from ...data.panel import Panel
from ...data.term import Role, Term, without_outcome
from ...data.variables import as_binary, event_name, marks_absence
from ...errors import SpilloverError
from ...inference.families import LINKS, GlmFamily
from ...inference.fixed_effects import varying_rows
from ...inference.frailty.prior import FrailtyField, field_of
from ...inference.standard_errors import Errors
from ...networks.align import covered_rows, without_islands
from ...networks.lagging import Statistic, neighbour_lag, on_networks
from ...networks.network import Network
from ...networks.row_links import kept_rows, row_links
from ...progress import Progress, in_turn, portion
from ...study import Study
from ...words import Misleading, Proviso, counted, listing
from ..diffusion.history import History
from ..options import Networks
from ..outcomes import leading_on
from ..typed import note_neighbours_at_risk
from .options import HALVES, TransitionOptions
from .risk import TIME_TERMS, time_terms, with_rows_before
from .states import on_states

SHARE = Term(
    "neighbour_share", Role.NEIGHBOUR_OUTCOME, 1, "Share of neighbours with {outcome}{when}"
)
COUNT = Term("neighbour_count", Role.NEIGHBOUR_OUTCOME, 1, "Neighbours with {outcome}{when}")
ONSET = Term("neighbour_onset", Role.NEIGHBOUR_ONSET, 0, "A neighbour's onset of {outcome}{when}")
_GROUPS_FOR_UNIT_EFFECTS = 10
"""Without any spread, 2 groups show it in half of all data sets, and 10 in a twentieth."""


@dataclass(frozen=True)
class TransitionSample:
    panel: Panel
    """Every row. Those that the model does not explain still count as neighbours."""
    outcome: str
    event: str
    """State 1 in an answer's words."""
    of_absence: bool
    """Whether state 1 is the no of a yes-or-no field."""
    state: np.ndarray
    before: np.ndarray
    """The unit's state in the period before. Both are NaN where unknown."""
    onsets: np.ndarray | None
    """What `neighbour_onset` looks for in a neighbour's row of the period before, if it is used."""
    rows: np.ndarray
    """The rows that the model could explain. Everything below runs over them."""
    covariates: dict[Term, np.ndarray]
    networks: list[Network]
    links: list[sparse.csr_matrix]
    """To the neighbours' rows of the period before, where their state is known."""
    once: bool
    """Whether state 1 lasts for good."""
    kinds: list[Term]
    """Of the neighbours' terms: `SHARE` or `COUNT`, and perhaps `ONSET`; or none."""
    lapse: Lapse | None
    derived: Derived
    family: GlmFamily
    added: np.ndarray
    """The rows that were put before the units' first ones."""
    field: FrailtyField | None
    errors: Errors | None
    """If a sandwich is chosen."""
    conditions: tuple[np.ndarray, list[np.ndarray]]
    """Rows and their covariates, for the check to take as the neighbours'. They are the `rows`, and
    those of a half that is left out."""
    returns: bool = False
    """Whether such a half has transitions."""
    varies: np.ndarray | bool = True
    """False in the rows that fixed effects take out."""

    @property
    def moved(self) -> np.ndarray:
        return (self.state != self.before)[self.rows]

    def half(self, name: str) -> np.ndarray:
        return (self.before[self.rows] == HALVES.index(name)) & self.varies

    @property
    def halves(self) -> list[str]:
        """A half needs rows that move and rows that stay."""
        moved = {name: self.moved[self.half(name)] for name in HALVES}
        return [name for name, own in moved.items() if own.any() and not own.all()]

    @property
    def used(self) -> np.ndarray:
        """The rows of those halves. The others serve only in simulations."""
        states = [HALVES.index(name) for name in self.halves]
        return np.isin(self.before[self.rows], states) & self.varies

    @property
    def same_period(self) -> bool:
        """Whether `onsets` are those of the period that is being explained."""
        return ONSET in self.kinds

    @property
    def statistic(self) -> Statistic:
        """Of the neighbours' states."""
        return "mean" if SHARE in self.kinds else "sum"

    def histories(self) -> list[History]:
        """For the check of shared causes. In both halves, the outcome is being in state 1."""
        whole = replace(self, varies=True)
        controls = {t: values for t, values in self.covariates.items() if not t.holds_neighbours}
        halves = {name: whole.half(name) for name in whole.halves}
        return [
            History(
                panel=self.panel,
                state=self.state,
                rows=self.rows[half],
                y=self.state[self.rows[half]],
                controls=[values[half] for values in controls.values()],
                link=self.family,
                summed=self.statistic == "sum",
                at_risk=name,
                covariates=self.conditions,
                once=len(halves) == 1 and not self.returns,
            )
            for name, half in halves.items()
        ]

    def spatial_terms(self, chosen: Sequence[int]) -> dict[Term, int]:
        """The neighbours' terms of a model on some of the networks, with their networks' places."""
        return on_networks(self.kinds, self.networks, chosen)

    def neighbour_columns(
        self,
        chosen: Sequence[int],
        rows: np.ndarray | slice | None,
        state: np.ndarray,
        onsets: np.ndarray | None,
    ) -> dict[Term, np.ndarray]:
        """Those terms in some modelled rows, or all, given the neighbours' states and onsets."""
        links = {at: self.links[at] if rows is None else self.links[at][rows] for at in chosen}
        columns = {}
        for term, at in self.spatial_terms(chosen).items():
            if term.role is Role.NEIGHBOUR_ONSET:
                columns[term] = neighbour_lag(links[at], np.asarray(onsets), "any")
            else:
                columns[term] = neighbour_lag(links[at], state, self.statistic)
        return columns

    def __str__(self) -> str:
        counts = (counted(int(self.moved[self.half(name)].sum()), name) for name in self.halves)
        rows = self.panel.take(self.rows[self.used])
        pooled = f" in {counted(len(np.unique(rows.group)), 'group')}" if rows.groups else ""
        return f"{rows.in_words()}{pooled}, with {listing(counts)}"


def lapse_proviso(lapse: Lapse) -> Proviso:
    if lapse.hides:
        return Proviso.of("Places stop counting as neighbours just after their event.", str(lapse))
    brief = "A neighbour's event counts for one period only. Should it last?"
    return Proviso.of(brief, lapse.finding, lapse.remedy)


def _kinds(options: TransitionOptions) -> list[Term]:
    if options.neighbour_term == "none":
        return []
    onsets = {"same": [ONSET], "previous": [replace(ONSET, lag=1)], "none": []}
    return [SHARE if options.neighbour_term == "share" else COUNT, *onsets[options.neighbour_onset]]


def _states(
    study: Study, options: TransitionOptions, notes: list[str]
) -> tuple[Study, np.ndarray, np.ndarray]:
    """The study, each row's state, and a mask of the rows put before the units' first ones."""
    with leading_on(study.outcome):
        values = as_binary(study.outcome, options.event_value, notes)
    panel, state = study.panel, values[study.panel.row]
    added = np.zeros(len(panel), bool)
    if options.once:
        note_neighbours_at_risk(study.derived, state, notes)
        first = first_events(panel, state)
        panel = with_rows_after(panel, first)
        state = held(panel, values, study.outcome.name, notes)
        panel, state, added = with_rows_before(panel, state, study.first, options.first_row, notes)
        unseen = (panel.period == first[panel.series]) & np.isnan(panel.lagged(state))
        unseen[np.unique(panel.series, return_index=True)[1]] = False
        if unseen.any():
            notes.append(
                f"The model cannot explain {counted(int(unseen.sum()), 'event')} with no period at "
                f"risk before it ({panel.name_rows(unseen, 5)}). Such units count as neighbours."
            )
    if panel.groups:
        panel = showing(panel, options.shown, (state == 1) & (panel.lagged(state) == 0))
    study = study.on(panel) if options.once else replace(study, panel=panel)
    return on_states(study, values, state, bool(options.once)), state, added


def _spare_rows(study: Study, candidates: np.ndarray, kept: np.ndarray) -> np.ndarray:
    """Rows after a unit's event in which a simulation could still have it at risk."""
    spare = candidates & np.isin(study.panel.period, study.panel.period[kept])
    for variable in study.variables["x"]:
        values = variable.values[study.panel.row]
        spare &= np.isin(values, values[kept]) if variable.levels else ~np.isnan(values)
    return spare


def _outside(before: np.ndarray, outcome: str, options: TransitionOptions) -> np.ndarray:
    """A mask of the rows at risk of a transition that the model is not to explain."""
    if len(options.wanted_halves) == 2:
        return np.zeros(len(before), bool)
    state = HALVES.index(options.wanted_halves[0])
    if options.halves != "both" and (before == 1 - state).any() and not (before == state).any():
        raise SpilloverError(
            f"No row is at risk of an {options.halves}: '{outcome}' is never {state} in the period "
            "before one.",
            "halves",
        )
    return before == 1 - state


def _linked_rows(
    study: Study,
    state: np.ndarray,
    rows: np.ndarray,
    outside: np.ndarray,
    options: TransitionOptions,
    notes: list[str],
    progress: Progress,
) -> tuple[np.ndarray, list[sparse.csr_matrix]]:
    """The `rows` that the networks cover, with spare ones from `outside`; and all rows' links."""
    panel = study.panel
    rows = covered_rows(panel, study.networks, rows, options.uncovered, notes)
    spare = _spare_rows(study, outside, rows)
    links = [
        row_links(network, panel, rows | spare, share, 1, ~np.isnan(state))
        for network, share in in_turn(study.networks, progress)
    ]
    lonely = {n.name: rows & (m @ np.ones(len(panel)) == 0) for n, m in zip(study.networks, links)}
    if lonely and (options.neighbour_term != "none" or options.islands == "drop"):
        rows = without_islands(panel, rows, lonely, options.islands, notes)
    return rows | _spare_rows(study, spare & np.isin(panel.unit, panel.unit[rows]), rows), links


def read_transition_sample(
    data: Any,
    networks: Networks | None,
    options: TransitionOptions,
    notes: list[str],
    progress: Progress,
) -> TransitionSample:
    share = portion(progress, 0, 0.2)
    if not networks and options.neighbour_term != "none":
        raise SpilloverError(
            "Choose at least one network, or do without its term (neighbour_term: none).",
            "networks",
        )
    study = options.read(
        data, networks or None, notes, share, categories=["y"], group=options.group
    )
    study, state, added = _states(study, options, notes)
    panel = study.panel
    before, after = panel.lagged(state), panel.lagged(state, -1)
    fate = "They are not explained by the model, but count as neighbours."
    over = _outside(before, study.outcome.name, options)
    rows = panel.with_history(
        study.known(notes, ~over & ~added) & ~over, ~np.isnan(before), 1, fate, notes
    )
    kept, links = _linked_rows(study, state, rows, over, options, notes, portion(progress, 0.2, 1))
    own_terms = [*on_networks(_kinds(options), study.networks), *TIME_TERMS[options.time_terms]]
    covariates = study.covariates(kept, [*own_terms, *options.frailty_terms], notes)
    conditions = np.flatnonzero(kept), without_outcome(covariates)
    if not options.once and options.halves != "both":
        covariates = {term: values[~over[kept]] for term, values in covariates.items()}
        kept &= ~over
    if options.time_terms != "none":
        clock = time_terms(panel, state, bool(options.once), options.time_terms)
        covariates.update({term: values[kept] for term, values in clock.items()})
    onsets = {"same": (state == 0) & (after == 1), "previous": (before == 0) & (state == 1)}
    can_lapse = not options.once and (_kinds(options) or study.derived.holding_outcome)
    sample = TransitionSample(
        panel=panel,
        outcome=study.outcome.name,
        event=event_name(study.outcome, options.event_value),
        of_absence=marks_absence(study.outcome, options.event_value),
        state=state,
        before=before,
        onsets=onsets.get(options.neighbour_onset),
        rows=np.flatnonzero(kept),
        covariates=covariates,
        networks=study.networks,
        links=[kept_rows(matrix, kept) for matrix in links],
        once=bool(options.once),
        kinds=_kinds(options),
        lapse=find_lapse(panel, state, study.outcome.name) if can_lapse else None,
        derived=study.derived,
        family=LINKS[options.link],
        added=added,
        field=field_of(options.frailty, panel.take(kept), study.networks, notes),
        errors=options.read_sandwich(data, study, notes, portion(progress, 1, 1)),
        conditions=conditions,
        returns=bool((over & (state == 1 - before)).any()),
    )
    return sample if options.fixed_effects == "none" else for_effects(sample, options, notes)


def too_few_groups(panel: Panel) -> bool:
    """For unit effects, in the histories of an event that happens once."""
    return not panel.groups or len(panel.groups.names) < _GROUPS_FOR_UNIT_EFFECTS


def ends_with_only_event(unit: np.ndarray, moved: np.ndarray) -> bool:
    """Whether most units have one transition, in their last row. The rows are in order of time."""
    last = len(unit) - 1 - np.unique(unit[::-1], return_index=True)[1]
    final = (np.bincount(unit, moved)[unit[last]] == 1) & moved[last]
    return bool(2 * final.sum() > len(final))


def for_effects(
    sample: TransitionSample, options: TransitionOptions, notes: list[str]
) -> TransitionSample:
    varies, has_unit_effects = np.zeros(len(sample.rows), bool), options.fixed_effects != "period"
    if options.once and has_unit_effects and too_few_groups(sample.panel):
        raise SpilloverError(
            f"Unit effects need at least {_GROUPS_FOR_UNIT_EFFECTS} groups. With fewer, they make "
            "any trend look like the cause of an event that happens once. Use period effects.",
            "fixed_effects",
        )
    for name in sample.halves:
        own = sample.half(name)
        panel, moved = sample.panel.take(sample.rows[own]), sample.moved[own]
        kept = varying_rows(panel, 1.0 * moved, options.fixed_effects, f"having an {name}", notes)
        varies[own] = kept
        if has_unit_effects and ends_with_only_event(panel.unit[kept], moved[kept]):
            notes.append(
                Misleading.of(
                    f"Unit effects mislead here: most places have only one {name}.",
                    f"Most units' rows at risk end with their only {name}, so with unit effects "
                    "anything that grows over time seems to cause it.",
                    "Use period effects alone.",
                )
            )
    if sample.halves and not varies.any():
        raise SpilloverError(
            f"Nothing is left of '{sample.outcome}' once the fixed effects are taken out. Do "
            "without them.",
            "fixed_effects",
        )
    return replace(sample, varies=varies)
