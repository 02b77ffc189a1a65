"""The words that Stata, SPSS and QGIS keep for a table's fields and for their values."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass, field

import pandas as pd

LABELS = "labels"
"""The key in `DataFrame.attrs` under which a reader leaves them."""


@dataclass(frozen=True)
class Labels:
    fields: Mapping[str, str] = field(default_factory=dict)
    values: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    """By field, and then by the value as `as_text` spells it."""
    second_levels: Mapping[str, str] = field(default_factory=dict)
    """Of R's factors with two levels. R takes that one as the event."""

    def __deepcopy__(self, memo: object) -> Labels:
        """pandas copies `attrs` whenever a column is taken."""
        return self

    def renamed(self, names: Mapping[str, str]) -> Labels:
        """Those of some fields, under new names."""
        return Labels(
            {names[old]: words for old, words in self.fields.items() if old in names},
            {names[old]: words for old, words in self.values.items() if old in names},
            {names[old]: level for old, level in self.second_levels.items() if old in names},
        )

    def __or__(self, other: Labels) -> Labels:
        return Labels(
            {**self.fields, **other.fields},
            {**self.values, **other.values},
            {**self.second_levels, **other.second_levels},
        )


def labels_of(table: pd.DataFrame) -> Labels:
    return table.attrs.get(LABELS) or Labels()


def without_latex(label: str) -> str:
    r"""'ln price × mines' for '$\ln$ price $\times$ mines'. Authors write labels for their tables.

    Dollar signs stay unless a command or a comparison stands between them, as they may be money.
    """

    def plain(formula: re.Match[str]) -> str:
        signs = {"times": "×", "Delta": "Δ", "cdot": "·"}
        words = re.sub(r"\\([A-Za-z]+)", lambda found: signs.get(found[1], found[1]), formula[1])
        return re.sub(r"[{}\\]", "", words)

    return (
        re.sub(r"\$([<>=][^$ ]*|[^$]*\\[^$]*)\$", plain, label)
        .replace(r"\%", "%")
        .replace(r"\#", "#")
    )
