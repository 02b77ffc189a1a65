"""Values whose own labels say that they stand for 'unknown', as those of surveys do."""

from __future__ import annotations

import re
from collections.abc import Mapping

import numpy as np

from ..words import counted, listing
from .columns import as_text
from .spellings import folded

# Whole labels, or their first words: 'Not asked in survey' is one, and 'Answer unknown to all' not.
_OPENINGS = (
    r"no (?:answer|response|reply|data|information)\b",
    r"not (?:answered|applicable|asked|ascertained|available|coded|known|reported|stated)\b",
    r"not in universe\b",
    r"(?:don ?t|do not|doesn ?t|does not) know\b",
    r"(?:can ?t|cannot) (?:choose|say)\b",
    r"(?:declined?|prefer not) to (?:answer|say)\b",
    r"(?:system |other )?missing(?:$| (?:data|values?|unknown|not|or|in survey)\b)",
    r"refus(?:ed|al)(?:$| to answer\b)",
    r"inap(?:plicable)?\b",
    r"non ?response\b",
    r"(?:unknown|dk|na|n a|nr|niu|nap|ns nc|ns nr|nsp|k a)(?: (?:dk|na|nr|refused|missing))*$",
    r"(?:keine angabe|weiss nicht|trifft nicht zu|verweigert)\b",
    r"(?:ne sait pas|sans reponse|pas de reponse)\b",
    r"(?:no sabe|no contesta|no responde|no aplica|nao sabe|nao respondeu)\b",
)
_UNKNOWN = re.compile("|".join(_OPENINGS))


def _says_unknown(label: str) -> bool:
    """Case, accents and punctuation do not count, nor does a code, as in '-9. Refused'."""
    return bool(_UNKNOWN.match(" ".join(re.findall("[a-z]+", folded(label)))))


def note_labelled_codes(
    field: str, values: np.ndarray, labels: Mapping[str, str], notes: list[str]
) -> np.ndarray:
    """Which rows have a value that is labelled 'No answer' or the like. They get a note."""
    unknown = {code for code, label in labels.items() if _says_unknown(label)}
    held = [value for value in np.unique(values) if as_text(value) in unknown] if unknown else []
    rows = np.isin(values, held)
    if held:
        codes = [as_text(value) for value in held]
        described = listing((f"{code} ('{labels[code]}')" for code in codes), 5)
        notes.append(
            f"'{field}' has {described} in {counted(int(rows.sum()), 'row')}, counted like any "
            "other value. To leave those rows out, give the missing-value codes "
            f"'{field}: {', '.join(codes)}'."
        )
    return rows
