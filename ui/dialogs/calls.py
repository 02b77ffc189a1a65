"""A run written out as a Python call or a shell command, to repeat it."""

from __future__ import annotations

import os
import re
import shlex
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from qgis.core import QgsApplication, QgsProcessingUtils

from ...algorithms.plumbing.translation import tr
from ...algorithms.plumbing.values import as_list
from ...layers.locations import file_of, lies_in

TEMPORARY = tr(
    "{}: a temporary layer cannot be reopened outside this QGIS session. Save it as a file, and "
    "put that in its place."
)
_IN_MEMORY = re.compile(r"memory[:?]|\w+\?.*\buid=")


def _given(parameters: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in parameters.items() if value not in (None, [])}


def temporary_inputs(parameters: Mapping[str, Any]) -> list[str]:
    """The parameters whose layers are in memory, or in a folder that goes when QGIS closes."""

    def is_temporary(value: object) -> bool:
        file = file_of(value)
        passing = file is not None and lies_in(file, Path(QgsProcessingUtils.tempFolder()))
        return passing or (isinstance(value, str) and bool(_IN_MEMORY.match(value)))

    return [name for name, value in parameters.items() if any(map(is_temporary, as_list(value)))]


def _caveat(parameters: Mapping[str, Any], comment: str) -> str:
    names = ", ".join(temporary_inputs(parameters))
    return f"{comment} {TEMPORARY.format(names)}\n" if names else ""


def python_call(algorithm: str, parameters: Mapping[str, Any]) -> str:
    lines = "".join(f"    {name!r}: {value!r},\n" for name, value in _given(parameters).items())
    call = f"import processing\n\nprocessing.run('spillover:{algorithm}', {{\n{lines}}})\n"
    return call + _caveat(parameters, "#")


def _for_cmd(argument: str) -> str:
    """Windows' command prompt knows no single quotes, and reads a bare `|` as a pipe."""
    return '"' + argument.replace('"', '""') + '"'


def launcher(prefix: Path, windows: bool) -> str:
    """The program for the QGIS at `prefix`. The Windows and macOS installers put none on the PATH.

    OSGeo4W names it after its package, which is also the last folder of the prefix.
    """
    if windows:
        name = f"qgis_process-{prefix.name if prefix.name.startswith('qgis') else 'qgis'}.bat"
        file = prefix.parent.parent / "bin" / name
        return _for_cmd(str(file)) if file.is_file() else name
    bundles = (folder for folder in (prefix, *prefix.parents) if folder.suffix == ".app")
    places = (
        b / "Contents" / "MacOS" / part / "qgis_process" for b in bundles for part in ("", "bin")
    )
    return next((shlex.quote(str(file)) for file in places if file.is_file()), "qgis_process")


def shell_command(
    algorithm: str, parameters: Mapping[str, Any], windows: bool = os.name == "nt"
) -> str:
    quote = _for_cmd if windows else shlex.quote
    arguments = [
        quote(f"{name}={str(item).lower() if isinstance(item, bool) else item}")
        for name, value in _given(parameters).items()
        for item in (value if isinstance(value, list) else [value])
    ]
    program = launcher(Path(QgsApplication.prefixPath()), windows)
    command = " ".join([program, "run", f"spillover:{algorithm}", "--", *arguments])
    return _caveat(parameters, "REM" if windows else "#") + command
