"""The rows of a table's foot that say which fixed effects each column has."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from ...models.regression.keys import parse_keys
from ...report.result import Result
from .journal import FootRow
from .record import field_in_words, parameters_of

_USUAL = {"time": "Period", "id": "Unit"}
_OF_KIND = {"unit": ["id"], "period": ["time"], "both": ["time", "id"]}
Key = Sequence[str]
"""The fields that have an effect for each combination of their values."""


def _identity(key: Key) -> frozenset[str]:
    return frozenset(map(str.lower, key))


def _usual_key(given: Mapping[str, Any], parameter: str) -> Key:
    return [given.get(parameter) or _USUAL[parameter]]


def _keys(given: Mapping[str, Any]) -> list[Key]:
    usual = [_usual_key(given, name) for name in _OF_KIND.get(given.get("fixed_effects") or "", [])]
    return [*usual, *parse_keys(given.get("absorb")).values()]


def _headings(fits: Sequence[Result], keys: Sequence[Key]) -> list[str]:
    """By their fields, unless no fit chooses its own keys and all have one unit and period."""
    each = list(map(parameters_of, fits))
    usual = {_identity(_usual_key(own, name)): _USUAL[name] for own in each for name in _USUAL}
    if len(usual) == len(_USUAL) and not any("absorb" in own for own in each):
        return [usual[_identity(key)] for key in keys]
    words = [" × ".join(field_in_words(fits, field) for field in key) for key in keys]
    counts = Counter(words)
    return [own if counts[own] == 1 else " × ".join(key) for own, key in zip(words, keys)]


def effect_rows(fits: Sequence[Result]) -> Iterator[FootRow]:
    """Where a panel's model could have unit and period effects, it is said if it has none."""
    each = list(map(parameters_of, fits))
    had = [list(map(_identity, _keys(own))) for own in each]
    could = [
        _usual_key(own, name)
        for own in each
        if own.get("time") and ("fixed_effects" in own or ("absorb" in own and not any(had)))
        for name in _USUAL
    ]
    keys = {_identity(key): key for key in [*could, *(key for own in each for key in _keys(own))]}
    for key, heading in zip(keys, _headings(fits, list(keys.values()))):
        yield f"{heading} effects", ["Yes" if key in own else "No" for own in had]
