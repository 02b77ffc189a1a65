"""A run written out as a Python call or a shell command, to repeat it."""

from __future__ import annotations

import os
import shlex
from collections.abc import Mapping
from typing import Any


def _given(parameters: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in parameters.items() if value not in (None, [])}


def python_call(algorithm: str, parameters: Mapping[str, Any]) -> str:
    lines = "".join(f"    {name!r}: {value!r},\n" for name, value in _given(parameters).items())
    return f"import processing\n\nprocessing.run('spillover:{algorithm}', {{\n{lines}}})\n"


def _for_cmd(argument: str) -> str:
    """Windows' command prompt knows no single quotes, and reads a bare `|` as a pipe."""
    return '"' + argument.replace('"', '""') + '"'


def shell_command(
    algorithm: str, parameters: Mapping[str, Any], windows: bool = os.name == "nt"
) -> str:
    quote = _for_cmd if windows else shlex.quote
    arguments = [
        quote(f"{name}={str(item).lower() if isinstance(item, bool) else item}")
        for name, value in _given(parameters).items()
        for item in (value if isinstance(value, list) else [value])
    ]
    return " ".join(["qgis_process run", f"spillover:{algorithm}", "--", *arguments])
