"""Writes dist/spillover-<version>.zip from the files and folders named as arguments."""

from __future__ import annotations

import configparser
import sys
import zipfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
SHIPPED_ENDINGS = ("", ".py", ".txt", ".md", ".svg", ".png", ".gif", ".gpkg", ".ts", ".cff")


def main(entries: list[str]) -> None:
    metadata = configparser.ConfigParser()
    metadata.read(ROOT / "metadata.txt", "utf-8")
    target = ROOT / "dist" / f"spillover-{metadata['general']['version']}.zip"
    target.parent.mkdir(exist_ok=True)
    paths = (path for entry in entries for path in (ROOT / entry, *(ROOT / entry).rglob("*")))
    with zipfile.ZipFile(target, "w", zipfile.ZIP_DEFLATED) as archive:
        for path in sorted(paths):
            if path.is_file() and path.suffix in SHIPPED_ENDINGS and not path.name.startswith("."):
                archive.write(path, "spillover" / path.relative_to(ROOT))
    print(target.relative_to(ROOT))


if __name__ == "__main__":
    main(sys.argv[1:])
