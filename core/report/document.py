"""Results as strict JSON, and back. Values per unit travel in their own table."""

from __future__ import annotations

import dataclasses
import json
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..data.term import Role, Term
from ..errors import SpilloverError
from .migration import upgraded
from .provenance import Provenance
from .record import ID_COLUMNS, Plot, Record

FORMAT = 1
_OPENING = ("algorithm", "version", "title", "answer", "verdict", "reliable", "n", "parameters")
_AFTER_TABLES = (
    *("warnings", "caution", "level", "step", "labels", "method", "references"),
    *("leading", "overflow", "remedies", "headline", "details", "rows", "bases"),
    *("gist", "provisos", "proviso_parts", "units", "files"),
)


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


def _covariance_json(covariance: pd.DataFrame) -> str:
    """An object for each row, a line each. A matrix of millions is too large to go cell by cell."""
    keys = list(covariance.columns)
    lines = []
    for key, row in zip(covariance.index, covariance.to_numpy(float)):
        cells = np.where(np.isfinite(row), row.astype(object), np.array(None)).tolist()
        lines.append(f"\n  {json.dumps(key)}: {json.dumps(dict(zip(keys, cells)))}")
    return "{" + ",".join(lines) + "}"


def _names_in_tables(result: Record) -> dict[str, str]:
    tables = result.tables.values() if result.names else ()
    ids = {id for table in tables for name in ID_COLUMNS if name in table for id in table[name]}
    return {id: name for id, name in result.names.items() if id in ids}


def to_json(result: Record) -> str:
    document = {
        "format": FORMAT,
        **{name: getattr(result, name) for name in _OPENING},
        "estimates": result.estimates.to_dict("index"),
        "statistics": result.statistics,
        "tables": {name: table.to_dict("records") for name, table in result.tables.items()},
        **{name: getattr(result, name) for name in _AFTER_TABLES},
        "names": _names_in_tables(result),
        "terms": {
            key: {**vars(term), "role": term.role.value} for key, term in result.terms.items()
        },
        "plots": [dataclasses.asdict(plot) for plot in result.plots],
        "provenance": dataclasses.asdict(result.provenance),
        "drawings": result.drawings,
    }
    members = json.dumps(_plain(document), indent=1, allow_nan=False).removesuffix("\n}")
    return f'{members},\n "covariance": {_covariance_json(result.covariance)}\n}}'


def _by_term(rows: Mapping[str, Mapping[str, float | None]]) -> pd.DataFrame:
    columns = list(next(iter(rows.values()), ()))
    numbers = [np.array([row[name] for name in columns], float) for row in rows.values()]
    return pd.DataFrame(
        np.array(numbers) if rows else None, pd.Index(list(rows), name="term"), columns
    )


def fields_from_json(text: str) -> dict[str, Any]:
    """The fields of the result that this or an earlier release has saved."""
    document = json.loads(text)
    if document["format"] > FORMAT:
        raise SpilloverError("This result was saved by a later Spillover. Update the plugin.")
    document = upgraded(document)
    return {
        **{name: document[name] for name in (*_OPENING, "statistics", "names", *_AFTER_TABLES)},
        "estimates": _by_term(document["estimates"]),
        "covariance": _by_term(document["covariance"]),
        "terms": {
            key: Term(**{**term, "role": Role(term["role"])})
            for key, term in document["terms"].items()
        },
        "tables": {name: pd.DataFrame(rows) for name, rows in document["tables"].items()},
        "plots": [Plot(**plot) for plot in document["plots"]],
        "provenance": Provenance.from_dict(document["provenance"]),
        "drawings": document["drawings"],
    }
