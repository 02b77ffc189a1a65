"""Spillover: how conflict, regimes and policies spread between places.

QGIS enters through `classFactory`. Without QGIS, use `spillover.core`.
"""

from __future__ import annotations

import sys
from typing import Any

# QGIS unloads only the modules whose import it saw. Any left from before would mix their classes
# with the new ones after the plugin is switched off and on, or upgraded.
for _name in [name for name in sys.modules if name.startswith(f"{__name__}.")]:
    del sys.modules[_name]


def classFactory(iface: Any) -> Any:
    from .plugin import SpilloverPlugin

    return SpilloverPlugin(iface)
