"""Names that are written differently: those that are the same, and those that are only near."""

from __future__ import annotations

import difflib
import re
import unicodedata
from bisect import bisect
from collections.abc import Iterable, Sequence

from ..words import listing

MOST_SUGGESTED = 200
"""The names of one list for which a near one is sought."""
_MOST_COMPARED = 800
_SORTED_NEIGHBOURS = 25
_LONGEST = 60

_TYPOGRAPHY = str.maketrans(
    {
        **dict.fromkeys("\u2018\u2019\u02bc\u00b4", "'"),
        **dict.fromkeys("\u201c\u201d", '"'),
        **dict.fromkeys("\u2010\u2011\u2012\u2013\u2014\u2212", "-"),
        **dict.fromkeys("\u00a0\u2007\u2009\u202f", " "),
        **dict.fromkeys("\u00ad\u200b\u200e\u200f\u2060\ufeff", ""),
    }
)
_WITHOUT_STROKES = str.maketrans({"đ": "d", "ł": "l", "ø": "o", "\u0131": "i", "æ": "ae"})
# Other combining marks are the vowels of their scripts.
_ACCENTS = re.compile("[\u0300-\u036f]")
_PUNCTUATION = re.compile(r"""[\s'`".,:_/()\-]+""")
_BETWEEN_DIGITS = re.compile(r"(?<=[0-9]) (?=[0-9])")


def plain_typography(text: str) -> str:
    """With the keyboard's apostrophes, hyphens and spaces, and no invisible character."""
    return text if text.isascii() else text.translate(_TYPOGRAPHY).strip()


def folded(text: str) -> str:
    """In lower case and without accents."""
    if text.isascii():
        return text.lower()
    letters = unicodedata.normalize("NFKD", plain_typography(text).casefold())
    return _ACCENTS.sub("", letters).translate(_WITHOUT_STROKES)


def _words(text: str) -> list[str]:
    return _PUNCTUATION.sub(" ", folded(text).replace("&", " and ")).split()


def loose_key(text: str) -> str:
    """What is left of a name without case, accents and punctuation.

    Numbers stay apart, so 'A 1-12' is not 'A 11-2'. Among digits alone, punctuation is meaning.
    """
    if not any(map(str.isalpha, text)):
        return plain_typography(text)
    return _BETWEEN_DIGITS.sub("-", " ".join(_words(text))).replace(" ", "")


def are_unlike(name: str, other: str) -> bool:
    """Whether two names in one script share no word, and less than half of their letters."""
    key, other_key = loose_key(name)[:_LONGEST], loose_key(other)[:_LONGEST]
    if key.isascii() != other_key.isascii() or set(_words(name)) & set(_words(other)):
        return False
    return difflib.SequenceMatcher(None, key, other_key).ratio() < 0.5


def _beside(keys: list[str], key: str) -> list[str]:
    at = bisect(keys, key)
    return keys[max(at - _SORTED_NEIGHBOURS, 0) : at + _SORTED_NEIGHBOURS]


def _comparable(name: str) -> tuple[str, str]:
    """(digits, words in order). Names with other numbers in them are never near."""
    return re.sub("[^0-9]", "", name), " ".join(sorted(_words(name)))[:_LONGEST]


def near_names(names: Sequence[str], known: Iterable[str], least: float = 0.8) -> list[str]:
    """For each name the known one most like it, or ''. It is only ever a suggestion."""
    sought = {
        at: _comparable(name)
        for at, name in enumerate(names[:MOST_SUGGESTED])
        if any(map(str.isalpha, name))
    }
    near = [""] * len(names)
    if not sought:
        return near
    by_digits: dict[str, dict[str, str]] = {digits: {} for digits, _ in sought.values()}
    for name in known:
        digits, key = _comparable(name)
        if digits in by_digits:
            by_digits[digits].setdefault(key, name)
    forwards = {digits: sorted(keys) for digits, keys in by_digits.items()}
    backwards = {digits: sorted(key[::-1] for key in keys) for digits, keys in by_digits.items()}
    for at, (digits, key) in sought.items():
        keys = forwards[digits]
        # Of very many, only those that begin or end most like a name are compared with it.
        if len(keys) > _MOST_COMPARED:
            keys = _beside(keys, key) + [one[::-1] for one in _beside(backwards[digits], key[::-1])]
        for close in difflib.get_close_matches(key, keys, 1, least):
            near[at] = by_digits[digits][close]
    return near


def near_hint(names: Sequence[str], known: Iterable[str]) -> str:
    """A sentence to add to a message about unmatched names, or ''."""
    near = near_names(names, known)
    pairs = [f"'{name}' is '{other}'" for name, other in zip(names, near) if other]
    return f" Perhaps {listing(pairs, 5)}." if pairs else ""
