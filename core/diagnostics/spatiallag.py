"""What each unit's neighbours have: the spatial lag, as a field for use in any model."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..data.features import as_features
from ..data.fields import add_own_fields
from ..data.variables import MissingCodes, as_fields, as_number
from ..errors import SpilloverError, blame, blame_instead, require_choice
from ..networks.network import Network
from ..networks.normalise import normalised, settle_islands
from ..networks.row_links import row_links
from ..progress import Progress, portion, silent
from ..result import Result
from ..study import read_study
from ..words import counted, quoted

_MEANINGS = {
    "mean": "the weighted mean among neighbours",
    "sum": "the weighted sum among neighbours",
    "any": "1 if any neighbour has a value other than 0",
}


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
    progress: Progress = silent,
) -> Result:
    """The `mean`, `sum` or `any` of the neighbours' values, `lag` periods earlier.

    The neighbours are those of the row's own period, and only known values count. The result's
    `values` has `lag_<field>` for each field of `y`, followed by the table's own fields.
    """
    require_choice(statistic, tuple(_MEANINGS), "statistic")
    fields, notes = as_fields(y), list[str]()
    if not fields:
        raise SpilloverError("Choose at least one field to lag.", "y")
    if lag < 0 or lag != int(lag) or (lag and not time):
        raise SpilloverError(
            "A lag in time needs a time field and a whole number of periods.", "lag"
        )
    with blame_instead("networks", "network"):
        study = read_study(
            data,
            network,
            id=id,
            time=time,
            fields={"y": fields},
            categories=["y"] * (event_value is not None),
            missing=missing,
            unmatched=unmatched,
            repeated=repeated,
            date_order=date_order,
            notes=notes,
            progress=portion(progress, 0, 0.3),
        )
        panel = study.panel
        reached = np.isin(panel.period - lag, panel.period)
        if not reached.any():
            raise SpilloverError(f"No period of the data has another {lag} before it.", "lag")
        links = row_links(study.networks[0], panel, reached, portion(progress, 0.3, 0.8), int(lag))
    if not reached.all():
        notes.append(
            f"{counted(int((~reached).sum()), 'row has', 'rows have')} no earlier period to look "
            "back to, and so no lag."
        )
    values, summary = panel.keys(), []
    for variable in study.variables["y"]:
        progress(0.9, "Summing neighbours")
        with blame("y"):
            own = as_number(variable, event_value, notes)[panel.row]
        known = ~np.isnan(own)
        if not known.any():
            raise SpilloverError(f"Field '{variable.name}' is missing in every row.", "y")
        if not known.all():
            notes.append(
                f"'{variable.name}' is missing in {counted(int((~known).sum()), 'row')}, which "
                "count as no one's neighbour."
            )
        weights, kept = settle_islands(links, panel, reached, known, islands, notes, int(lag))
        own = np.nan_to_num(own)
        if statistic == "any":
            lagged = 1.0 * (weights @ (own != 0) > 0)
        else:
            lagged = normalised(weights, normalise if statistic == "mean" else "none") @ own
        name = f"lag_{variable.name}"
        values[name] = np.where(kept, lagged, np.nan)
        summary.append(
            {"field": name, "rows": int(kept.sum()), **values[name].agg(["mean", "min", "max"])}
        )
    add_own_fields(
        values, as_features(data).table, panel.row, {"id": id, "period": time}, "source", notes
    )
    meaning = _MEANINGS["sum" if statistic == "mean" and normalise != "row" else statistic]
    meaning += f", with {normalise} normalisation" * (
        statistic == "mean" and normalise not in ("row", "none")
    )
    meaning += f", {counted(int(lag), panel.step or 'period')} earlier" * bool(lag)
    added = quoted(row["field"] for row in summary)
    return Result(
        algorithm="spatiallag",
        title=f"Spatial lag on {network.name}",
        verdict=f"Added {added} to {counted(len(panel), 'row')}: {meaning}.",
        n=len(panel),
        parameters={
            "id": id,
            "time": time,
            "y": fields,
            "statistic": statistic,
            "lag": lag,
            "normalise": normalise,
            "islands": islands,
        },
        tables={"lags": pd.DataFrame(summary)},
        values=values,
        step=panel.step,
        warnings=list(dict.fromkeys(notes)),
        labels={"table:lags": "The new fields"},
        method=(
            "Neighbours are those of each row's own period, and the weights are normalised among "
            "the neighbours whose value is known. A same-period lag of an outcome is not an "
            "ordinary covariate: a plain regression on it is biased."
        ),
    )
