"""Writes dist/spillover-<version>.zip from what git tracks of the files and folders named.

With --unpack, the zip is also unpacked into that folder, as QGIS does when it installs a plugin.
"""

from __future__ import annotations

import argparse
import configparser
import shutil
import subprocess
import zipfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]


def tracked_files(entries: list[str]) -> list[Path]:
    """A source archive has no .git, and holds only tracked files until Python adds its caches."""
    if (ROOT / ".git").exists():
        command = ["git", "-c", f"safe.directory={ROOT}", "ls-files", "-z", "--", *entries]
        names = subprocess.check_output(command, cwd=ROOT, encoding="utf-8").split("\0")
        paths = [ROOT / name for name in names]
    else:
        paths = [path for entry in entries for path in (ROOT / entry, *(ROOT / entry).rglob("*"))]
    return sorted(path for path in paths if path.is_file() and "__pycache__" not in path.parts)


def write_zip(entries: list[str]) -> Path:
    metadata = configparser.ConfigParser()
    metadata.read(ROOT / "metadata.txt", "utf-8")
    target = ROOT / "dist" / f"spillover-{metadata['general']['version']}.zip"
    target.parent.mkdir(exist_ok=True)
    with zipfile.ZipFile(target, "w", zipfile.ZIP_DEFLATED) as archive:
        for path in tracked_files(entries):
            archive.write(path, "spillover" / path.relative_to(ROOT))
    return target


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("entries", nargs="+")
    parser.add_argument("--unpack", type=Path, metavar="FOLDER")
    arguments = parser.parse_args()
    target = write_zip(arguments.entries)
    if arguments.unpack:
        shutil.rmtree(arguments.unpack / "spillover", ignore_errors=True)
        shutil.unpack_archive(target, arguments.unpack)
    print(target.relative_to(ROOT))


if __name__ == "__main__":
    main()
