"""A vector of R as a column, with the values that R prints for its class."""

from __future__ import annotations

import datetime
from typing import Any
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np
import pandas as pd

from ...errors import SpilloverError
from ...installing import how_to_install
from ..columns import as_text
from .cells import DAY, dates, periods
from .r_objects import RObject
from .table import Column

_ORIGIN = "1970-01-01"
_HOUR = 3600
_YEARS_2_TO_9998 = (-62_100_000_000, 253_370_000_000)
_NA_INTEGER64 = -(2**63)


def _floats(numbers: np.ndarray) -> np.ndarray:
    """The numbers with NaN for NA, whose own NaN numpy would warn of at every step."""
    found = np.ma.filled(np.ma.asarray(numbers).astype(float), np.nan)
    return np.where(np.isnan(found), np.nan, found)


def _offsets_in(zone_name: str, seconds: np.ndarray, field: str) -> np.ndarray:
    """By how many seconds the zone's clocks were ahead of UTC at each moment."""
    try:
        zone = ZoneInfo(zone_name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise SpilloverError(
            f"'{field}' has times in the zone '{zone_name}', which this Python does not know. "
            "In R, turn them into text with format(), and save the table again."
        ) from None
    # No zone has changed its clocks in the middle of a minute since it took a standard time.
    clipped = np.clip(np.nan_to_num(seconds), *_YEARS_2_TO_9998)
    minutes, places = np.unique(clipped // 60, return_inverse=True)
    epoch = datetime.datetime(1970, 1, 1, tzinfo=datetime.timezone.utc)
    moments = (epoch + datetime.timedelta(minutes=minute) for minute in minutes.tolist())
    offsets = [moment.astimezone(zone).utcoffset() or datetime.timedelta() for moment in moments]
    return np.array([offset.total_seconds() for offset in offsets])[places]


def _offsets_without_zone(seconds: np.ndarray, field: str, notes: list[str]) -> np.ndarray:
    """The offsets from UTC of times that R shows in the zone of whichever computer it runs on."""
    to_midnight = (DAY / 2 - seconds) % DAY - DAY / 2
    seen = np.unique(to_midnight[~np.isnan(to_midnight)])
    remedy = "To be sure of the days, use as.Date(format(...)) in R."
    if not seen.any():
        return np.zeros_like(seconds)
    if np.ptp(seen) <= _HOUR and not (seen % (_HOUR / 4)).any():
        notes.append(
            f"'{field}' has no time zone. Its times look like midnights at "
            f"UTC{seen[0] / _HOUR:+g}, and were read so. {remedy}"
        )
        return to_midnight
    notes.append(f"'{field}' has no time zone, so its days are those of UTC. {remedy}")
    return np.zeros_like(seconds)


def _days_of_times(vector: RObject, field: str, notes: list[str]) -> np.ndarray:
    seconds, zone = _floats(vector.values), (vector.attribute("tzone") or [""])[0]
    seconds[np.isinf(seconds)] = np.nan
    if not zone:
        seconds += _offsets_without_zone(seconds, field, notes)
    elif zone not in ("UTC", "GMT"):
        seconds += _offsets_in(zone, seconds, field)
    return dates(seconds / DAY, _ORIGIN)


def _days_of_parts(parts: RObject) -> np.ndarray:
    """The dates of a POSIXlt, which lists years from 1900, months from 0 and days from 1."""
    named = dict(zip(parts.attribute("names"), parts.values))
    year, month, day = (_floats(named[name].values) for name in ("year", "mon", "mday"))
    months = (year - 70) * 12 + month
    firsts = np.nan_to_num(months).astype(np.int64).astype("datetime64[M]").astype("datetime64[D]")
    return dates(np.where(np.isnan(months), np.nan, firsts.astype(np.int64) + day - 1), _ORIGIN)


def _factor(vector: RObject) -> Column:
    levels = vector.attribute("levels")
    cells = np.array([None, *levels], object)[np.ma.filled(vector.values, 0).astype(int)]
    named = [level for level in levels if level is not None]
    return Column(cells, second_level=as_text(named[1]) if len(named) == 2 else None)


def _value_labels(vector: RObject) -> dict[Any, str]:
    labels = vector.attributes.get("labels", RObject(None))
    pairs = zip(vector.attribute("labels"), labels.attribute("names"))
    return {value: words for value, words in pairs if words and not pd.isna(value)}


def _without_declared_missing(vector: RObject, field: str) -> Any:
    """The values, but for those that SPSS declared missing and haven has kept."""
    if "na_values" in vector.unread:
        raise SpilloverError(
            f"'{field}' has codes for missing values, which pyreadr cannot read and rdata can. "
            f"{how_to_install(['rdata'])} Or use haven::zap_missing in R, and save the table again."
        )
    values, codes = vector.values, vector.attribute("na_values")
    if values.dtype == object:
        return np.where(pd.Series(values).isin(codes), np.array(None), values)
    if values.dtype == bool:
        return pd.arrays.BooleanArray(np.ma.getdata(values), np.ma.getmaskarray(values))
    numbers = _floats(values)
    lowest, highest = vector.attribute("na_range") or (np.inf, -np.inf)
    declared = np.isin(numbers, codes) | ((lowest <= numbers) & (numbers <= highest))
    return np.where(declared, np.nan, numbers)


def is_column(vector: RObject) -> bool:
    """Whether it has one value for each row. A lubridate Period's numbers are only its seconds."""
    return vector.inherits("POSIXlt") or (vector.is_vector and not vector.inherits("Period"))


def r_column(vector: RObject, field: str, notes: list[str]) -> Column:
    if vector.inherits("factor"):
        return _factor(vector)
    if vector.inherits("POSIXlt"):
        return Column(_days_of_parts(vector))
    if vector.inherits("POSIXct"):
        return Column(_days_of_times(vector, field, notes))
    # tsibble counts its months, quarters and weeks in days too.
    if vector.inherits("Date", "dates", "yearmonth", "yearquarter", "yearweek"):
        return Column(dates(_floats(vector.values), _ORIGIN))
    if vector.inherits("yearmon"):
        return Column(periods(np.round(_floats(vector.values) * 12), "month"))
    if vector.inherits("yearqtr"):
        return Column(periods(np.round(_floats(vector.values) * 4), "quarter"))
    if vector.inherits("integer64"):
        whole = np.ascontiguousarray(vector.values).view(np.int64)
        return Column(pd.arrays.IntegerArray(whole, whole == _NA_INTEGER64))
    return Column(_without_declared_missing(vector, field), _value_labels(vector))
