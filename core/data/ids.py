"""Unit ids: one spelling, one order, and matching between tables."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable, Collection, Hashable, Iterable
from itertools import repeat

import numpy as np
import pandas as pd

from ..arrays import ranked
from ..words import counted, listing, quoted
from .columns import as_text, distinct_texts, is_missing
from .spellings import loose_key, plain_typography

_WHOLE_WITH_DECIMALS = re.compile(r"(-?\d+)[.,]0{1,2}|(-?(?:\d{4,}|0))[.,]0+|(-?\d+)[.,]0{4,}")
_ALL_BUT_WHOLE = re.compile(r"-?[0-9]{1,11}\.(?:0{6}[0-9]*[1-9]|9{6}[0-9]*)")
_WHOLE = re.compile(r"-?[0-9]{1,30}")
_NOT_PLAIN = re.compile("[^0-9\0]|\0(?:\0|0[0-9]|[0-9]{31})")
_AS_R_WRITES = re.compile(r"[0-9](\.[0-9]+)?[eE]\+[01][0-9]")


def spelling(text: str) -> str:
    """'7.0' and '6.9999999' are '7'. '7.000' is left alone, because it may be seven thousand."""
    if text.isdigit():
        return text
    if _ALL_BUT_WHOLE.fullmatch(text):
        return str(round(float(text)))
    found = _WHOLE_WITH_DECIMALS.fullmatch(text)
    return found.group(found.lastindex or 0) if found else text


def _number(text: str) -> int | None:
    """The whole number that an id spells: '007', '7.000' and R's '2e+05' among them."""
    if _WHOLE.fullmatch(text):
        return int(text)
    if _AS_R_WRITES.fullmatch(text) or re.fullmatch(r"[0-9]{1,15}\.000", text):
        return int(float(text)) if float(text).is_integer() else None
    return None


def _rank(text: str) -> tuple[bool, int, str]:
    number = _number(text)
    return number is None, number or 0, text


def _are_plain(texts: list[str]) -> bool:
    """Whether all are whole numbers in their one usual spelling, which needs no closer look."""
    joined = "\0" + "\0".join(texts) + "\0"
    return joined.count("\0") == len(texts) + 1 and not _NOT_PLAIN.search(joined)


def sort_ids(ids: Iterable[str]) -> np.ndarray:
    """Distinct ids, numbers first and by value, so that no result depends on row order."""
    distinct = list(dict.fromkeys(ids))
    return np.array(sorted(distinct, key=int if _are_plain(distinct) else _rank), dtype=object)


def _places(wanted: Collection[str], known: np.ndarray) -> np.ndarray:
    place = dict(zip(known, range(len(known))))
    return np.fromiter(map(place.get, wanted, repeat(-1)), np.int64, len(wanted))


def _in_one_typography(texts: list[str]) -> list[str]:
    """Texts that differ only in the kind of apostrophe, hyphen or space take one of their forms."""
    if all(map(str.isascii, texts)):
        return texts
    chosen: dict[str, str] = {}
    for text in sorted(texts):
        chosen.setdefault(plain_typography(text), text)
    return [chosen[plain_typography(text)] for text in texts]


def code_ids(values: pd.Series | np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """(codes, ids): the sorted distinct ids, and each row's place among them (-1 if empty).

    'NA' is Namibia, except among ids that are otherwise all numbers, where it is an empty cell.
    """
    if isinstance(values.dtype, np.dtype) and values.dtype.kind in "iu":
        numbers, codes = ranked(np.asarray(values))
        return codes, np.fromiter(map(repr, numbers.tolist()), object, len(numbers))
    codes, texts = distinct_texts(values)
    if not _are_plain([text for text in texts if text]):
        texts = _in_one_typography([spelling(text) for text in texts])
        named = [text for text in texts if not is_missing(text)]
        if named and len(named) < len(texts) and all(_number(text) is not None for text in named):
            texts = ["" if is_missing(text) else text for text in texts]
    ids = sort_ids(filter(None, texts))
    return _places(texts, ids)[codes], ids


def row_numbers(rows: int) -> tuple[np.ndarray, np.ndarray]:
    """(codes, ids) for rows that go by their number from 1."""
    return np.arange(rows), np.fromiter(map(repr, range(1, rows + 1)), object, rows)


def note_strays(ids: np.ndarray, notes: list[str]) -> None:
    """For ids that no list of units checks: a row of totals would become a unit."""
    strays = [text for text in ids if not (text.isdigit() or re.match("-?[0-9]", text))]
    if strays and len(strays) <= min(3, len(ids) / 4):
        notes.append(
            f"The ids are numbers, except for {quoted(strays)}. Delete any row that is a total "
            "or a remark, or it counts as a unit."
        )


def _meet_by(
    key: Callable[[str], Hashable], wanted: np.ndarray, known: np.ndarray, found: np.ndarray
) -> list[str]:
    """The pairs, in words, that it adds to `found`: those with a key that no third id shares."""
    taken = np.zeros(len(known), bool)
    taken[found[found >= 0]] = True
    lacking = {at: key(wanted[at]) for at in np.flatnonzero(found < 0)}
    if not lacking or taken.all():
        return []
    spare = {key(known[at]): at for at in np.flatnonzero(~taken)}
    shared = {at: one for at, one in lacking.items() if one not in (None, "") and one in spare}
    if not shared:
        return []
    times, pairs = Counter(map(key, [*wanted, *known])), []
    for at, one in shared.items():
        if times[one] == 2:
            found[at] = spare[one]
            pairs.append(f"'{wanted[at]}' with '{known[found[at]]}'")
    return pairs


def match_ids(wanted: np.ndarray, known: np.ndarray, notes: list[str]) -> np.ndarray:
    """The place of each distinct wanted id among the known ones, or -1.

    '007' meets '7', and 'SEGOU' meets 'Ségou', only if neither side has a second spelling of it.
    """
    if np.array_equal(wanted, known):
        return np.arange(len(known), dtype=np.int64)
    found = _places(wanted, known)
    # These look the same on screen, so a note would only puzzle.
    _meet_by(plain_typography, wanted, known, found)
    for key, how in (
        (_number, "by value, not by spelling"),
        (loose_key, "apart from case, accents and punctuation"),
    ):
        pairs = _meet_by(key, wanted, known, found)
        if pairs:
            notes.append(f"Matched {counted(len(pairs), 'id')} {how}: {listing(pairs, 3)}.")
    return found


def match_column(values: pd.Series, known: np.ndarray) -> np.ndarray:
    """Each row's place among the known ids; -1 if its id is empty or unknown."""
    codes, ids = code_ids(values)
    return np.append(match_ids(ids, known, []), -1)[codes]


def parse_ids(ids: object) -> list[str]:
    """From a list, or from text in which semicolons, or else commas, come between ids."""
    if isinstance(ids, str):
        ids = re.split(";" if ";" in ids else ",", ids)
    listed = list(ids) if isinstance(ids, Iterable) else [] if ids is None else [ids]
    return list(dict.fromkeys(filter(None, map(as_text, listed))))
