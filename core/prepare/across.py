"""Tables with the years across, as the World Bank's, turned into a row for each unit and year."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from ..data.columns import distinct_texts, is_missing
from ..data.missing import MissingCodes, codes_among, without_codes
from ..data.names import NAME_FIELDS
from ..data.numbers import DECIMAL_MARK, read_numbers
from ..errors import SpilloverError
from ..words import counted, listing, quoted

PERIOD = "period across"
# As in 1960, 1960 [YR1960], gdp_1960, Estimate 1996, 2000M01 and 2000Q1.
_DATED = re.compile(
    r"(.*?)[ _.]*(?<![0-9])((?:1[5-9]|20)[0-9]{2})(?:\.0)?"
    r"(?:[-_ ]?(Q[1-4])|[-_M](0[1-9]|1[0-2]))?(?: ?\[.*\])?",
    re.IGNORECASE,
)
_NO_STEM = ("", "x", "y", "f", "yr", "year")
_SERIES = ("indicator code", "series code", "indicator name", "series name")


def dated_fields(names: Sequence[str]) -> dict[str, dict[str, str]]:
    """By what comes before the year: the fields, by their periods. Only stems with several."""
    found: dict[str, dict[str, str]] = {}
    for name in names:
        if dated := _DATED.fullmatch(str(name).strip()):
            stem, year, *within = dated.groups()
            period = "-".join(filter(None, [year, *within])).upper()
            found.setdefault("" if stem.lower() in _NO_STEM else stem, {})[period] = name
    return {stem: fields for stem, fields in found.items() if len(fields) > 1}


def _as_field(words: str) -> str:
    return re.sub(r"\W+", "_", words).strip("_")


def _series(table: pd.DataFrame) -> dict[str, np.ndarray]:
    """The rows of each indicator, by its code."""
    spelt = {str(name).lower().replace("_", " ").replace(".", " "): name for name in table.columns}
    field = next(filter(None, map(spelt.get, _SERIES)), None)
    if field is None:
        return {"": np.arange(len(table))}
    codes, texts = distinct_texts(table[field])
    return {
        text: np.flatnonzero(codes == at) for at, text in enumerate(texts) if not is_missing(text)
    }


def _named(measures: list[tuple[str, str]], name: str | None) -> dict[tuple[str, str], str]:
    """A name that is one measure's picks it. Otherwise it names the only one, or precedes all."""
    own = {measure: _as_field(" ".join(measure)) or "value" for measure in measures}
    picked = [m for m, words in own.items() if words.lower() == _as_field(name or "").lower()]
    if name and (picked or len(own) == 1):
        return {(picked or measures)[0]: name}
    return {measure: f"{name}_{words}" if name else words for measure, words in own.items()}


def lengthened(
    table: pd.DataFrame,
    id: str,
    name: str | None,
    fields: Sequence[str],
    missing: MissingCodes | None,
    notes: list[str],
) -> tuple[pd.DataFrame, list[str]]:
    """The table with the fields `id` and `PERIOD`, and the names of its new fields.

    `fields` are some of the years' columns, and pick the stems to take.
    """
    stems = dated_fields(list(table.columns))
    stems = {s: own for s, own in stems.items() if not fields or set(fields) & set(own.values())}
    if not stems:
        raise SpilloverError(
            f"The other table has no years across: its fields are {quoted(table.columns)}. Leave "
            "the name empty, and choose the fields to add.",
            "name",
        )
    series = _series(table)
    names = _named([(code, stem) for code in series for stem in stems], name)
    kept = [id, *(f for f in table.columns if str(f).lower() in NAME_FIELDS and f != id)]
    periods, parts = sorted({period for own in stems.values() for period in own}), []
    for (code, stem), new in names.items():
        rows, cells = series[code], table.iloc[series[code]]
        empty = np.full(len(rows), None, object)
        stacked = pd.DataFrame(
            {
                new: np.concatenate(
                    [
                        cells[stems[stem][p]].to_numpy(object, na_value=None)
                        if p in stems[stem]
                        else empty
                        for p in periods
                    ]
                )
            }
        )
        stacked.attrs[DECIMAL_MARK] = table.attrs.get(DECIMAL_MARK)
        stacked = without_codes(stacked, codes_among(missing, [new]), [new], notes)
        # A unit that is listed twice keeps both rows, so that the join can refuse them.
        ids = pd.Series(cells[id].to_numpy(object, na_value=""))
        keys = [np.tile(key, len(periods)) for key in (ids, ids.groupby(ids).cumcount())]
        index = pd.MultiIndex.from_arrays([*keys, np.repeat(np.array(periods, object), len(rows))])
        parts.append(pd.Series(read_numbers(stacked, new), index, name=new))
    long = pd.concat(parts, axis=1).rename_axis([id, "copy", PERIOD]).reset_index([id, PERIOD])
    called = table[kept].drop_duplicates(id).set_index(id).reindex(long[id].to_numpy(object))
    long = long.assign(**{str(f): c.to_numpy(object) for f, c in called.items() if f not in long})
    notes.append(
        f"The other table has {counted(len(periods), 'period')} across, from {periods[0]} to "
        f"{periods[-1]}. They became {listing(map(repr, names.values()), 8)}."
    )
    return long.reset_index(drop=True), list(names.values())
