"""What each unit's neighbours have: the spatial lag, as a field for use in any model."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, cast

import numpy as np
import pandas as pd

from ..data.features import as_features
from ..data.lasting import find_lapse, first_events, held, with_rows_after
from ..data.missing import MissingCodes, without_codes
from ..data.panel import Panel
from ..data.strides import lag_divisor
from ..data.variables import as_fields, as_number
from ..errors import SpilloverError, blame, blame_instead, require_choice
from ..networks.lagging import Statistic, neighbour_lag
from ..networks.network import Network
from ..networks.normalise import normalised, settle_islands
from ..networks.row_links import row_links
from ..progress import Progress, portion, silent
from ..report.answer import Answer
from ..report.result import Result
from ..study import read_study
from ..words import Proviso, counted, listing, quoted, short_name
from .fields import add_own_fields

_MEANINGS = {
    "mean": "the weighted mean among neighbours",
    "sum": "the weighted sum among neighbours",
    "any": "1 if any neighbour has a value other than 0",
}
_IN_BRIEF = {
    "mean": "the neighbours' average",
    "sum": "the neighbours' weighted total",
    "any": "whether any neighbour has a value other than 0",
}
_METHOD = (
    "Neighbours are those of each row's own period, and the weights are normalised among "
    "the neighbours whose value is known. A same-period lag of an outcome is not an "
    "ordinary covariate: a plain regression on it is biased."
)


def _on_rows(
    panel: Panel, columns: Mapping[str, np.ndarray], once: bool, notes: list[str]
) -> tuple[Panel, dict[str, np.ndarray], list[str]]:
    """The rows that count as neighbours, the table's columns on them, and doubts about those."""
    if not once:
        own = {name: values[panel.row] for name, values in columns.items()}
        lapses = (find_lapse(panel, state, name) for name, state in own.items())
        return (
            panel,
            own,
            [Proviso.of(lapse.line, lapse.finding, lapse.remedy) for lapse in lapses if lapse],
        )
    events = [name for name, v in columns.items() if np.isin(v[~np.isnan(v)], (0, 1)).all()]
    if not events:
        raise SpilloverError(
            f"Only an event can happen once, and {quoted(columns)} is not 0/1, yes/no or "
            "true/false. Give the value that marks an event (event_value).",
            "once",
        )
    first = np.min([first_events(panel, columns[name][panel.row]) for name in events], axis=0)
    panel = with_rows_after(panel, first)
    own = {name: np.append(values, np.nan)[panel.row] for name, values in columns.items()}
    return panel, {**own, **{name: held(panel, columns[name], name, notes) for name in events}}, []


def _check(fields: Sequence[str], time: str | None, lag: int, once: bool) -> None:
    if not fields:
        raise SpilloverError("Choose at least one field to lag.", "y")
    if lag < 0 or lag != int(lag) or (lag and not time):
        raise SpilloverError(
            "A lag in time needs a time field and a whole number of periods.", "lag"
        )
    if once and not time:
        raise SpilloverError("An event that lasts needs a time field.", "time")


def _meaning(statistic: str, normalise: str) -> str:
    if statistic != "mean" or normalise == "row":
        return _MEANINGS[statistic]
    return _MEANINGS["sum"] + ("" if normalise == "none" else f", with {normalise} normalisation")


def _known(field: str, values: np.ndarray, given: np.ndarray, notes: list[str]) -> np.ndarray:
    known = ~np.isnan(values)
    if not known.any():
        raise SpilloverError(f"Field '{field}' is missing in every row.", "y")
    if not known[given].all():
        notes.append(
            f"'{field}' is missing in {counted(int((~known[given]).sum()), 'row')}, which count as "
            "no one's neighbour."
        )
    return known


def _reached(panel: Panel, lag: int, notes: list[str]) -> np.ndarray:
    """The table's rows that have a period to look back to."""
    given = panel.row >= 0
    reached = given & np.isin(panel.period - lag, panel.period)
    if not reached.any():
        raise SpilloverError(
            f"No period of the data has another {panel.distance(lag)} before it. "
            + panel.lag_advice(given),
            "lag",
        )
    if (reached != given).any():
        notes.append(
            f"{counted(int((reached != given).sum()), 'row has', 'rows have')} no earlier period "
            "to look back to, and so no lag."
        )
    return reached


def _answer(lags: pd.DataFrame, meaning: str, given: int) -> Answer:
    """`given` is the number of rows that the table had."""
    fields, empty = listing(map(short_name, lags), 2), int(lags.isna().any(axis=1).sum())
    lost = [f"{counted(empty, 'row lacks', 'rows lack')} a value"] if empty else []
    if given > len(lags):
        lost.append(f"{counted(given - len(lags), 'row was', 'rows were')} left out")
    size = f"{listing(lost)}." if lost else "Every row has a value."
    return Answer.of(f"Added {fields} to {counted(len(lags), 'row')}: {meaning}.", size)


def spatial_lag(
    data: Any,
    network: Network,
    *,
    id: str,
    y: str | Sequence[str],
    time: str | None = None,
    statistic: str = "mean",
    lag: int = 0,
    normalise: str = "row",
    islands: str = "keep",
    event_value: object = None,
    missing: MissingCodes | None = None,
    unmatched: str = "stop",
    repeated: str = "stop",
    date_order: str = "auto",
    name_field: str | None = None,
    once: bool = False,
    progress: Progress = silent,
) -> Result:
    """The `mean`, `sum` or `any` of the neighbours' values, `lag` periods earlier.

    The neighbours are those of the row's own period, and only known values count. The result's
    `values` has `lag_<field>` for each field of `y`, followed by the table's own fields. With
    `once`, a yes-or-no field stays 1 after a unit's first event, whatever its later rows say or if
    it has none.
    """
    require_choice(statistic, tuple(_MEANINGS), "statistic")
    fields, notes = as_fields(y), list[str]()
    _check(fields, time, lag, once)
    with blame_instead("networks", "network"):
        study = read_study(
            data,
            network,
            id=id,
            time=time,
            fields={"y": fields},
            categories=[] if event_value is None else ["y"],
            missing=missing,
            unmatched=unmatched,
            repeated=repeated,
            date_order=date_order,
            name_field=name_field,
            notes=notes,
            progress=portion(progress, 0, 0.3),
        )
        with blame("y"):
            columns = {v.name: as_number(v, event_value, notes) for v in study.variables["y"]}
        panel, columns, doubts = _on_rows(study.panel, columns, once, notes)
        back = int(lag) // lag_divisor([int(lag)], panel, notes)
        given, reached = panel.row >= 0, _reached(panel, back, notes)
        links = row_links(study.networks[0], panel, reached, portion(progress, 0.3, 0.8), back)
    values, summary = study.panel.keys(), []
    for field, own in columns.items():
        progress(0.9, "Summing neighbours")
        known = _known(field, own, given, notes)
        weights, kept = settle_islands(links, panel, reached, known, islands, notes, back)
        if statistic == "mean" and normalise != "row":
            lagged = neighbour_lag(normalised(weights, normalise), own, "sum")
        else:
            lagged = neighbour_lag(weights, own, cast(Statistic, statistic))
        name = f"lag_{field}"
        values[name] = np.where(kept, lagged, np.nan)[given]
        summary.append(
            {"field": name, "rows": int(kept.sum()), **values[name].agg(["mean", "min", "max"])}
        )
    panel = study.panel
    table = as_features(data).table
    table = without_codes(table, missing, list(table.columns), [])
    add_own_fields(values, table, panel.row, {"id": id, "period": time}, "source", notes)
    when = f", {counted(back, panel.period_word)} earlier" if back else ""
    method = {"statistic": statistic, "lag": lag, "normalise": normalise, "islands": islands}
    added = [row["field"] for row in summary]
    plain = _IN_BRIEF["sum" if statistic == "mean" and normalise != "row" else statistic]
    return Result(
        algorithm="spatiallag",
        title=f"Spatial lag on {network.name}",
        answer=_answer(values[added], plain + when, len(table)),
        verdict=f"The spatial lag of {quoted(columns)} on the network '{network.name}' was added "
        f"to {counted(len(panel), 'row')}, as {quoted(added)}. It is "
        f"{_meaning(statistic, normalise)}{when}.",
        names=panel.names,
        n=len(panel),
        parameters={"id": id, "time": time, "y": fields, **method, "once": once},
        tables={"lags": pd.DataFrame(summary)},
        values=values,
        step=panel.step,
        warnings=list(dict.fromkeys([*doubts, *notes])),
        labels={"table:lags": "The new fields"},
        method=_METHOD,
    )
