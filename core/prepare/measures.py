"""Measures of units, such as areas and distances, as new fields of their table."""

from __future__ import annotations

import re
from collections.abc import Mapping
from datetime import date

import numpy as np
import pandas as pd
from shapely.geometry import Point

from .. import limits
from ..arrays import expand_ranges
from ..data.names import some_places, spoken
from ..data.panel import Panel
from ..data.periods import EVER
from ..data.units import Units
from ..errors import SpilloverError
from ..geometry import compat
from ..report.answer import Answer
from ..report.result import Result
from ..words import brief_figure, counted, listing, quoted, short_name
from .fields import add_field, with_keys

_PLACE = re.compile(r"\s*(.+?)\s*[:=]\s*([-+]?[0-9.]+)\s*[, ]\s*([-+]?[0-9.]+)\s*")
_EARLIEST = 1800
_METHOD = (
    "Areas are on the WGS 84 ellipsoid. A raster's statistic weights each cell by the exact share "
    "of it that the unit covers; the least and the greatest are of all cells that it overlaps. "
    "Distances are along great circles, from a unit's centre of mass to the nearest point, line or "
    "polygon border."
)


def field_name(*words: str) -> str:
    return re.sub(r"\W+", "_", "_".join(words)).strip("_")


def parse_places(text: str) -> dict[str, np.ndarray]:
    """Read 'capital: 7.49, 9.06; port: 3.39, 6.45'. A name may have several points."""
    found: dict[str, list[list[float]]] = {}
    for entry in filter(str.strip, re.split(r"[;\n]", text)):
        parts = _PLACE.fullmatch(entry)
        try:
            point = [float(parts[2]), float(parts[3])] if parts else [np.nan] * 2
        except ValueError:
            point = [np.nan] * 2
        if not parts or not (np.abs(point) <= [360, 90]).all():
            raise SpilloverError(
                f"'{entry.strip()}' is not a place. Give a name, then longitude and latitude in "
                "degrees, as in 'capital: 7.49, 9.06'.",
                "places",
            )
        found.setdefault(parts[1], []).append(point)
    return {
        name: compat.object_array([Point(*one) for one in points]) for name, points in found.items()
    }


def parse_no_data(text: str) -> list[float]:
    """The numbers in '-9999; 255'. Spaces, or commas before spaces or signs, also part them."""
    entries = re.split(r"[;\s]+|,(?=[-\s])", text.replace("\N{MINUS SIGN}", "-"))
    try:
        return [float(entry) for entry in entries if entry]
    except ValueError:
        raise SpilloverError(
            f"'{text}' is not a list of numbers. Write them as in '-9999; -99.9; 255'.", "no_data"
        ) from None


def by_year(units: Units, measures: pd.DataFrame) -> pd.DataFrame:
    """Each unit's last shape in each year. `measures` has the rows of the units' table.

    A shape without a start goes back to 1800, and one without an end goes on to this year.
    """
    first, last = units.reigns("year")
    first = np.where(units.start == -EVER, _EARLIEST, first)
    last = np.where(units.end == EVER, date.today().year, last)
    counts = np.maximum(last - first + 1, 0)
    limits.require_within(
        int(counts.sum()), limits.UNIT_PERIODS, "rows", "Correct the dates.", "valid_to"
    )
    shape, year = expand_ranges(first, counts)
    keys = pd.DataFrame({"id": units.ids[units.unit[shape]], "year": year})
    return keys.join(measures.iloc[units.row[shape]].reset_index(drop=True))


def _answer(measures: pd.DataFrame, rows: Panel) -> Answer:
    """`measures` run over the `rows`."""
    fields = listing(map(short_name, measures), 2)
    found = f"Added {fields} for {counted(len(rows.ids), 'place')}."
    empty = rows.ids[np.unique(rows.unit[measures.isna().any(axis=1).to_numpy()])]
    if len(empty):
        return Answer.of(found, f"A value is missing for {some_places(empty, rows.names)}.")
    first = measures.iloc[:, 0].to_numpy()
    ends = [first.argmin(), first.argmax()]
    places = spoken(rows.ids[rows.unit[ends]], rows.names)
    span = " to ".join(f"{brief_figure(value)} in {at}" for value, at in zip(first[ends], places))
    name = short_name(measures.columns[0])
    return Answer.of(found, f"Values of {name} run from {span}." if np.ptp(first) else "")


def with_measures(
    table: pd.DataFrame,
    rows: Panel,
    located: np.ndarray,
    measures: Mapping[str, np.ndarray],
    notes: list[str],
) -> Result:
    """The `measures` run over the table's `located` rows, which have a shape."""
    values, summary = with_keys(table, rows, notes), []
    for name, own in measures.items():
        cells = np.full(len(table), np.nan)
        cells[located] = own
        add_field(values, name, cells, notes)
        empty = np.isnan(cells[rows.row])
        if empty.any():
            notes.append(
                f"'{name}' is empty for {counted(int(empty.sum()), 'unit')}: "
                f"{rows.name_rows(empty, 8)}."
            )
        ranges = values[name].agg(["min", "mean", "max"])
        summary.append({"field": name, "units": int(np.isfinite(own).sum()), **ranges})
    rows_in_words = counted(len(table), "unit")
    if len(rows) > len(rows.ids):
        rows_in_words = f"{counted(len(table), 'shape')} of {counted(len(rows.ids), 'unit')}"
    return Result(
        algorithm="measureunits",
        title="Measures of the units",
        answer=_answer(values[list(measures)].iloc[rows.row], rows),
        verdict=f"For {rows_in_words}, the map was measured to give {quoted(measures)}.",
        names=rows.names,
        n=len(table),
        tables={"measures": pd.DataFrame(summary)},
        values=values,
        warnings=notes,
        labels={"table:measures": "The new fields"},
        method=_METHOD,
    )
