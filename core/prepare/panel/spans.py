"""When each record starts and ends, with the codes that lists put in place of a year."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...arrays import distinct
from ...data.columns import by_text, find_field, is_missing
from ...data.dates import read_dates
from ...data.ids import spelling
from ...data.periods import EVER, STEPS, first_day, spans_in
from ...errors import SpilloverError, blame, blame_instead
from ...networks.link_table import read_spans
from ...progress import Progress, in_turn
from ...words import counted, listing, quoted
from ..date_parts import joined_date
from .dating import GOING_ON, NOT_APPLICABLE, Dating, datings, has_years

_NEVER_IN_WORDS = re.compile(
    r"never|none|no|not yet|(?:never|not|non)[-_ ]?(?:adopt|treat)\w*", re.I
)
_NEVER_AMONG_YEARS = re.compile(r"0+|0000-00-00|9{4,}|9999[-/.]?[0-9]{2}[-/.]?[0-9]{2}|.*[-/.]9999")
_CODE_LIKE = re.compile(r"-?(?:0|9{2,}|9{2,}8|8{3,}|7{3,})|-[1-9]")
_ANY_DAY = re.compile(r"[0-9]{4}-(?:0[1-9]|1[0-2])-(?:29|30|31)")
_NO_DAYS = np.array([], "datetime64[D]")

_Cells = dict[str, np.ndarray]
"""The text of each row, by field."""


class SpanOptions(NamedTuple):
    starts: Sequence[str]
    ends: Sequence[str]
    step: str
    once: bool
    open_end: str
    date_order: str


def _matching(cells: np.ndarray, *patterns: re.Pattern[str]) -> np.ndarray:
    return by_text(cells, lambda text: any(p.fullmatch(text) for p in patterns), bool)


def _without_war_codes(
    cells: _Cells, starts: Sequence[str], ends: Sequence[str], notes: list[str]
) -> _Cells:
    """The cells without -7 and -8, which the Correlates of War write among years."""
    coded = {field: cells[field] == NOT_APPLICABLE for field in (*starts, *ends)}
    for field in ends:
        coded[field] |= cells[field] == GOING_ON
    if any(rows.any() for rows in coded.values()):
        notes.append("Among the years, -8 was read as 'does not apply' and -7 as 'still going on'.")
    return {**cells, **{field: np.where(rows, "", cells[field]) for field, rows in coded.items()}}


def _without_never(
    cells: _Cells, start: str, end: str, among_years: bool, notes: list[str]
) -> tuple[_Cells, np.ndarray]:
    """The cells without the spans that say 'never', and those rows. A span that has a real end
    did happen."""
    patterns = (_NEVER_IN_WORDS, _NEVER_AMONG_YEARS) if among_years else (_NEVER_IN_WORDS,)
    never = _matching(cells[start], *patterns)
    empty = np.array([is_missing(text) for text in cells[end][never]], bool)
    never[never] = empty | _matching(cells[end][never], *patterns)
    if never.any():
        notes.append(
            f"'{start}' is {quoted(sorted(set(cells[start][never])), 3)} in "
            f"{counted(int(never.sum()), 'record')} (row {listing(np.flatnonzero(never) + 1, 5)}). "
            "That was read as no event. If it means 'unknown' or 'earlier', correct those rows."
        )
    emptied = {field: np.where(never, "", cells[field]) for field in (start, end)}
    return {**cells, **emptied}, never


def _whole(cells: np.ndarray) -> list[int]:
    """The distinct whole numbers that are too short to be dates, in order."""
    return sorted({int(text) for text in set(cells) if re.fullmatch("-?[0-9]{1,5}", text)})


def _are_years(cells: np.ndarray) -> bool:
    """Whether the cells are years or dates, but for codes and typos, and not numbered periods."""
    small = [n for n in _whole(cells) if n < 1000 and not _CODE_LIKE.fullmatch(str(n))]
    return has_years(cells) and len(small) <= max(2, len(cells) / 10)


def _refuse_negative(field: str, cells: np.ndarray, parameter: str) -> None:
    codes = [str(number) for number in _whole(cells) if number < 0][:3]
    if codes:
        raise SpilloverError(
            f"The periods include {listing(codes)} among years. If that stands for 'never', "
            "'unknown' or 'still in force', empty those cells or give the missing-value codes "
            f"'{field}: {', '.join(codes)}'.",
            parameter,
        )


def _note_odd_starts(field: str, cells: np.ndarray, among_years: bool, notes: list[str]) -> None:
    """On numbers that are no years; or, among numbered periods, on a 0 or 99 beyond the rest."""
    numbers = _whole(cells)
    if among_years:
        odd = [n for n in numbers if not 1000 <= n < 3000]
    else:
        others = [n for n in numbers if not _CODE_LIKE.fullmatch(str(n))]
        least, most = min(others, default=1), max(others, default=1)
        odd = [n for n in numbers if not least <= n <= 2 * most]
    if odd:
        codes = list(map(str, odd[:3]))
        notes.append(
            f"'{field}' has {listing(codes)}, which counted as a period like any other. If that "
            f"stands for 'never', give the missing-value codes '{field}: {', '.join(codes)}'."
        )


def _dates(cells: _Cells, dating: Dating, parameter: str, notes: list[str]) -> np.ndarray:
    """The text of each row's whole date."""
    if not dating.month:
        return cells[dating.year]
    fields = [field for field in dating if field]
    table = pd.DataFrame({field: cells[field] for field in fields}, dtype=object)
    with blame_instead("year", parameter):
        place, dates = pd.factorize(joined_date(table, dating._asdict()).to_numpy(object))
    unreadable = read_dates(pd.Series(dates, dtype=object), str(dating), "auto", []).unreadable
    months = {date: date[:7] for date in unreadable if _ANY_DAY.fullmatch(date)}
    if months:
        notes.append(f"There is no day {listing(months, 3)}, so only the month was used.")
    return np.array([months.get(date, date) for date in dates], object)[place]


def _note_coarse(field: str, dates: pd.Series, step: str, order: str, notes: list[str]) -> None:
    """On the few dates that give only a year, say, in a field of months or days."""
    read = read_dates(dates, field, order, [])
    coarse = np.flatnonzero(~np.isnat(read.days) & (read.precision > STEPS.index(step)))
    if len(coarse):
        notes.append(
            f"'{field}' does not give the {step} in {counted(len(coarse), 'record')} (row "
            f"{listing(coarse + 1, 5)}), so every {step} that the date allows was filled."
        )


def _read_pair(
    cells: _Cells,
    start: Dating,
    end: Dating,
    options: SpanOptions,
    notes: list[str],
    progress: Progress,
) -> tuple[np.ndarray, np.ndarray, str]:
    """(first, last, the step that they are written in)."""
    step, order = options.step, options.date_order
    dates = {str(start): _dates(cells, start, "start", notes)}
    if end != start:
        dates[str(end)] = _dates(cells, end, "end", notes)
    table = pd.DataFrame(dates, dtype=object)
    progress(0.3, "Reading dates")
    place, read = np.arange(len(table)), table
    if end == start:
        # A long list of events has few distinct dates.
        place, texts = pd.factorize(dates[str(start)])
        read = pd.DataFrame({str(start): texts}, dtype=object)
    with blame("start"):
        first, last, own = read_spans(read, str(start), str(end), notes, order, ("start", "end"))
    first, last = first[place], last[place]
    progress(0.8, "Reading dates")
    unstarted = np.flatnonzero((first == -EVER) & (last < EVER))
    if len(unstarted):
        rows = listing(unstarted + 1, 5)
        notes.append(f"Left out the spans that have '{end}' but no '{start}': row {rows}.")
    if own and STEPS.index(own) > STEPS.index(step):
        notes.append(f"'{start}' gives {own}s, so a record fills every {step} of its {own}s.")
    elif own and step != "year":
        for field in table:
            _note_coarse(field, table[field], step, order, notes)
    return first, last, own or step


def _read_fields(
    table: pd.DataFrame, options: SpanOptions
) -> tuple[_Cells, list[Dating], list[Dating]]:
    """The fields' cells, and the dates that the starts and the ends make."""
    with blame("start"):
        starts = [find_field(list(table.columns), field) for field in options.starts]
    with blame("end"):
        ends = [find_field(list(table.columns), field) for field in options.ends]
    cells = {field: by_text(table[field], spelling) for field in (*starts, *ends)}
    texts = {field: pd.unique(own) for field, own in cells.items()}
    start_dates, end_dates = datings(texts, starts, "start"), datings(texts, ends, "end")
    if len(end_dates) not in (0, len(start_dates)):
        raise SpilloverError("Choose an end field for each start field, in order, or none.", "end")
    return cells, start_dates, end_dates


def read_record_spans(
    table: pd.DataFrame, options: SpanOptions, notes: list[str], progress: Progress
) -> tuple[np.ndarray, np.ndarray]:
    """Rows of (row, first, last) for each start; and the starts' distinct days, where they are
    written more finely than the panel's periods."""
    written, starts, ends = _read_fields(table, options)
    in_parts = [dating for dating in (*starts, *ends) if dating.month]
    if in_parts:
        notes.append(f"Put dates together from {quoted(in_parts, 4)}.")
    progress(0, "Reading dates")
    years = [dating.year for dating in starts], [dating.year for dating in ends]
    texts = pd.unique(np.concatenate([written[field] for own in years for field in own]))
    cells = _without_war_codes(written, *years, notes) if has_years(texts) else written
    among_years, step = _are_years(texts), options.step
    parts, days, unended, accounted = [], _NO_DAYS, 0, np.zeros(len(table), bool)
    for (start, end), report in in_turn(list(zip(starts, ends or starts)), progress):
        report(0, "Reading dates")
        own, never = _without_never(cells, start.year, end.year, among_years, notes)
        if among_years:
            _refuse_negative(start.year, own[start.year], "start")
            _refuse_negative(end.year, own[end.year], "end")
        if among_years or options.once:
            _note_odd_starts(start.year, own[start.year], among_years, notes)
        first, last, own_step = _read_pair(own, start, end, options, notes, report)
        begun = first > -EVER
        vague = begun & (last == EVER) & (written[end.year] != GOING_ON)
        if options.open_end == "ends":
            last = np.where(vague, first, last)
        if STEPS.index(own_step) < STEPS.index(step):
            days = np.union1d(days, first_day(distinct(first[begun]), own_step))
        unended += int(vague.sum())
        accounted |= begun | never
        spans = np.column_stack([np.arange(len(table)), *spans_in(first, last, own_step, step)])
        parts.append(spans[begun])
    spans = np.vstack(parts)
    if not len(spans):
        state = "says 'never' or is empty" if accounted.any() else "is empty"
        raise SpilloverError(f"{quoted(years[0])} {state} in every record.", "start")
    if unended:
        fate = "go on to the last period"
        if options.open_end == "ends":
            fate = "end in the period of their start"
        notes.append(f"Spans without an end ({unended:,}) were taken to {fate}.")
    if len(undated := np.flatnonzero(~accounted)):
        notes.append(
            f"Left out {counted(len(undated), 'record')} with no start: row "
            f"{listing(undated + 1, 5)}."
        )
    return spans, days
