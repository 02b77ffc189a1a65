"""What units are called, where a table or a map says."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence

import numpy as np
import pandas as pd
from pandas.api.types import is_numeric_dtype

from ..errors import blame
from ..words import listing, short_name
from .columns import by_text, find_field

NAME_FIELDS = (
    *("name", "name_en", "name_2", "name_1", "shapename", "adm2_en", "adm1_en"),
    *("cntry_name", "country_name", "state_name", "statename", "country name", "country"),
    *("countryname", "country.name", "country/territory", "statenme"),
)
"""Where tables keep the names that vouch for their ids, in lower case and the likeliest first."""

_COUNTRY = "country|cntry|cntr|nation"
_PART = (
    "state|province|prov|region|department|governorate|oblast|canton|prefecture|district|dist|"
    "county|municipality|municipio|muni?|commune|lga|ward|city|town|village|place|area|geo|unit"
)
_PATTERNS = [
    re.compile(f"(?:unit_|source_)?(?:{pattern})")
    for pattern in (
        r"name(\d\d)?|shapename|name_latn",  # Census, geoBoundaries, Eurostat
        r"name_(en|engl|long)|namelsad(\d\d)?|admin|(nuts|lau)_name",  # Natural Earth too
        rf"({_COUNTRY})[_.]?name|country|country/territory|statenme",  # CShapes, World Bank
        r"name_\d|adm(in)?_?\d(_?name)?(_(en|fr|es|pt))?",  # GADM, OCHA, GAUL
        rf"({_PART})([_.]?(name|nm))?",
        r"nom|nome|nombre|naam|navn|namn|nazwa|naziv|[a-z]{2,5}\d\dnm|(nm|nom)_[a-z]+",
        r"adm(in)?\d(name)?_[a-z]{2}",
    )
]
"""Of fields that may hold places' names, the likeliest first."""
_OF_COUNTRIES = re.compile(rf"name_0|adm(in)?_?0_?(name|en)|admin|({_COUNTRY})([_. ]?name)?")
_LONGEST_CODE = 3
_LONGEST_NAME = 6
"""Words of a place's name that an answer gives whole: 'Democratic Republic of the Congo'."""

Names = Mapping[str, str]
"""By id."""


def name_fields(fields: Iterable[str]) -> list[str]:
    """Those that may hold places' names: the likeliest first, and a region before its parts."""
    found: list[tuple[int, list[str], int, str]] = []
    for field in fields:
        lower = str(field).strip().lower().replace(" ", "_")
        rank = next((at for at, one in enumerate(_PATTERNS) if one.fullmatch(lower)), None)
        if rank is not None:
            found.append((rank, re.findall(r"\d", lower), len(found), field))
    return [field for *_, field in sorted(found)]


def only_country(table: pd.DataFrame) -> str:
    """The name of the country that a map says all its places are in; '' if it does not say so."""
    for field in table.columns:
        if len(table) > 1 and _OF_COUNTRIES.fullmatch(str(field).strip().lower()):
            name, *others = set(by_text(table[field], str))
            if not others and len(name) > _LONGEST_CODE and any(map(str.isalpha, name)):
                return str(name)
    return ""


def _worth(names: Iterable[str]) -> tuple[int, int]:
    """How many units the names tell apart in words, and how many counting codes such as 'AL'."""
    different = {name for name in set(names) if any(map(str.isalpha, name))}
    codes = sum(len(name) <= _LONGEST_CODE and name.isupper() for name in different)
    return 0 if codes > len(different) / 2 else len(different), len(different)


def names_on(table: pd.DataFrame, field: str, rows: np.ndarray) -> np.ndarray:
    """The field's text on these rows; '' where it is empty."""
    return by_text(table[field].iloc[rows], str)


def _ends(row: np.ndarray, unit: np.ndarray, units: int) -> np.ndarray:
    """Each unit's first row and its last; -1 if it has none."""
    ends = np.full((2, units), -1)
    ends[0, unit[::-1]], ends[1, unit] = row[::-1], row
    return ends


def naming_field(
    table: pd.DataFrame, row: np.ndarray, unit: np.ndarray, units: int, chosen: str | None = None
) -> str | None:
    """The `chosen` field, or else the one that best tells the units apart, if any tells most.

    What changes from a unit's first row to its last, as the name of its leader does, counts less.
    """
    if chosen:
        with blame("name_field"):
            return find_field(list(table.columns), chosen)
    fields = [f for f in name_fields(table.columns) if not is_numeric_dtype(table[f])]
    if not fields:
        return None
    ends, worth = _ends(row, unit, units), {}
    for field in fields:
        first, last = (names_on(table, field, rows[rows >= 0]) for rows in ends)
        names = np.where(last == "", first, last)
        if _worth(names)[1] > len(names) / 2:
            worth[field] = _worth(names[(first == names) | (first == "")])
    return max(worth, key=worth.__getitem__, default=None)


def names_by_id(
    table: pd.DataFrame,
    row: np.ndarray,
    unit: np.ndarray,
    ids: np.ndarray,
    chosen: str | None = None,
) -> Names:
    """`unit` is each `row`'s place in `ids`. A unit's last row names it, or else its first."""
    field = naming_field(table, row, unit, len(ids), chosen)
    if field is None:
        return {}
    ends = _ends(row, unit, len(ids))
    first, last = (names_on(table, field, rows[rows >= 0]) for rows in ends)
    names = np.where(last == "", first, last)
    return {id: name for id, name in zip(ids[ends[1] >= 0], names) if name}


def better_names(own: Names, other: Names) -> Names:
    """Those that tell more units apart, or else `own`. The others fill their gaps."""
    if not own or not other:
        return own or other
    if _worth(other.values()) > _worth(own.values()):
        return {**own, **other}
    return {**other, **own}


def matched_names(ids: np.ndarray, found: np.ndarray, other_ids: np.ndarray, names: Names) -> Names:
    """The `names` of another list's units, by the `ids` that were `found` at their places in it."""
    pairs = zip(ids[found >= 0], other_ids[found[found >= 0]])
    return {id: names[other] for id, other in pairs if other in names}


def called(ids: Iterable[str], names: Names) -> list[str]:
    """'Nigeria (475)', for messages. The id stays, since it finds the row."""
    return [id if names.get(id, id) == id else f"{names[id]} ({id})" for id in ids]


def told_apart(names: Names) -> dict[str, str]:
    """For tables and maps: a name that several units have is followed by the id."""
    count = Counter(names.values())
    return {id: name if count[name] == 1 else f"{name} ({id})" for id, name in names.items()}


def spoken(ids: Iterable[str], names: Names) -> list[str]:
    """For answers: 'Borno', with the id only if it has a namesake; 'unit 8' if it has no name."""
    count, said = Counter(names.values()), []
    for id in ids:
        name = names.get(id, id)
        if count[name] > 1:
            said.append(f"{short_name(name, 2)} ({short_name(id, 1)})")
        else:
            name = name if any(map(str.isalpha, name)) else f"unit {name}"
            is_whole = len(name.split()) <= _LONGEST_NAME
            said.append(short_name(name, _LONGEST_NAME) if is_whole else short_name(name))
    return said


def some_places(ids: Sequence[str] | np.ndarray, names: Names, most: int = 2) -> str:
    """For answers: 'Borno, Yobe and 3 more'. Long names leave room for fewer."""
    said = spoken(ids[:most], names)
    while len(said) > 1 and len(" ".join(said).split()) > 3 * most:
        said.pop()
    return listing(said, most, total=len(ids))
