"""The runs that a project remembers. They are kept up whether or not the panel has been opened."""

from __future__ import annotations

import re
from pathlib import Path
from typing import Callable, NamedTuple

from qgis.core import QgsProcessingUtils, QgsProject

from ...layers.locations import lies_in

_ENTRY = ("spillover", "runs")
_LINE = re.compile(r"([0-9]+)\. (.*)\t(.*)", re.DOTALL)
"""A run in the project's file: its number, its name and its path."""


class Entry(NamedTuple):
    number: int
    name: str
    path: Path
    """Of its result file."""

    @property
    def title(self) -> str:
        return f"{self.number}. {self.name}"


class History:
    def __init__(self) -> None:
        self.entries: list[Entry] = []
        """Newest first."""
        self.reload()

    def reload(self) -> None:
        project = QgsProject.instance()
        lines = filter(None, map(_LINE.fullmatch, project.readListEntry(*_ENTRY)[0]))
        self.entries = [Entry(int(m[1]), m[2], Path(project.readPath(m[3]))) for m in lines]

    def add(self, name: str, path: Path) -> None:
        self.entries.insert(0, Entry(self.entries[0].number + 1 if self.entries else 1, name, path))
        self.store()

    def rename(self, at: int, name: str) -> None:
        self.entries[at] = self.entries[at]._replace(name=name)
        self.store()

    def remove(self, at: int) -> None:
        del self.entries[at]
        QgsProject.instance().removeEntry(*_ENTRY)
        self.store()

    def follow(self, place_of: Callable[[Path], Path]) -> None:
        self.entries = [entry._replace(path=place_of(entry.path)) for entry in self.entries]

    def store(self) -> None:
        """Paths are relative to the project's file, so this is repeated when it is saved.

        A temporary result of the toolbox is gone by the time that the project is next opened.
        """
        project, passing = QgsProject.instance(), Path(QgsProcessingUtils.tempFolder())
        lasting = [entry for entry in self.entries if not lies_in(entry.path, passing)]
        if lasting:
            lines = [f"{one.title}\t{project.writePath(one.path.as_posix())}" for one in lasting]
            project.writeEntry(*_ENTRY, lines)
