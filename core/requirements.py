"""Whether the libraries that Spillover computes with are installed, and recent enough."""

from __future__ import annotations

import re
from functools import cache
from importlib import metadata
from importlib.util import find_spec

from .errors import SpilloverError
from .installing import from_debian, how_to_install
from .words import listing

LIBRARIES = {
    "numpy": "1.24",
    "scipy": "1.10",
    "pandas": "1.5",
    "shapely": "1.8",
    "matplotlib": "3.6",
}
"""The oldest version of each. `pyproject.toml` repeats them, and a test keeps the two equal."""


def _numbers(version: str) -> list[int]:
    return [int(part) for part in re.findall("[0-9]+", version)[:2]]


@cache
def _installed_version(name: str) -> str:
    """Some installers leave no record, and then the library gets the benefit of the doubt."""
    try:
        return metadata.version(name) or LIBRARIES[name]
    except metadata.PackageNotFoundError:
        return LIBRARIES[name]


def require_libraries() -> None:
    missing = [name for name in LIBRARIES if find_spec(name) is None]
    if missing:
        advice = how_to_install(missing)
        if from_debian():
            packages = " ".join(f"python3-{name}" for name in missing)
            advice = f"Run 'sudo apt install {packages}', and then restart QGIS."
        raise SpilloverError(
            f"Spillover needs {listing(missing)}, which QGIS's Python does not have. {advice}"
        )
    old = [n for n, least in LIBRARIES.items() if _numbers(_installed_version(n)) < _numbers(least)]
    if old:
        needs = (f"{n} {LIBRARIES[n]} or later (it found {_installed_version(n)})" for n in old)
        advice = how_to_install([f"{name}=={LIBRARIES[name]}.*" for name in old])
        raise SpilloverError(
            f"Spillover needs {listing(needs)}. Install a newer QGIS, or upgrade what it has. "
            + advice
        )
