"""Spillover: how conflict, regimes and policies spread between places.

QGIS enters through `classFactory`. Without QGIS, use `spillover.core`.
"""

from __future__ import annotations

from typing import Any


def classFactory(iface: Any) -> Any:
    from .plugin import SpilloverPlugin

    return SpilloverPlugin(iface)
