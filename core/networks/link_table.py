"""Networks to and from the table that a network layer holds."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
import pandas as pd

from .. import limits
from ..arrays import pair_keys
from ..data.columns import as_text, distinct_texts, factorised, is_missing
from ..data.dates import PRECISIONS
from ..data.ids import code_ids, match_ids, note_strays, sort_ids
from ..data.numbers import read_numbers
from ..data.period_codes import spelt_out
from ..data.periods import (
    EVER,
    end_of,
    labels,
    note_serial_dates,
    period_of,
    spans_in,
    strict_dates,
    whole_numbers,
)
from ..data.rounding import same
from ..errors import SpilloverError, blame
from ..words import counted, listing, quoted
from .links import Links, picked, uniform
from .runs import Runs, merged, opens_run

FIELDS = ("from_id", "to_id", "weight", "distance", "first_period", "last_period")
_EMPTY = np.array([None])


def link_table(rows: Links, ids: np.ndarray, step: str | None) -> pd.DataFrame:
    """The `FIELDS` of each row. A target of -1 and an open end are empty."""
    ids = np.append(ids, _EMPTY)
    spans, step = (rows.first, rows.last), step or "year"
    if step == "week":
        # A week is written as a day, and would be read back as that day alone.
        spans, step = spans_in(*spans, step, "day"), "day"
    ends = [np.where(np.abs(end) < EVER, labels(end, step), _EMPTY) for end in spans]
    columns = (ids[rows.source], ids[rows.target], rows.weight, rows.distance, *ends)
    return pd.DataFrame(dict(zip(FIELDS, columns)))


def network_fields(names: list[str]) -> dict[str, str]:
    """The table's names for the network fields that it has. A shapefile cuts them short."""
    spelt = {"_".join(str(name).lower().split()): name for name in names}
    return {
        field: spelt[spelling]
        for field in FIELDS
        for spelling in (field[:10], field)
        if spelling in spelt
    }


def read_pair_ids(
    left: pd.Series, right: pd.Series, notes: list[str]
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Two id columns coded on one sorted list of ids: (left, right, ids), with -1 for empty."""
    (a, a_ids), (b, b_ids) = code_ids(left), code_ids(_without_written_blanks(right, left))
    met = match_ids(b_ids, a_ids, notes)
    b_ids = np.where(met >= 0, np.append(a_ids, "")[met], b_ids)
    ids = a_ids if (met >= 0).all() else sort_ids([*a_ids, *b_ids])
    note_strays(ids, notes)
    index = pd.Index(ids)
    a = np.append(index.get_indexer(a_ids), -1).astype(np.int64)[a]
    b = np.append(index.get_indexer(b_ids), -1).astype(np.int64)[b]
    return a, b, ids


def _spelt_out(cells: list[pd.Series], field: str, notes: list[str]) -> list[pd.Series]:
    """Both ends are spelt out together, since 201902 is a week only beside one such as 201851."""

    def together(columns: Iterable[pd.Series]) -> pd.Series:
        return pd.concat([one.astype(object) for one in columns], ignore_index=True)

    distinct = together(pd.Series(factorised(one)[1]) for one in cells)
    if spelt_out(distinct, field, []) is distinct:
        return cells
    spelt, rows = spelt_out(together(cells), field, notes), len(cells[0])
    return [spelt[:rows], spelt[rows:]]


def read_spans(
    table: pd.DataFrame,
    first: str | None,
    last: str | None,
    notes: list[str],
    order: str = "auto",
    parameters: tuple[str, str] = ("", ""),
) -> tuple[np.ndarray, np.ndarray, str | None]:
    """(first, last, step) from two period fields, at the finest step that either is written in."""
    empty = pd.Series(uniform(np.nan, len(table)), copy=False)
    cells = [table[field] if field else empty for field in (first, last)]
    if first or last:
        cells = _spelt_out(cells, str(first or last), notes)
    starts, ends = map(whole_numbers, cells)
    if starts is not None and ends is not None:
        step, known, numbers = "year", [starts.known, ends.known], [starts.numbers, ends.numbers]
        note_serial_dates(starts, str(first), notes)
    else:
        dates = []
        for values, field, parameter in zip(cells, (first, last), parameters):
            with blame(parameter):
                dates.append(strict_dates(values, str(field), order, notes))
        known = [~np.isnat(d.days) for d in dates]
        step = PRECISIONS[np.concatenate([d.precision[k] for d, k in zip(dates, known)]).min()]
        numbers = [period_of(dates[0].days, step), period_of(end_of(dates[1]), step)]
    start, end = (
        own if is_known.all() else np.where(is_known, own, open_end)
        for own, is_known, open_end in zip(numbers, known, (-EVER, EVER))
    )
    # 9999 and 9999-12-31 are the usual ways to write 'still in force'.
    year_9999 = period_of(np.array(["9999-01-01", "9999-12-31"], "datetime64[D]"), step)
    if start.max(initial=0) < year_9999[0] - 1000:
        end[(year_9999[0] <= end) & (end <= year_9999[1])] = EVER
    if step == "year" and (((start < 0) & known[0]) | (end < 0)).any():
        named = np.concatenate([start[known[0]], end[known[1]]])
        if np.median(named) > 1000:
            raise SpilloverError(
                f"The periods include {named.min()} among years. If it stands for 'unknown' or "
                "'still in force', empty those cells or list it as a missing-value code."
            )
    if (end < start).any():
        rows = listing(np.flatnonzero(end < start) + 1, 10)
        said = quoted(dict.fromkeys(map(as_text, table[last][end < start])), 3)
        raise SpilloverError(
            f"'{last}' is before '{first}' in row {rows}, where it is {said}. Correct the periods. "
            "If a code stands for 'still in force', empty those cells or list it as a "
            "missing-value code."
        )
    return start, end, step if known[0].any() or known[1].any() else None


def _without_written_blanks(partners: pd.Series, units: pd.Series) -> pd.Series:
    """R writes an empty cell as NA, and Stata as a dot. That is an id only if a unit has it."""
    codes, texts = distinct_texts(partners)
    blanks = {text for text in texts if text and is_missing(text)}
    if not blanks:
        return partners
    blanks -= set(distinct_texts(units)[1])
    return pd.Series(np.array(["" if t in blanks else t for t in texts], dtype=object)[codes])


def _once_each(links: Links, ids: np.ndarray, name: str, notes: list[str]) -> Links:
    """Sort the links, and fold rows that give the same link for the same period."""
    if links.are_in_order():
        return links
    key = pair_keys(links.source, links.target, len(ids))
    order = np.lexsort((links.distance, links.last, links.first, key))
    links = links.take(order)
    again = ~opens_run(Runs(key[order], links.first, links.last), 0)
    if not again.any():
        return links
    starts = np.flatnonzero(~again)
    disputed = ~same(links.weight, links.weight[starts][np.cumsum(~again) - 1])
    if disputed.any():
        pairs = (f"{ids[a]} to {ids[b]}" for a, b, *_ in zip(*links.take(disputed)))
        raise SpilloverError(
            f"Network '{name}' gives two weights to the same link: {listing(pairs, 10)}. Keep "
            "one row for each link and period."
        )
    notes.append(f"Network '{name}' repeats {counted(again.sum(), 'link')}; each counts once.")
    return links.take(starts)._replace(last=np.maximum.reduceat(links.last, starts))


def read_links(
    table: pd.DataFrame, name: str, notes: list[str]
) -> tuple[np.ndarray, Links, Runs, str | None]:
    """The ids, links, presence and step of the network that a table holds."""
    fields = network_fields(list(table.columns))
    if "from_id" not in fields or "to_id" not in fields:
        raise SpilloverError(
            f"'{name}' is not a network: it needs the fields from_id and to_id, and has "
            f"{quoted(table.columns) or 'neither'}. Build one under Networks."
        )
    limits.require_within(len(table), limits.LINKS, "links", "Use a sparser network.", "network")
    source, target, ids = read_pair_ids(table[fields["from_id"]], table[fields["to_id"]], notes)
    nameless = (source < 0) & (target >= 0)
    if nameless.any():
        rows = listing(np.flatnonzero(nameless) + 1, 10)
        raise SpilloverError(f"Network '{name}' has no from_id in row {rows}. Fill or delete it.")
    weight = read_numbers(table, fields["weight"]) if "weight" in fields else np.ones(len(table))
    distance = uniform(np.nan, len(table))
    if "distance" in fields and table[fields["distance"]].notna().any():
        distance = read_numbers(table, fields["distance"])
    start, end = fields.get("first_period"), fields.get("last_period")
    first, last, step = read_spans(table, start, end, notes)
    linked = (target >= 0) & (source != target)
    unusable = linked & ~(weight >= 0)
    if unusable.any():
        raise SpilloverError(
            f"Network '{name}' has an empty or negative weight in row "
            f"{listing(np.flatnonzero(unusable) + 1, 10)}. Give each link a positive weight."
        )
    for dropped, what in (
        ((source == target) & (source >= 0) & (weight > 0), "from a unit to itself"),
        (linked & (weight == 0), "of weight 0"),
    ):
        if dropped.any():
            notes.append(f"Ignored {counted(dropped.sum(), 'link')} {what} in network '{name}'.")
    presence = Runs.always(len(ids))
    if step:
        ends = [merged(Runs(units, first, last)) for units in (source, target)]
        both_ends = Runs(*map(np.concatenate, zip(*ends)))
        presence = merged(both_ends.take(both_ends.key >= 0))
    kept, columns = linked & (weight > 0), [source, target, weight, distance, first, last]
    # A column at a time, so that a large network is never in memory twice.
    del source, target, weight, distance, first, last
    for at in range(len(columns)):
        columns[at] = picked(columns[at], kept)
    links = Links(*columns)
    del columns
    links = _once_each(links, ids, name, notes)
    return ids, links.in_runs(len(ids)), presence, step
