"""Results as strict JSON, and back. Values per unit travel in their own table."""

from __future__ import annotations

import dataclasses
import json
import math
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..data.term import Role, Term
from ..errors import SpilloverError
from .result import Plot, Result

FORMAT = 1
_AS_THEY_ARE = ("algorithm", "version", "title", "verdict", "reliable", "n", "parameters")
_AFTER_TABLES = ("warnings", "caution", "level", "step", "labels", "method", "references")
_ARRANGEMENT = ("leading", "overflow", "remedies", "headline", "details", "rows", "bases")
# A result of release 1.0.0 does not say how its tables are shown.
_ARRANGED_IN_1_0 = {"leading": ["truth", "backtest", "picks"], "overflow": {}}
_ADDED_SINCE = {
    "remedies": {},
    "headline": "",
    "details": [],
    "rows": "",
    "covariance": {},
    "terms": {},
}
_CHOICE_IN_1_0 = {
    "leading": ["networks"],
    "overflow": {
        "networks": ["log_likelihood", "aic", "bic", "cv_score", "cv_lower", "cv_upper", "cv_wins"]
    },
}


def _plain(value: Any) -> Any:
    """Python's own types, with null for anything missing or infinite."""
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, (list, tuple, np.ndarray)):
        return [_plain(item) for item in value]
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if value is None or value is pd.NA:
        return None
    return value if isinstance(value, (bool, int, str)) else str(value)


def to_json(result: Result) -> str:
    document = {
        "format": FORMAT,
        **{name: getattr(result, name) for name in _AS_THEY_ARE},
        "estimates": result.estimates.to_dict("index"),
        "covariance": result.covariance.to_dict("index"),
        "statistics": result.statistics,
        "tables": {name: table.to_dict("records") for name, table in result.tables.items()},
        **{name: getattr(result, name) for name in (*_AFTER_TABLES, *_ARRANGEMENT)},
        "terms": {
            key: {**vars(term), "role": term.role.value} for key, term in result.terms.items()
        },
        "plots": [dataclasses.asdict(plot) for plot in result.plots],
    }
    return json.dumps(_plain(document), indent=1, allow_nan=False)


def _bases_until_1_1(document: Mapping[str, Any]) -> dict[str, str]:
    """Those releases kept a field's base category only in this note."""
    pattern = re.compile("'(.+)' is a category. Its terms compare with '(.+)'.")
    return {found[1]: found[2] for found in map(pattern.fullmatch, document["warnings"]) if found}


def _upgraded(document: dict[str, Any]) -> dict[str, Any]:
    if "leading" in document or document["algorithm"] != "choosenetwork":
        return {**_ARRANGED_IN_1_0, **document}
    labels = {**document["labels"], "overflow:networks": "Fit under each network"}
    return {**document, **_CHOICE_IN_1_0, "labels": labels}


def _by_term(rows: Mapping[str, Mapping[str, float | None]]) -> pd.DataFrame:
    return pd.DataFrame.from_dict(rows, orient="index", dtype=float).rename_axis("term")


def from_json(text: str) -> Result:
    try:
        document = json.loads(text)
        if document["format"] > FORMAT:
            raise SpilloverError("This result was saved by a later Spillover. Update the plugin.")
        document = {**_ADDED_SINCE, "bases": _bases_until_1_1(document), **_upgraded(document)}
        return Result(
            **{
                name: document[name]
                for name in (*_AS_THEY_ARE, *_AFTER_TABLES, *_ARRANGEMENT, "statistics")
            },
            estimates=_by_term(document["estimates"]),
            covariance=_by_term(document["covariance"]),
            terms={
                key: Term(**{**term, "role": Role(term["role"])})
                for key, term in document["terms"].items()
            },
            tables={name: pd.DataFrame(rows) for name, rows in document["tables"].items()},
            plots=[Plot(**plot) for plot in document["plots"]],
        )
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise SpilloverError(f"This is not a Spillover result file ({error}).") from None


def read_result(path: Path) -> Result:
    try:
        return from_json(path.read_text("utf-8", errors="replace"))
    except OSError as error:
        raise SpilloverError(f"{path} cannot be read ({error.strerror}).") from None


def algorithm_of(path: Path) -> str:
    """From the first lines of a result file, which may be long; '' if they do not say."""
    try:
        with path.open("rb") as file:
            found = re.search(rb'"algorithm": "(\w+)"', file.read(200))
    except OSError:
        return ""
    return found[1].decode() if found else ""
