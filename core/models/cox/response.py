"""A scenario in the Cox model, as each unit's risk of having had the event by each time.

Every simulated history has a twin, in which the scenario holds and each unit has the same
threshold: a standard exponential draw. The unit has its event when its cumulative hazard passes it.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import sparse

from ...arrays import pair_keys
from ...data.columns import as_text
from ...data.durations import read_times
from ...data.groups import shown_among
from ...data.numbers import looks_numeric
from ...data.periods import EVER, label, plain_step
from ...data.term import by_name
from ...errors import SpilloverError, blame
from ...inference.families import bounded_exp
from ...networks.normalise import normalised
from ...progress import Progress
from ...words import brief_figure, quoted
from ..family import Response
from ..horizon import changing_fields
from ..scenario import SCENARIO_DRAWS, Scenario, Supposition, named_period, require_storable
from .fit import CoxFit
from .neighbours import weights_by_row
from .sample import Calendar, CoxSample
from .steps import TimeSteps, steps_of

_MOST_STEPS = 60


def _step_range(calendar: Calendar, steps: TimeSteps, used: np.ndarray, period: object) -> range:
    """From the user's `period`, or else the first entry, to the last step with a row `used`."""
    first = int(steps.entered(calendar.start[used].min()))
    last = min(int(steps.of(calendar.end[used].max())), len(steps.ends) - 1)
    text = "" if period is None else as_text(period)
    if not text:
        return range(first, last + 1)
    with blame("period"):
        given = pd.Series([text], dtype=object)
        time = float(text) if looks_numeric(text) else read_times(given, "period", "auto", [])[0][0]
    if not first <= steps.of(time) <= last:
        ends = steps.ends[[first, last]]
        step = calendar.step and plain_step(calendar.step)
        written = (label(int(end), step) if step else f"{end:g}" for end in ends)
        raise SpilloverError(
            f"The time must be from {' to '.join(written)}, and be written as those are.", "period"
        )
    return range(int(steps.of(time)), last + 1)


def _shown_rows(
    sample: CoxSample, shown: object
) -> tuple[np.ndarray, np.ndarray, tuple[str, str] | None]:
    """Of the group of series that is `shown`: its rows, each id's first event, and its stratum."""
    calendar, units = sample.require_calendar(), len(sample.panel.ids)
    if len(calendar.first_event) == units:
        return np.arange(len(sample.rows)), calendar.first_event, None
    member = calendar.series // units
    names = np.array(sample.strata, object)
    field = sample.study.variables["strata"][0].name
    group = shown_among(names, shown, np.bincount(member, sample.spans.event), field)
    if group not in member:
        raise SpilloverError(f"The model has no row for {field} = {names[group]}.", "shown")
    first_event = calendar.first_event.reshape(-1, units)[group]
    return np.flatnonzero(member == group), first_event, (field, names[group])


def _until_first_event(calendar: Calendar, rows: np.ndarray) -> np.ndarray:
    """Those of the `rows` in which a unit awaits its first event, in the order of their starts."""
    rows = rows[calendar.end[rows] <= calendar.first_event[calendar.series[rows]]]
    if not len(rows):
        raise SpilloverError(
            "A scenario follows each unit's first event, and all of those come before the model's "
            "first row. Explain earlier periods too.",
            "first",
        )
    return rows[np.argsort(calendar.start[rows])]


class ScenarioGrid:
    """The steps and the units over which a scenario plays."""

    def __init__(self, sample: CoxSample, shown: object, scenario: Scenario) -> None:
        calendar = sample.require_calendar()
        if not scenario.variable:
            scenario.state()
        used, first_event, self.stratum = _shown_rows(sample, shown)
        used = _until_first_event(calendar, used)
        self.steps = steps = steps_of(calendar, sample.spans.event, _MOST_STEPS)
        played = _step_range(calendar, steps, used, scenario.period)
        self.first = played.start
        units, place = np.unique(sample.panel.unit[used], return_inverse=True)
        require_storable(len(units) * len(played), "Begin later, or use fewer units.", "period")
        latest = np.full((len(steps.ends) + 1, len(units)), -1)
        np.maximum.at(latest, (steps.entered(calendar.start[used]), place), np.arange(len(used)))
        self.row = np.append(used, -1)[np.maximum.accumulate(latest)[played.start : played.stop]]
        """Steps by units: the sample's latest row, or -1 before the unit's entry."""
        earlier = first_event <= steps.ends[played.start - 1]
        self.ended = np.where(np.isnan(first_event), np.nan, earlier)
        """Over all ids: whether the event came earlier; NaN for one that is not in the data."""
        no_row = np.full_like(units, -1)
        self.panel = replace(sample.panel, unit=units, period=np.zeros_like(units), row=no_row)
        """The units, in one period."""
        at_risk = self.ended[units] == 0
        picked = scenario.picked(self.panel.take(at_risk), "it has had the event by then")
        self.picked = np.isin(units, units[at_risk][picked])


def _own_times(sample: CoxSample, grid: ScenarioGrid) -> tuple[np.ndarray, np.ndarray]:
    """When each step opens and closes on each unit's own clock, as steps by units.

    Past a unit's last row, that clock runs on at the usual pace.
    """
    calendar, spans, row = sample.require_calendar(), sample.spans, grid.row
    ends = grid.steps.ends[grid.first - 1 :][: len(row) + 1, None]
    if sample.has_one_clock:
        times = np.tile(ends + (spans.end[0] - calendar.end[0]), row.shape[1])
        return times[:-1], times[1:]
    pace = np.median((spans.end - spans.start) / (calendar.end - calendar.start))
    opens = spans.start[row] + pace * (ends[:-1] - calendar.start[row])
    closes = opens + pace * np.diff(ends, axis=0)
    # A step closes when the next opens, unless a new spell has set the clock back.
    closes[:-1] = np.where(opens[1:] > opens[:-1], opens[1:], closes[:-1])
    return opens, closes


def _baselines(
    fit: CoxFit, grid: ScenarioGrid, draws: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """The baseline hazards with the terms at their means, as stretches of time by draws; and each
    unit's stretch, as steps by units.

    Event k adds E exp(-m_k (b* - b)) / S_k. The standard exponential E makes it as uncertain as one
    event is, and the second factor lets the drawn coefficients b* explain the same events.
    """
    likelihood, sets = fit.likelihood, fit.likelihood.sets
    departures = (draws - fit.estimates.coefficients) * fit.scale
    opens, closes = _own_times(fit.sample, grid)
    strata, entered = fit.sample.spans.stratum[grid.row], grid.row >= 0
    time, stratum = sets.time[sets.slot], sets.stratum[sets.slot]
    inside = (opens.min() < time) & (time <= closes.max()) & np.isin(stratum, strata[entered])
    jumps = rng.exponential(size=(inside.sum(), len(draws))) / likelihood.denominator[inside, None]
    jumps *= bounded_exp(-likelihood.means[inside] @ departures.T)
    order = np.lexsort((time[inside], stratum[inside]))
    time, stratum, jumps = time[inside][order], stratum[inside][order], jumps[order]
    keys = np.zeros(grid.row.shape, np.int64)
    for one in np.unique(strata[entered]):
        first, last = np.searchsorted(stratum, [one, one + 1])
        own = entered & (strata == one)
        low, high = first + np.searchsorted(time[first:last], [opens[own], closes[own]], "right")
        keys[own] = pair_keys(low, high, len(time) + 1)
    stretches, place = np.unique(keys, return_inverse=True)
    hazards = [
        jumps[low:high].sum(axis=0) for low, high in zip(*np.divmod(stretches, len(time) + 1))
    ]
    return np.array(hazards), place.reshape(keys.shape)


def _weights(fit: CoxFit, grid: ScenarioGrid) -> list[list[sparse.csr_matrix]]:
    """For each step and network: the matrix that turns all ids' states into the neighbours' term.

    That is `neighbour_lag`, with its division done once: who is unknown is the same in all paths.
    """
    calendar = fit.sample.require_calendar()
    known = sparse.diags(1.0 * ~np.isnan(grid.ended))
    how = "row" if fit.options.neighbour_term == "share" else "none"
    starts, by_run = [], []
    for run, weights in weights_by_row(fit.sample, calendar, fit.chosen):
        blocks = [sparse.csr_matrix(one)[grid.panel.unit] @ known for one in weights]
        starts.append(calendar.start[run].min())
        by_run.append([normalised(sparse.csr_matrix(block), how) for block in blocks])
    openings = grid.steps.ends[grid.first - 1 :][: len(grid.row)]
    return [by_run[max(at - 1, 0)] for at in np.searchsorted(starts, openings, "right")]


def _covariates(fit: CoxFit, grid: ScenarioGrid, scenario: Scenario) -> np.ndarray:
    """Twins by rows by columns, less their means. A changed field is so in all its terms."""
    sample, columns = fit.sample, by_name(fit.sample.covariates)
    x = np.array([[*columns.values()]] * 2).reshape(2, len(columns), len(sample.rows))
    if scenario.covariate:
        rows = np.unique(grid.row[grid.row >= 0])
        units = grid.panel.unit[grid.picked]
        observed = {name: values[rows] for name, values in columns.items()}
        shifts = scenario.covariate.shifts(observed, sample.panel.take(rows), units, (-EVER, EVER))
        for name, shift in shifts.items():
            x[1, list(columns).index(name), rows] += shift
    return x.transpose(0, 2, 1) - fit.centre[: len(columns)]


def _simulate(
    fit: CoxFit, grid: ScenarioGrid, scenario: Scenario, progress: Progress
) -> np.ndarray:
    """The change in the probability of having had the event: the estimate and its draws, by steps
    by units. The first axis of the states and hazards has the history and its twin."""
    rng, units = np.random.default_rng(fit.options.seed), grid.panel.unit
    draws = fit.estimates.draws(rng, SCENARIO_DRAWS)[1:]
    x = _covariates(fit, grid, scenario)
    baselines, stretch = _baselines(fit, grid, draws, rng)
    beta, gamma = np.split(draws, [x.shape[2]], axis=1)
    offset = -gamma @ fit.centre[x.shape[2] :]
    if fit.frailties:
        offset = offset + fit.frailties.centred[fit.frailties.field.place[units], None]
    count = len(draws)
    paths = int(np.clip(2e7 / (grid.row.size * count), 2, 100))
    state = np.tile(np.nan_to_num(grid.ended)[:, None], (2, 1, count * paths)).astype(np.float32)
    thresholds = rng.standard_exponential((len(units), count * paths), np.float32)
    thresholds = np.tile(thresholds, (2, 1, 1))
    effects = np.zeros((count + 1, *grid.row.shape))
    probability = np.zeros((2, len(units), count))
    for at, (row, weights) in enumerate(zip(grid.row, _weights(fit, grid))):
        progress(at / len(grid.row), "Simulating effects")
        hazard = baselines[stretch[at]] * bounded_exp(x[:, row] @ beta.T + offset)
        hazard = np.repeat(hazard, paths, 2)
        for matrix, slope in zip(weights, np.repeat(gamma.T, paths, 1)):
            hazard *= bounded_exp(slope * np.array([matrix @ twin for twin in state]))
        if not scenario.variable:
            hazard[1, grid.picked] = np.inf if scenario.state() else 0
        chance = -np.expm1(-hazard) * (1 - state[:, units])
        probability += chance.reshape(2, len(units), count, paths).mean(axis=3)
        # Over a few paths the chances can add up to more than 1.
        effects[1:, at] = np.diff(np.minimum(probability, 1), axis=0)[0].T
        effects[0, at] = np.diff(np.minimum(probability.mean(axis=2), 1), axis=0)[0]
        thresholds -= hazard
        state[:, units] = np.maximum(state[:, units], thresholds < 0)
    return effects


def _supposition(grid: ScenarioGrid, step: str | None, scenario: Scenario) -> Supposition:
    start = grid.steps.ends[grid.first]
    when = f"time {brief_figure(start, 4)}"
    if grid.steps.are_periods or step:
        when = named_period(int(start), plain_step(step or "year"))
    if scenario.covariate:
        supposed = replace(scenario.covariate.supposition, when=f" from {when}")
    elif scenario.state():
        supposed = Supposition("{who}", "had the event", when=f" by {when}")
    else:
        supposed = Supposition("{who}", "never had the event")
    return replace(supposed, group=grid.stratum)


def _assumptions(sample: CoxSample, grid: ScenarioGrid) -> Iterator[str]:
    calendar = sample.require_calendar()
    yield "In the scenario no unit is censored."
    if (calendar.end > calendar.first_event[calendar.series]).any():
        yield "The scenario follows each unit's first event only."
    if changing := changing_fields(sample.study):
        yield f"After a unit's last row, there is no further change in {quoted(changing)}."
    if (_own_times(sample, grid)[0][grid.row >= 0] >= sample.spans.end.max()).any():
        yield "Past the longest time at risk in the data, the hazard is taken to be 0."


def respond(fit: CoxFit, notes: list[str], scenario: Scenario, progress: Progress) -> Response:
    grid = ScenarioGrid(fit.sample, fit.options.shown, scenario)
    effects = _simulate(fit, grid, scenario, progress)
    notes.extend(_assumptions(fit.sample, grid))
    steps, step = grid.steps, fit.sample.require_calendar().step
    at, place = np.divmod(np.arange(grid.row.size), len(grid.panel))
    at += grid.first
    panel = replace(grid.panel.take(place), period=steps.periods[at], step=step or "year")
    columns, remark, named = {}, "", fit.sample.outcome.lower() != "event"
    if not steps.are_periods:
        panel = replace(panel, step="year")
        columns = {"duration": steps.ends[at] - (steps.ends[0] if step else 0)}
        remark = "a period is a stretch of time with about as many events as any other"
    return Response(
        panel=panel,
        effects=effects.reshape(len(effects), -1),
        changed=grid.picked[place],
        columns=columns,
        supposition=_supposition(grid, step, scenario),
        remark=remark,
        measure="{place}'s chance of the event" + (" ({outcome})" if named else ""),
        cumulative=True,
        clock="" if steps.are_periods else plain_step(step or "time"),
    )
