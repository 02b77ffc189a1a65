"""Stored numbers as dates and stored bytes as text.

Dates become text, since pandas' own can crash QGIS.
"""

from __future__ import annotations

import numpy as np

from ..decoding import WESTERN
from ..periods import labels

DAY = 86_400
_EMPTY = np.array(None)
_MOST_DAYS = 1e9


def dates(days: np.ndarray, origin: str) -> np.ndarray:
    """The date on which each count of days from `origin` falls, or None."""
    known = np.abs(days) < _MOST_DAYS
    whole, places = np.unique(np.floor(np.where(known, days, 0)), return_inverse=True)
    texts = (
        (np.datetime64(origin) + whole.astype(np.int64).astype("m8[D]")).astype(str).astype(object)
    )
    return np.where(known, texts[places], _EMPTY)


def periods(counts: np.ndarray, step: str) -> np.ndarray:
    """The month or quarter for each count of them from the year 0, or None."""
    known = np.isfinite(counts)
    whole = np.floor(np.where(known, counts, 0)).astype(np.int64)
    return np.where(known, labels(whole, step), _EMPTY)


def unmarked_text(raw: bytes, otherwise: str = WESTERN) -> str:
    """The text of bytes whose encoding is not stated. Others are hardly ever valid as UTF-8."""
    try:
        return raw.decode("utf-8")
    except UnicodeDecodeError as error:
        # A label of fixed width may end in the middle of a letter.
        whole_letters = raw[: error.start]
        if error.reason == "unexpected end of data" and not whole_letters.isascii():
            return whole_letters.decode("utf-8")
        return raw.decode(otherwise, errors="replace")
