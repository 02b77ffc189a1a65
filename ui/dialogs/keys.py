"""Which fields of a table's first rows are its id, its period and its date.

A name makes a field likely, and its values must bear that out.
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from functools import cached_property

import numpy as np
import pandas as pd

from ...core.data.columns import distinct_texts, is_missing
from ...core.data.dates import PRECISIONS, Dates, read_dates
from ...core.data.ids import spelling
from ...core.data.periods import read_periods
from ...core.errors import SpilloverError

ID_NAMES = (
    *("id", "ccode", "cowcode", "gwcode", "gwno", "iso3", "iso_a3", "gid", "geoid", "fips"),
    *(r".*_id", r".*code"),
)
TIME_NAMES = ("period", "year_?month", "month", "quarter", "week", "year", "date", "time", "t")
DATE_NAMES = ("date_start", "event_date", "date", r".*date.*", "year")
START_NAMES = ("valid_from", "start", "start_date", "gwsdate", "stdate", "from_year", "first_year")
END_NAMES = ("valid_to", "end", "end_date", "gwedate", "enddate", "to_year", "last_year")
ROW_NUMBERS = ("fid", "ogc_fid", "objectid")

_ID_HINTS = (*ID_NAMES, r".*id", r"(country|state|unit|cow|iso).*", r".*name.*")
_FIRST_UNIT = ("from", "source", "origin", r".*[a-z_]1", r".*_a", "statea")
_SECOND_UNIT = ("to", "target", "destination", r".*[a-z_]2", r".*_b", "stateb")
_YEAR_NAMES = (r"(i|event_?)?year",)
_FRACTION = re.compile(r"[-+]?[0-9]*[.,][0-9]+(e[-+]?[0-9]+)?", re.IGNORECASE)
_YEAR = re.compile(r"1[5-9][0-9][0-9]|20[0-9][0-9]")
_MONTH = re.compile(r"[0-9]{4}-([0-9]{2}|Q[1-4])")
_MOST_FIELDS, _LONGEST_ID = 200, 80
_NEARLY_ALL, _MOST, _FILLED = 0.95, 0.6, 0.5


def named(names: Iterable[str], patterns: Sequence[str]) -> list[str]:
    """The names that fit a pattern, those of the earliest pattern first."""
    found = (n for p in patterns for n in names if re.fullmatch(p, n, re.IGNORECASE))
    return list(dict.fromkeys(found))


def id_set(cells: pd.Series) -> set[str]:
    """The distinct ids, spelt so that '007' meets 7 and 'Kano' meets 'KANO'."""
    texts = (text for text in distinct_texts(cells)[1] if not is_missing(text))
    return {spelling(text).casefold().lstrip("0") or "0" for text in texts}


def count_the_rows(ids: set[str]) -> bool:
    """Whether they are 1, 2, 3 and so on, which any two layers may share by chance."""
    return all(id.isdecimal() for id in ids) and max(map(int, ids), default=0) <= 2 * len(ids)


def _dates(cells: pd.Series) -> Dates | None:
    """The cells as dates, in whichever order of day and month reads nearly all that are filled."""
    for order in ("dmy", "mdy"):
        try:
            dates = read_dates(cells, "", order, [])
        except SpilloverError:
            continue
        read = len(np.unique(dates.days[~np.isnat(dates.days)]))
        if read and len(dates.unreadable) <= read / 10:
            return dates
    return None


class Keys:
    def __init__(self, head: pd.DataFrame) -> None:
        self._head = head
        self._names = list(head.columns[:_MOST_FIELDS])
        self._distinct: dict[str, tuple[np.ndarray, list[str]]] = {}

    def _coded(self, name: str) -> tuple[np.ndarray, list[str]]:
        if name not in self._distinct:
            self._distinct[name] = distinct_texts(self._head[name])
        return self._distinct[name]

    def _filled(self, name: str) -> list[str]:
        return [text for text in self._coded(name)[1] if not is_missing(text)]

    def _is_full(self, name: str) -> bool:
        return len(self._filled(name)) == len(self._coded(name)[1])

    def _tell_rows_apart(self, *names: str) -> float:
        """The number of distinct values, or pairs of them, as a share of the rows."""
        rows = set(zip(*(self._coded(name)[0].tolist() for name in names if name)))
        return len(rows) / max(len(self._head), 1)

    def _may_be_id(self, name: str) -> bool:
        """Whether it is mostly filled, with whole numbers or short texts, and is no yes or no."""
        codes, texts = self._coded(name)
        empty = np.array([is_missing(text) for text in texts], bool)[codes]
        filled = self._filled(name)
        if not filled or empty.mean() > 1 - _MOST or max(map(len, filled)) > _LONGEST_ID:
            return False
        if named([name], ID_NAMES):
            return True
        fractions = sum(bool(_FRACTION.fullmatch(spelling(text))) for text in filled)
        is_yes_or_no = len(self._head) > 2 and set(filled) <= {"0", "1", "true", "false"}
        return fractions <= len(filled) / 2 and not is_yes_or_no

    @cached_property
    def _candidates(self) -> list[str]:
        """The fields that may be ids, the likeliest by name first."""
        others = named(self._names, [*TIME_NAMES, *START_NAMES, *END_NAMES, *ROW_NUMBERS])
        ordered = dict.fromkeys([*named(self._names, _ID_HINTS), *self._names])
        return [name for name in ordered if name not in others and self._may_be_id(name)]

    @property
    def _in_order(self) -> list[str]:
        """The fields that may be ids, in the table's order."""
        return [name for name in self._names if name in self._candidates]

    @property
    def groupings(self) -> list[str]:
        """The fields whose values may stand for groups of rows, in the table's order."""
        return [name for name in self._names if name not in ROW_NUMBERS and self._may_be_id(name)]

    def _is_period(self, name: str) -> bool:
        try:
            return bool(read_periods(self._head[name], name, "dmy", []).known.any())
        except SpilloverError:
            return _dates(self._head[name]) is not None

    def _holds_years_or_dates(self, name: str) -> bool:
        some = self._filled(name)[:10]
        if all(text.isdigit() for text in some):
            return bool(some) and all(map(_YEAR.fullmatch, self._filled(name)))
        return _dates(pd.Series(some)) is not None

    def _unnamed_time(self) -> str:
        """A field of years or dates that tells apart the rows of the likeliest id."""
        spans = named(self._names, [*START_NAMES, *END_NAMES])
        dated = [n for n in self._names if n not in spans and self._holds_years_or_dates(n)]
        id = next((name for name in self._candidates if name not in dated), "")
        if not id or self._tell_rows_apart(id) > 0.5:
            return ""
        return next((n for n in dated if self._tell_rows_apart(id, n) >= _NEARLY_ALL), "")

    @cached_property
    def time(self) -> str:
        """The field of a panel's periods, or ''."""
        times = named(self._head.columns, TIME_NAMES)
        if self._head.empty:
            return next(iter(times), "")
        times = [name for name in times if self._is_period(name)]
        if named(times, ["year"]):
            # Beside a year, 1 to 12 are its months, and no periods of their own.
            parts = named(times, ["month", "quarter", "week"])
            times = [name for name in times if name not in parts or not self._is_part(name)]
        for id in self._candidates[:1]:
            for name in times:
                if self._tell_rows_apart(id, name) >= _NEARLY_ALL:
                    return name
        unnamed = self._unnamed_time()
        return unnamed if not times or self._holds_months(unnamed) else times[0]

    def _holds_months(self, name: str) -> bool:
        """Or quarters, as Stata's dates do beside a field for the year."""
        return bool(name) and all(map(_MONTH.fullmatch, self._filled(name)))

    def _is_part(self, name: str) -> bool:
        """Whether it holds only the numbers of months, quarters or weeks within a year."""
        return all(text.isdigit() and int(text) <= 53 for text in self._filled(name))

    @cached_property
    def _period(self) -> str:
        """What tells a unit's rows apart: the period, or the date from which a row holds."""
        return self.time or next(iter(named(self._names, START_NAMES)), "")

    def _is_key(self, name: str) -> bool:
        return name != self.time and self._tell_rows_apart(name, self._period) >= _NEARLY_ALL

    @cached_property
    def id(self) -> str:
        """The field that tells the rows apart, with the period if there is one; or ''."""
        if self._head.empty:
            return next(iter(named(self._names, ID_NAMES)), "")
        keys = [name for name in self._candidates if self._is_key(name)]
        hinted = named(self._candidates, _ID_HINTS)
        likely = [name for name in keys if name in hinted]
        if not likely:
            likely = [name for name in keys if not hinted or not self._may_be_measure(name)]
        likely = [name for name in likely if self._is_full(name)] or likely
        if self._period:
            # A panel's units come again, and a row's own number does not.
            again = [name for name in likely if self._tell_rows_apart(name) < _NEARLY_ALL]
            likely = [name for name in again if name in hinted or not hinted] or likely
        else:
            likely = [name for name in likely if self._tell_rows_apart(name) == 1] or likely
        return next(iter([*likely, *hinted, *named(self._names, ROW_NUMBERS)]), "")

    def fill_a_panel(self, is_whole: bool) -> bool:
        """Whether the id and the period key the rows, and fill much of the grid that they span.

        Unless these rows are the whole table, they may all be of its first period.
        """
        if not (self.id and self.time and self._is_key(self.id)):
            return False
        units, periods = (len(self._filled(name)) for name in (self.id, self.time))
        if periods == 1:
            return not is_whole
        return 2 < units < len(self._head) and len(self._head) >= _FILLED * units * periods

    def _may_be_measure(self, name: str) -> bool:
        """Whether it holds numbers that tell the rows apart only because they all differ."""
        return self._is_number(name) and self._tell_rows_apart(name) >= _NEARLY_ALL

    @cached_property
    def named_pair(self) -> tuple[str, str]:
        """The fields that are named as a pair's sides and may be ids, or ''."""
        names = self._names if self._head.empty else self._in_order
        first, second = (named(names, side) for side in (_FIRST_UNIT, _SECOND_UNIT))
        return next(iter(first), ""), next(iter(second), "")

    @cached_property
    def pair(self) -> tuple[str, str]:
        """The fields of a pair's two units, by their names or else by their values; or two ''."""
        if all(self.named_pair):
            return self.named_pair
        names = self._in_order
        for first, second in zip(names, names[1:]):
            ones, others = id_set(self._head[first]), id_set(self._head[second])
            if len(ones & others) >= _MOST * min(len(ones), len(others)):
                return first, second
        return "", ""

    def _is_number(self, name: str) -> bool:
        return all(spelling(text).lstrip("-").isdigit() for text in self._filled(name))

    def matching(self, current: str, ids: set[str], may_repeat: bool) -> str:
        """The field that holds these ids: `current` if it does, and '' if none does."""
        shared, same = {}, ""
        for name in dict.fromkeys([current, *self._candidates] if current else self._candidates):
            own = id_set(self._head[name])
            common = len(own & ids)
            if name == current and common >= max(_MOST * len(own), 1):
                return current
            if name != current and count_the_rows(own) and not count_the_rows(ids):
                continue
            fits = name == current or self._is_key(name)
            if may_repeat and common >= _NEARLY_ALL * max(len(own), len(ids)):
                same = same or name
            if may_repeat and (named([name], _ID_HINTS) or not self._is_number(name)):
                fits = True
            if fits and common >= max(_MOST * min(len(own), len(ids)), 2):
                shared[name] = common
        if same or current in shared:
            return same or current
        return max(shared, key=shared.__getitem__, default="")

    @cached_property
    def date(self) -> str:
        """The field that dates each row most finely, or ''."""
        by_name = named(self._head.columns, DATE_NAMES)
        if self._head.empty:
            return next(iter(by_name), "")
        years = [_dates(self._head[name]) for name in named(self._names, _YEAR_NAMES)[:1]]
        coarseness = {}
        for name in dict.fromkeys([*by_name, *self._names]):
            if name not in by_name and not self._holds_years_or_dates(name):
                continue
            dates = _dates(self._head[name])
            if dates is None or np.isnat(dates.days).mean() > 1 - _MOST:
                continue
            # The day on which a row was entered or changed is not that of its event.
            if all(year is None or _same_years(dates, year) for year in years):
                coarseness[name] = np.median(dates.precision[~np.isnat(dates.days)])
        finest = min(coarseness, key=coarseness.__getitem__, default="")
        is_year = coarseness.get(finest) == PRECISIONS.index("year")
        return "" if is_year and finest not in by_name else finest

    @cached_property
    def has_days(self) -> bool:
        """Whether the likely date tells the day."""
        dates = _dates(self._head[self.date]) if self.date else None
        return dates is not None and bool((dates.precision[~np.isnat(dates.days)] == 0).any())


def _same_years(first: Dates, second: Dates) -> bool:
    years = [dates.days.astype("datetime64[Y]") for dates in (first, second)]
    return bool((years[0] == years[1]).mean() >= _MOST)
