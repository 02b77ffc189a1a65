"""A run's first map: the spread itself, from the data, whatever a model makes of it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...core.arrays import expand_ranges
from ...core.data.event_times import EventHistory
from ...core.data.periods import labels, plain_numbers, stride_length
from ...core.models.diffusion.rules import NONE
from ...core.report.result import Result, shown_group
from ...core.words import as_noun, capitalised
from .filled import Filled
from .scales import Scale, round_scale
from .stages import Stages, event_stages, state_stages
from .styles import WARM
from .valuemap import Rows, ValueMap, period_numbers, require_playable

STAGE = "spread"
"""The field that has each place's stage."""


class _Grid(NamedTuple):
    """Where each row of a table of values lies among places by periods."""

    place: np.ndarray
    frame: np.ndarray
    word: str
    """What a period is called."""

    @classmethod
    def of(cls, rows: Rows) -> _Grid:
        step = rows.step or "year"
        period = period_numbers(rows.values["period"], step)
        place, first = pd.factorize(rows.values["id"])[0], int(period.min())
        require_playable((int(place.max()) + 1) * (int(period.max()) - first + 1))
        numbered = step == "year" and abs(plain_numbers(first, step)) < 1000
        word = "period" if numbered or stride_length(step) > 1 else step
        return cls(place, period - first, word)

    def filled_with(self, column: pd.Series) -> np.ndarray:
        grid = np.full((self.place.max() + 1, self.frame.max() + 1), np.nan, np.float32)
        grid[self.place, self.frame] = column.to_numpy(float, na_value=np.nan)
        return grid


def _staged(rows: Rows, grid: _Grid, stages: Stages, look: ValueMap) -> ValueMap:
    """The `look`, painted by the stages."""
    stage = stages.stage[grid.place, grid.frame]
    values = rows.values.assign(
        **{STAGE: pd.Categorical.from_codes(stage, stages.labels)},
        prominence=stages.prominence[grid.place, grid.frame],
    )
    scale = Scale(range(1, len(stages.labels)), stages.labels, stages.colours)
    seen = grid.frame[(stage >= 0) & (stage != stages.usual)]
    return replace(
        look,
        columns={STAGE: 0, **look.columns},
        painter=Filled(STAGE, scale, usual=stages.usual),
        levels={STAGE: stages.labels, **look.levels},
        rows=rows._replace(values=values),
        ranked="prominence",
        skipped=int(seen.min()) if len(seen) else 0,
    )


def _opening(
    result: Result, outcome: str, column: str, kept: ValueMap | None
) -> tuple[Rows, ValueMap]:
    """The rows to paint, and a plain map of the outcome that has the fields of the `kept` one."""
    if kept:
        result = replace(result, values=result.values.assign(**kept.derived))
    result, which = shown_group(result)
    noun = as_noun(outcome)
    # A title gets quoted, so it does not speak of spread where the fit found no sign of any.
    is_unfounded = result.statistics.get("finding") == NONE
    title = f"{capitalised(noun)} over time" if is_unfounded else f"Spread of {noun}"
    look = ValueMap(
        name=f"{title}{which}",
        legend=capitalised(noun),
        columns={**(kept.columns if kept else {}), column: 0},
        painter=Filled(column, Scale([], [noun], WARM)),
        levels=kept.levels if kept else {},
        units=kept.units if kept else {},
        short_name="Spread",
        from_data=True,
        charted=(column, capitalised(noun)),
    )
    if kept and column == "observed" and "probability" in kept.columns:
        look = replace(look, charted=("probability", kept.legend))
    return Rows(result.values, result.step or "year"), look


def _of_numbers(rows: Rows, column: str, look: ValueMap) -> ValueMap:
    """A number has no onset. Its classes hold for all periods, so a rise shows as a front."""
    scale = round_scale(rows.values[column].to_numpy(float, na_value=np.nan), palette=WARM)
    decimals = 0 if rows.values[column].dtype.kind in "iu" else scale.decimals
    columns = {**look.columns, column: decimals}
    return replace(look, columns=columns, painter=Filled.around_zero(column, scale), rows=rows)


def _of_events(rows: Rows, column: str, look: ValueMap, outcome: str) -> ValueMap:
    grid = _Grid.of(rows)
    stages = event_stages(grid.filled_with(rows.values[column]), grid.word)
    return _staged(rows, grid, stages, replace(look, legend=f"Latest {as_noun(outcome)}"))


def spread_of_events(
    result: Result, outcome: str, column: str, kept: ValueMap | None = None
) -> ValueMap:
    """`column` has whether there was an event, or how many. The fields of `kept` stay."""
    rows, look = _opening(result, outcome, column, kept)
    counts = rows.values[column].dropna().to_numpy(float)
    if counts.max(initial=0) > 1 and np.mean(counts > 0) > 0.9:
        # Counts that are hardly ever 0 have hardly an onset.
        return _of_numbers(rows, column, look)
    return _of_events(rows, column, look, outcome)


def with_history(result: Result) -> Result:
    """With `values` that have the `observed` outcome in the rows that were not fitted, too."""
    if not len(result.history):
        return result
    fitted = result.values.drop(columns="observed")
    return replace(result, values=result.history.merge(fitted, "left", ["id", "period"]))


def spread_of_numbers(result: Result, outcome: str, kept: ValueMap) -> ValueMap:
    """Of the `observed` outcome, also in the rows that the model could not use."""
    rows, look = _opening(with_history(result), outcome, "observed", kept)
    if rows.values["observed"].dropna().isin((0, 1)).all():
        return _of_events(rows, "observed", look, outcome)
    return _of_numbers(rows, "observed", look)


def spread_of_states(
    result: Result, outcome: str, kept: ValueMap | None = None, more: Mapping[str, int] = {}
) -> ValueMap:
    """From `state`, and either `onset` or `state_before`. `more` columns are stored as well."""
    rows, look = _opening(result, outcome, "state", kept)
    grid = _Grid.of(rows)
    state = grid.filled_with(rows.values["state"])
    if "onset" in rows.values:
        onset = grid.filled_with(rows.values["onset"]) == 1
    else:
        onset = (state == 1) & (grid.filled_with(rows.values["state_before"]) == 0)
    look = replace(look, legend=f"Onset of {as_noun(outcome)}", columns={**look.columns, **more})
    return _staged(rows, grid, state_stages(state, onset, grid.word), look)


def _by_period(times: EventHistory) -> pd.DataFrame:
    """Each place's `state`, which is 1 from its first event on, and its `onset` at every event."""
    first, length = int(times.first.min()), int(times.last.max() - times.first.min()) + 1
    require_playable(len(times.ids) * length)
    at_risk, onset = np.zeros((2, len(times.ids), length), bool)
    row, frame = expand_ranges(times.first - first, times.last - times.first + 1)
    at_risk[times.unit[row], frame] = True
    onset[times.unit[times.event], times.last[times.event] - first] = True
    state = np.logical_or.accumulate(onset, axis=1)
    unit, frame = np.nonzero(at_risk | state)
    table = pd.DataFrame({"id": times.ids[unit], "period": labels(first + frame, times.step)})
    table = table.assign(state=1 * state[unit, frame], onset=1 * onset[unit, frame])
    return table.assign(time=np.array(times.ends)[frame]) if times.ends else table


def spread_of_times(result: Result, outcome: str, kept: ValueMap) -> ValueMap | None:
    """Of a duration model, with the fields by unit of `kept`. None if its places share no clock."""
    times = result.event_times
    if times is None:
        return None
    look = spread_of_states(replace(result, values=_by_period(times), step=times.step), outcome)
    return replace(
        look,
        name=f"{look.name}, for {times.group}" if times.group else look.name,
        clock="time" if times.ends else "",
        fixed=result.values.assign(**kept.derived)[["id", *kept.columns]],
    )
