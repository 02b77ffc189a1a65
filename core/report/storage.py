"""Reading the files in which results are saved."""

from __future__ import annotations

import re
from pathlib import Path

from ..errors import SpilloverError
from .result import Result


def read_result(path: Path) -> Result:
    try:
        return Result.from_json(path.read_text("utf-8", errors="replace"))
    except OSError as error:
        raise SpilloverError(f"{path} cannot be read ({error.strerror}).") from None


def algorithm_of(path: Path) -> str:
    """The algorithm named in the first lines of a result file, which may be long; or else ''."""
    try:
        with path.open("rb") as file:
            found = re.search(rb'"algorithm": "(\w+)"', file.read(200))
    except OSError:
        return ""
    return found[1].decode() if found else ""
