"""Whether the libraries that Spillover computes with are installed."""

from __future__ import annotations

from importlib.util import find_spec

from .errors import SpilloverError
from .words import listing

LIBRARIES = ("numpy", "scipy", "pandas", "shapely", "matplotlib")


def require_libraries() -> None:
    missing = [name for name in LIBRARIES if find_spec(name) is None]
    if missing:
        packages = " ".join(f"python3-{name}" for name in missing)
        raise SpilloverError(
            f"Spillover needs {listing(missing)}, which QGIS's Python does not have. On Debian or "
            f"Ubuntu, run 'sudo apt install {packages}'. On Windows, select {packages} in the "
            f"OSGeo4W installer. Elsewhere, run 'python3 -m pip install {' '.join(missing)}' with "
            "QGIS's Python. Then restart QGIS."
        )
