"""Results that earlier releases saved, brought to today's shape as they are loaded.

Those releases kept some facts only in names and sentences, so here alone are they read back.
"""

from __future__ import annotations

import re
from typing import Any

Document = dict[str, Any]

_DEFAULTS = {
    "leading": ["truth", "backtest", "picks"],
    "overflow": {},
    "remedies": {},
    "headline": "",
    "details": [],
    "rows": "",
    "covariance": {},
    "terms": {},
}
_FIT_COLUMNS = ["log_likelihood", "aic", "bic", "cv_score", "cv_lower", "cv_upper", "cv_wins"]


def _arranged_choice(document: Document) -> Document:
    """A choice of network from 1.0.0, which does not say how its tables are shown."""
    return {
        **document,
        "leading": ["networks"],
        "overflow": {"networks": _FIT_COLUMNS},
        "labels": {**document["labels"], "overflow:networks": "Fit under each network"},
    }


def _bases(warnings: list[str]) -> dict[str, str]:
    """By field, its base category, which was only in this note until 1.1.0."""
    pattern = re.compile("'(.+)' is a category. Its terms compare with '(.+)'.")
    return {found[1]: found[2] for found in map(pattern.fullmatch, warnings) if found}


def upgraded(document: Document) -> Document:
    if "leading" not in document and document["algorithm"] == "choosenetwork":
        document = _arranged_choice(document)
    return {**_DEFAULTS, "bases": _bases(document["warnings"]), **document}
