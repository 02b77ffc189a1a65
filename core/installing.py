"""How to add a package to the Python that is running, from what is on disk."""

from __future__ import annotations

import os
import re
import site
import sys
import sysconfig
from collections.abc import Sequence
from contextlib import suppress
from importlib import metadata
from importlib.util import find_spec
from pathlib import Path

_VERSIONED = f"python{sys.version_info.major}.{sys.version_info.minor}"


def _word(text: object) -> str:
    """In double quotes if it needs any, which the shells of every system understand."""
    return str(text) if re.fullmatch(r"[\w./:=\\-]+", str(text)) else f'"{text}"'


def _starts(file: Path) -> bool:
    return file.is_file() and os.access(file, os.X_OK)


def _bundled_python() -> str | None:
    """The command for the Python inside a macOS application, if this is one."""
    # The outermost, since qgis_process is an application inside QGIS's.
    bundles = [folder for folder in Path(sys.executable).parents if folder.suffix == ".app"]
    if not bundles:
        return None
    programs = bundles[-1] / "Contents" / "MacOS"
    # This script tells Python where its library is, but fails in a folder with a space in its name.
    if _starts(programs / "python") and " " not in str(programs):
        return _word(programs / "python")
    if _starts(programs / _VERSIONED):
        return f"PYTHONHOME={_word(sys.prefix)} {_word(programs / _VERSIONED)}"
    if _starts(programs / "bin" / "python3"):
        return _word(programs / "bin" / "python3")
    return None


def _python() -> tuple[str, str] | None:
    """Where to type, and the command that starts this Python. In QGIS, `sys.executable` is QGIS."""
    if bundled := _bundled_python():
        return "Terminal", bundled
    running, prefix = Path(sys.executable), Path(sys.prefix)
    if any((folder / "OSGeo4W.bat").is_file() for folder in prefix.parents):
        return "the OSGeo4W Shell", "python"
    files = [prefix / "python.exe", prefix / "bin" / _VERSIONED, prefix / "bin" / "python3"]
    if running.name.lower().startswith("python"):
        files.insert(0, running)
    for file in filter(_starts, files):
        return "the Command Prompt" if file.suffix == ".exe" else "a terminal", _word(file)
    return None


def _pip_options(packages: Sequence[str]) -> list[str]:
    options = []
    if not any(package.partition("==")[0] == "numpy" for package in packages):
        # Another numpy would break the libraries that were compiled against this one.
        with suppress(metadata.PackageNotFoundError):
            options.append(f"numpy=={metadata.version('numpy')}")
    if sys.prefix == sys.base_prefix:
        if site.ENABLE_USER_SITE:
            # QGIS's own folder may be read-only, or signed.
            options.append("--user")
        if Path(sysconfig.get_path("stdlib"), "EXTERNALLY-MANAGED").is_file():
            options.append("--break-system-packages")
    return options


def how_to_install(packages: Sequence[str]) -> str:
    """A sentence with the command that installs packages, such as 'pandas' or 'scipy==1.10.*'."""
    wanted = " ".join(map(_word, [*packages, *_pip_options(packages)]))
    found = _python()
    if found is None:
        return f"Install {' '.join(packages)} for the Python in {sys.prefix}. Then restart QGIS."
    place, python = found
    command = f"{python} -m pip install {wanted}"
    if find_spec("pip") is None:
        if from_debian():
            command = f"sudo apt install python3-pip && {command}"
        else:
            command = f"{python} -m ensurepip --user && {command}"
    return f"In {place}, run '{command}', and then restart QGIS."


def from_debian() -> bool:
    """Whether apt looks after this Python's packages."""
    return Path(sys.base_prefix, "lib", "python3", "dist-packages").is_dir()
