"""What a join matched, and what it left on each side."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd

from ..data.names import Names, some_places
from ..data.panel import Panel
from ..data.periods import label, labels, spans_in
from ..errors import SpilloverError
from ..report.answer import Answer
from ..report.result import Plot, Result
from ..words import counted, listing, quoted, short_name
from .join_keys import is_filled
from .matching import Matching, in_brief

_LABELS = {
    "table:unmatched_data": "Rows of the data that found no partner",
    "table:unmatched_other": "Units of the other table that were not used",
    "table:fields": "The new fields",
    "table:coverage": "Coverage by unit",
    "table:periods": "Coverage by period",
    "matched": "Rows that found a partner",
    "unmatched": "Rows that found none",
    "unused": "Rows of the other table that were not used",
    "complete": "Rows with every new value",
    "filled": "Rows with a value",
    "coverage": "Share with every new value",
}
_METHOD = (
    "Every row of the data is kept once, in its order. Rows are matched by id, never by position, "
    "and by the longer of the two tables' periods."
)


_PLOT = Plot("lines", "Coverage by period", "periods", "period", ["rows", "complete"], "", "Rows")


class Joined(NamedTuple):
    matching: Matching
    values: pd.DataFrame
    fields: list[str]
    matched: np.ndarray
    """For each keyed row of the data."""
    used: np.ndarray
    """For each of the other table."""


def _span(rows: Panel) -> str:
    return " to ".join(label(int(period), rows.step or "year") for period in rows.period[[0, -1]])


def _coverage(joined: Joined, complete: np.ndarray) -> dict[str, pd.DataFrame]:
    own = joined.matching.own
    counts = pd.DataFrame({"rows": 1, "matched": joined.matched, "complete": complete}).astype(int)
    units = counts.groupby(own.unit).sum()
    units.insert(0, "id", own.ids[units.index])
    tables = {"coverage": units.assign(coverage=units["complete"] / units["rows"])}
    if own.step:
        tables["periods"] = periods = counts.groupby(own.period).sum()
        periods.insert(0, "period", labels(periods.index.to_numpy(), own.step))
    return {name: table.reset_index(drop=True) for name, table in tables.items()}


def _unmatched(joined: Joined, notes: list[str]) -> tuple[pd.DataFrame, pd.DataFrame]:
    """On each side. Periods that the other table lacks altogether are no unit's fault."""
    matching, missed = joined.matching, ~joined.matched
    own, other = matching.own, matching.other
    if own.step and other.step:
        first, last = spans_in(other.period[:1], other.period[-1:], other.step, own.step)
        beyond = missed & ((own.period < first) | (own.period > last))
        missed = missed & ~beyond
        if beyond.any():
            notes.append(
                f"The other table runs from {_span(other)}, so nothing was joined to "
                f"{counted(int(beyond.sum()), 'row')} before or after that."
            )
    lacking = matching.left_over(missed, own=True)
    unused = ~np.isin(other.unit, other.unit[joined.used])
    spare = matching.left_over(unused, own=False)
    never = ~lacking["id"].isin(own.ids[np.unique(own.unit[joined.matched])])
    for units, words in (
        (lacking[never], "The other table has no row for"),
        (lacking[~never], "Nothing was joined to some periods of"),
        (spare, "Nothing was used of the other table's"),
    ):
        if len(units):
            notes.append(f"{words} {counted(len(units), 'unit')}: {in_brief(units)}.")
    return lacking, spare


def _answer(joined: Joined, complete: int, names: Names) -> Answer:
    own, size = joined.matching.own, len(joined.values)
    rows = (
        f"all {size:,} rows" if complete == size > 1 else f"{complete:,} of {counted(size, 'row')}"
    )
    fields = listing(map(short_name, joined.fields), 2)
    found = f"Added {fields}, with {'every' if len(joined.fields) > 1 else 'a'} value in {rows}."
    missed = size - int(joined.matched.sum())
    if not missed:
        return Answer.of(found, "Every row found a partner.")
    lost = f"{counted(missed, 'row')} found no partner"
    rows_of, partners = np.bincount(own.unit), np.bincount(own.unit, joined.matched)
    if len(never := own.ids[np.flatnonzero((rows_of > 0) & (partners == 0))]):
        lost += f", which leaves nothing for {some_places(never, names)}"
    return Answer.of(found, f"{lost}.")


def _verdict(joined: Joined, complete: int) -> str:
    size, count = len(joined.values), int(joined.matched.sum())
    outcome = "All found a partner"
    if count < size:
        outcome = f"Of those, {count:,} found a partner, and {size - count:,} did not"
    if complete < count:
        outcome += f"; {complete:,} have {'every new' if len(joined.fields) > 1 else 'a'} value"
    keys = "id and period" if joined.matching.own.step and joined.matching.other.step else "id"
    added = f"{quoted(joined.fields)} {'were' if len(joined.fields) > 1 else 'was'} joined"
    return f"From the other table, {added} by {keys} to {counted(size, 'row')}. {outcome}."


def summarise(joined: Joined, names: Names, notes: list[str]) -> Result:
    matching, size, count = joined.matching, len(joined.values), int(joined.matched.sum())
    own = matching.own
    if not count:
        raise SpilloverError(
            f"The tables share ids, but no row found one partner. The data runs from {_span(own)}, "
            f"and the other table from {_span(matching.other)}.",
            "other_time",
        )
    filled = {field: is_filled(joined.values[field]) for field in joined.fields}
    complete = np.all(list(filled.values()), axis=0)[own.row]
    lacking, spare = _unmatched(joined, notes)
    remedies = matching.remedies(notes) if len(lacking) else {}
    return Result(
        algorithm="jointable",
        title=f"Joined {quoted(joined.fields, 3)}",
        answer=_answer(joined, int(complete.sum()), names),
        verdict=_verdict(joined, int(complete.sum())),
        names=names,
        units={"coverage:coverage": "percent"},
        n=size,
        statistics={
            "matched": count,
            "unmatched": size - count,
            "complete": int(complete.sum()),
            "unused": int((~joined.used).sum()),
        },
        tables={
            "unmatched_data": lacking,
            "unmatched_other": spare,
            "fields": pd.DataFrame(
                {"field": list(filled), "filled": [int(f.sum()) for f in filled.values()]}
            ),
            **_coverage(joined, complete),
        },
        leading=["unmatched_data", "unmatched_other"],
        details=["coverage", "periods"],
        values=joined.values,
        step=own.step,
        warnings=list(dict.fromkeys([*notes, *matching.doubts(joined.matched, joined.used)])),
        plots=[_PLOT] if own.step else [],
        remedies=remedies,
        labels=_LABELS,
        method=_METHOD,
    )
