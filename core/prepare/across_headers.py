"""Which columns of a table stand for periods, and of which measure.

A header alone seldom says: 2008-09 is a month beside 2008-10, and a season beside 2009-10. So the
headers that have the same words around their digits are read together.
"""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Sequence
from typing import Callable, NamedTuple, Optional

import numpy as np
import pandas as pd

from ..data.dates import month_number, read_dates
from ..data.periods import labels, period_of
from ..data.spellings import folded

YEAR = "(?:1[5-9][0-9]{2}|20[0-9]{2}|2100)"
_YEAR = f"(?P<year>{YEAR})"
_OPENS_WORD = r"(?:(?<![^\W\d_])|(?-i:(?<=[a-z])(?=[A-Z])))"
_WORD = _OPENS_WORD + r"(?P<part>(?-i:[^\W\d_][^\W\d_A-Z]{2,9}|[A-Z]{3,10}))(?![^\W\d_])"
_LETTER = re.compile(r"[^\W\d_]")
_SEPARATORS = " _.,:-/()"
# The World Bank's [YR1960], also as R mangles it; a spreadsheet's midnight; a footnote; 1960.0.
_TRIMMINGS = re.compile(
    r"(?: ?\[.*\]|(?<=[0-9])[ _.]+YR[0-9]{4}\w*\.?|[ T]00:00(?::00)?|[*†]+|(?<=[0-9]{4})\.0)$"
)
_PLACEHOLDERS = ("", "x", "y", "f", "yr", "year")
"""What programs put before a name that would begin with a digit."""

_Matches = Sequence["re.Match[str]"]
_Periods = Optional[list[str]]


class Header(NamedTuple):
    name: str
    before: str
    after: str
    step: str
    period: str
    """Its label. A full date is as written, since the order of day and month may be open."""

    @property
    def stem(self) -> str:
        """The words around the period, which name the measure."""
        return f"{self.before} {self.after}".strip()


def _parts(found: _Matches) -> list[int]:
    return [int(match["part"]) for match in found]


def _month(match: re.Match[str]) -> int:
    """The number of the month that the header names, or 0."""
    return month_number(folded(match["part"]))


def _has_no_stem(match: re.Match[str]) -> bool:
    return match["before"].strip(_SEPARATORS).lower() in _PLACEHOLDERS


def _dates(found: _Matches) -> _Periods:
    return [match["date"] for match in found]


def _possible_dates(found: _Matches) -> _Periods:
    """Only if all are dates, since age_5_9_2008 has the form of one."""
    texts = [match["date"] for match in found]
    if not _has_no_stem(found[0]) and not all(re.match(YEAR, text) for text in texts):
        return None
    for order in ("dmy", "mdy"):
        if not read_dates(pd.Series(texts, dtype=object), "", order, []).unreadable:
            return texts
    return None


def _named_dates(found: _Matches) -> _Periods:
    """The same day of every year, as a census has it, only describes the measure."""
    days = {(_month(match), match["day"]) for match in found}
    if len(days) < 2 or not all(month for month, _ in days):
        return None
    return [f"{match['day']} {match['part']} {match['year']}" for match in found]


def _quarters(found: _Matches) -> _Periods:
    if not set(_parts(found)) <= {1, 2, 3, 4}:
        return None
    return [f"{match['year']}-Q{match['part']}" for match in found]


def _leading_quarters(found: _Matches) -> _Periods:
    """q1_2008 and q1_2009 alone are a survey's first question."""
    return _quarters(found) if len(set(_parts(found))) > 1 else None


def _weeks(found: _Matches) -> _Periods:
    """2008_w1 and 2008_w2 alone are a survey's waves."""
    if all(len(match["part"]) == 1 for match in found):
        return None
    return [f"{match['year']}-W{int(match['part']):02d}" for match in found]


def _months(found: _Matches) -> _Periods:
    if not all(1 <= part <= 12 for part in _parts(found)):
        return None
    return [f"{match['year']}-{int(match['part']):02d}" for match in found]


def _unmarked_months(found: _Matches) -> _Periods:
    """2008_1 to 2008_4 may be quarters, and 2008-09 beside 2009-10 is a span of years."""
    if all(len(match["part"]) == 1 for match in found):
        return None
    lengths = {(int(match["part"]) - int(match["year"])) % 100 for match in found}
    if len(lengths) == 1 and 0 < min(lengths) <= 10:
        return None
    return _months(found)


def _leading_months(found: _Matches) -> _Periods:
    """After a word, as in age_10_2008, the number is a month only if all twelve are there."""
    if _has_no_stem(found[0]) or len(set(_parts(found))) == 12:
        return _unmarked_months(found)
    return None


def _named_months(found: _Matches) -> _Periods:
    """One such word in every year, as in mar_2008, names a measure, unless written as a date."""
    months = [_month(match) for match in found]
    as_dates = all(re.fullmatch(r"[A-Z]\w+[- ][0-9]{4}", match[0]) for match in found)
    if len(set(months)) < 2 and not as_dates:
        return None
    return [f"{match['year']}-{month:02d}" for match, month in zip(found, months)]


def _short_months(found: _Matches) -> _Periods:
    """Jan-20 is a month of 2020 where the columns then go by months. Otherwise 20 may be a day."""
    texts = pd.Series([f"1 {match['part']} {match['year']}" for match in found], dtype=object)
    months = period_of(read_dates(texts, "", "dmy", []).days, "month")
    steps = np.diff(months)
    if ((steps > 0).all() or (steps < 0).all()) and np.median(np.abs(steps)) <= 3:
        return list(labels(months, "month"))
    return None


def _years(found: _Matches) -> _Periods:
    """Among others such as v1001 and v3001, v2001 is a code."""
    years = [match["year"] for match in found]
    others = sum(not re.fullmatch(YEAR, year) and int(year) % 100 != 0 for year in years)
    if others > len(years) / 3:
        return None
    return [year if re.fullmatch(YEAR, year) else "" for year in years]


class _Form(NamedTuple):
    step: str
    pattern: str
    periods: Callable[[_Matches], _Periods]
    """Of headers with the same words: '' for one that has none, None if this is not their form."""
    month_name: bool = False


_DAY, _PART = "(?P<day>[0-9]{1,2})", "(?P<part>[0-9]{1,2})"
_ANY_YEAR = f"(?P<year>{YEAR}|[0-9]{{2}})"


def _full_date(marks: str) -> str:
    """A pattern for three numbers, with one of the `marks` twice between them."""
    small = "[0-9]{1,2}"
    return (
        f"(?P<date>{YEAR}(?P<a>[{marks}]){small}(?P=a){small}"
        f"|{small}(?P<b>[{marks}]){small}(?P=b)(?:{YEAR}|[0-9]{{2}}))"
    )


_FORMS = (
    _Form("day", _full_date("-/"), _dates),
    _Form("day", _full_date("._"), _possible_dates),
    _Form("day", f"(?P<date>{YEAR}[0-9]{{4}})", _possible_dates),
    _Form("day", f"{_DAY}[-_. ]*{_WORD}[-_., ]*{_ANY_YEAR}", _named_dates, True),
    _Form("day", f"{_WORD}[-_. ]*{_DAY}[-_., ]+{_YEAR}", _named_dates, True),
    _Form("quarter", f"{_YEAR}[-_.:/ ]?Q{_PART}", _quarters),
    _Form("quarter", f"{_OPENS_WORD}Q{_PART}[-_./ ]?{_YEAR}", _leading_quarters),
    _Form("quarter", f"{_PART}Q[-_. ]?{_YEAR}", _leading_quarters),
    _Form("week", f"{_YEAR}[-_. ]?W{_PART}", _weeks),
    _Form("month", f"{_YEAR}[-_. ]?M(?P<part>0?[1-9]|1[0-2])", _months),
    _Form("month", f"{_YEAR}[-_./ ]{_PART}", _unmarked_months),
    _Form("month", f"{_YEAR}(?P<part>[0-9]{{2}})", _unmarked_months),
    _Form("month", f"{_PART}/{_YEAR}", _unmarked_months),
    _Form("month", f"M?{_PART}[-_. ]{_YEAR}", _leading_months),
    _Form("month", f"{_WORD}[-_.,/ ]*{_YEAR}", _named_months, True),
    _Form("month", f"{_YEAR}[-_./ ]*{_WORD}", _named_months, True),
    _Form("month", f"{_WORD}[-_./ ']*(?P<year>[0-9]{{2}})", _short_months, True),
    # Of two years, as in 'gdp_2010usd_2008' and '2008 (2010 USD)', the one that varies.
    _Form("year", "(?P<year>[0-9]{4})(?!.*[0-9]{4})", _years),
    _Form("year", "(?P<year>[0-9]{4})", _years),
)


def _is_cut_out_of_numbers(before: str, after: str) -> bool:
    """As either end of 1990-1994 is, or the 2019 of 2019/20."""
    if re.match(r"[-–—_./ ]*[0-9]", after):
        return True
    return bool(re.search("[0-9]", before)) and not _LETTER.search(before)


def _read_as(form: _Form, texts: dict[str, str]) -> list[Header]:
    """The headers that have this form. `texts` are by name."""
    pattern = re.compile(
        f"(?P<before>.*?)(?<![0-9]){form.pattern}(?![0-9])(?P<after>.*)", re.IGNORECASE
    )
    families: dict[tuple[str, ...], dict[str, re.Match[str]]] = defaultdict(dict)
    for name, text in texts.items():
        match = pattern.fullmatch(text)
        if not match or _is_cut_out_of_numbers(match["before"], match["after"]):
            continue
        if not form.month_name or _month(match):
            families[tuple(words.lower() for words in _words(match))][name] = match
    headers = []
    for family in families.values():
        periods = form.periods(list(family.values())) if len(family) > 1 else None
        for (name, match), period in zip(family.items(), periods or ()):
            if period:
                headers.append(Header(name, *_words(match), form.step, period))
    return headers


def _words(match: re.Match[str]) -> tuple[str, str]:
    return match["before"].strip(_SEPARATORS), match["after"].strip(_SEPARATORS)


def _repeats_a_period(headers: Sequence[Header]) -> bool:
    return len({(header.after, header.period) for header in headers}) < len(headers)


def _in_one_spelling(headers: list[Header]) -> list[Header]:
    """With GDP2008 and gdp2009 as one measure, and without the X of X2008, where that loses
    nothing: x2008 and y2008 are two measures."""
    alike = defaultdict(list)
    for header in headers:
        alike[header.before.lower()].append(header)
    spelling = {word: own[0].before for word, own in alike.items() if not _repeats_a_period(own)}
    placeholders = [word for word in alike if word in _PLACEHOLDERS]
    bare = [header for word in placeholders for header in alike[word]]
    if len(set(placeholders) - {""}) == 1 and not _repeats_a_period(bare):
        spelling.update(dict.fromkeys(placeholders, ""))
    return [h._replace(before=spelling.get(h.before.lower(), h.before)) for h in headers]


def read_headers(names: Sequence[str]) -> list[Header]:
    """The columns that stand for a period, in their order. Only measures that have several."""
    texts = {name: _TRIMMINGS.sub("", " ".join(str(name).split())) for name in names}
    texts = {name: text for name, text in texts.items() if re.search("[0-9]{2}", text)}
    found: dict[str, Header] = {}
    for form in _FORMS:
        unread = {name: text for name, text in texts.items() if name not in found}
        found.update((header.name, header) for header in _read_as(form, unread))
    headers = _in_one_spelling([found[name] for name in texts if name in found])
    periods = defaultdict(set)
    for header in headers:
        periods[header.stem].add(header.period)
    return [header for header in headers if len(periods[header.stem]) > 1]
