"""The keys whose effects a regression absorbs, as in `cell; country*year`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ...arrays import pair_keys, ranked
from ...data.formulas import Formula, parse_terms
from ...errors import SpilloverError, blame_instead
from ...inference.standard_errors import is_nested


class AbsorbedKey(NamedTuple):
    fields: tuple[str, ...]
    level: np.ndarray
    """Each row's, numbered from 0 without gaps."""

    def __str__(self) -> str:
        return " × ".join(self.fields)

    @property
    def size(self) -> int:
        return int(self.level.max()) + 1

    def take(self, rows: np.ndarray) -> AbsorbedKey:
        return self._replace(level=ranked(self.level[rows])[1])

    def follows_from(self, other: np.ndarray) -> bool:
        """Whether rows that agree on the `other` whole numbers have one level."""
        return is_nested(other - other.min(), self.level)

    def determines(self, other: np.ndarray) -> bool:
        """Whether the rows of a level agree on the `other` whole numbers."""
        return is_nested(self.level, other)


def _fields_of(key: str, formula: Formula) -> list[str]:
    if formula.kind == "field":
        return [formula.name]
    # fixest writes country^year.
    if formula.kind in ("*", "^"):
        return [field for part in formula.parts for field in _fields_of(key, part)]
    raise SpilloverError(
        f"'{key}' cannot be absorbed. Give fields, or fields joined by *, as in "
        "cell; country*year.",
        "absorb",
    )


def parse_keys(absorb: str | Sequence[str] | None) -> dict[str, list[str]]:
    """The fields of each key, by the key as it was typed."""
    with blame_instead("terms", "absorb"):
        return {key: _fields_of(key, formula) for key, formula in parse_terms(absorb).items()}


def key_of(codes: Mapping[str, np.ndarray]) -> AbsorbedKey:
    """The key with a level for each combination of these fields' categories."""
    level, *others = (own.astype(np.int64) for own in codes.values())
    for other in others:
        level = ranked(pair_keys(level, other, int(other.max()) + 1))[1]
    return AbsorbedKey(tuple(codes), ranked(level)[1])
