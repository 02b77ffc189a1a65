"""A job's parameters as a call of `core`. It imports nothing that an earlier release lacks."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import Any, Callable

import pandas as pd

from spillover import core

_FILES = ("EVENTS", "DATA", "OTHER", "UNITS", "NETWORK", "NETWORKS")


def _load(name: str | list[str]) -> Any:
    if isinstance(name, list):
        return [_load(one) for one in name]
    if name.endswith(".gpkg"):
        import geopandas

        return geopandas.read_file(name)
    table = pd.read_csv(name)
    return core.Network.from_frame(table, name) if name.startswith("links") else table


def ready_to_call(
    function: Callable[..., object], parameters: Mapping[str, Any]
) -> Callable[[], object]:
    """The call, with its inputs already in memory."""
    loaded = [_load(parameters[name]) for name in _FILES if name in parameters]
    options = {name.lower(): value for name, value in parameters.items() if name not in _FILES}
    return partial(function, *loaded, **options)
