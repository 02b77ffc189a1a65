"""Choices that outlast a dialog, kept in QGIS's settings."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Mapping, Sequence
from typing import Any

from qgis.core import QgsSettings


def key_of(fields: Sequence[str]) -> str:
    return hashlib.sha256("\n".join(fields).encode()).hexdigest()[:16]


def store(owner: str, key: str, values: Mapping[str, Any]) -> None:
    QgsSettings().setValue(f"spillover/{owner}/{key}", json.dumps(values))


def recall(owner: str, key: str) -> dict[str, Any]:
    return dict(json.loads(QgsSettings().value(f"spillover/{owner}/{key}", "{}")))
