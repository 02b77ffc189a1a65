"""The runs that a project remembers. They are kept up whether or not the panel has been opened."""

from __future__ import annotations

from pathlib import Path
from typing import Callable, NamedTuple

from qgis.core import QgsProcessingUtils, QgsProject

from ...layers.locations import lies_in

_ENTRY = ("spillover", "runs")


class Entry(NamedTuple):
    title: str
    path: Path
    """Of its result file."""


class History:
    def __init__(self) -> None:
        self.entries: list[Entry] = []
        """Newest first."""
        self.reload()

    def reload(self) -> None:
        project = QgsProject.instance()
        parts = (entry.rpartition("\t") for entry in project.readListEntry(*_ENTRY)[0])
        self.entries = [Entry(title, Path(project.readPath(path))) for title, _, path in parts]

    def add(self, title: str, path: Path) -> None:
        number = int(self.entries[0].title.partition(".")[0]) + 1 if self.entries else 1
        self.entries.insert(0, Entry(f"{number}. {title}", path))
        self.store()

    def rename(self, at: int, words: str) -> None:
        """It keeps its number."""
        title, path = self.entries[at]
        self.entries[at] = Entry(f"{title.partition('.')[0]}. {words}", path)
        self.store()

    def remove(self, at: int) -> None:
        del self.entries[at]
        QgsProject.instance().removeEntry(*_ENTRY)
        self.store()

    def follow(self, place_of: Callable[[Path], Path]) -> None:
        self.entries = [Entry(title, place_of(path)) for title, path in self.entries]

    def store(self) -> None:
        """Paths are relative to the project's file, so this is repeated when it is saved.

        A temporary result of the toolbox is gone by the time that the project is next opened.
        """
        project, passing = QgsProject.instance(), Path(QgsProcessingUtils.tempFolder())
        lasting = [entry for entry in self.entries if not lies_in(entry.path, passing)]
        if lasting:
            lines = [f"{title}\t{project.writePath(path.as_posix())}" for title, path in lasting]
            project.writeEntry(*_ENTRY, lines)
