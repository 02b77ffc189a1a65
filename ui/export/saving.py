"""Asking where to save a file, and opening it afterwards."""

from __future__ import annotations

import re
from pathlib import Path

from qgis.core import QgsProject, QgsSettings
from qgis.PyQt.QtCore import QStandardPaths, QUrl
from qgis.PyQt.QtGui import QDesktopServices
from qgis.PyQt.QtWidgets import QFileDialog, QWidget

from ...algorithms.plumbing.translation import tr
from ...layers.writing.files import file_stem, numbered

_FOLDER_SETTING = "spillover/export_folder"


def _endings(kinds: str) -> list[str]:
    """Those of a file dialog's filter, such as 'PDF files (*.pdf);;PNG files (*.png)'."""
    return re.findall(r"\*(\.\w+)", kinds)


def _last_folder() -> Path:
    """Or else the project's, or the user's documents."""
    documents = QStandardPaths.writableLocation(QStandardPaths.StandardLocation.DocumentsLocation)
    folders = QgsSettings().value(_FOLDER_SETTING, ""), QgsProject.instance().homePath(), documents
    return next((Path(one) for one in folders if one and Path(one).is_dir()), Path.home())


def ask_where(parent: QWidget, name: str, kinds: str) -> Path | None:
    """A path with one of the filter's endings, or None if the user cancels.

    The name that it suggests is not taken.
    """
    folder, endings = _last_folder(), _endings(kinds)
    paths = (folder / f"{stem}{endings[0]}" for stem in numbered(file_stem(name)))
    path = next(one for one in paths if not one.exists())
    while True:
        typed, kind = QFileDialog.getSaveFileName(parent, tr("Save as"), str(path), kinds)
        if not typed:
            return None
        has_ending = Path(typed).suffix.lower() in endings
        path = Path(typed if has_ending else typed + (_endings(kind) or endings)[0])
        # The user has not yet agreed to replace a file whose ending is added here.
        if has_ending or not path.exists():
            QgsSettings().setValue(_FOLDER_SETTING, str(path.parent))
            return path


def open_file(path: Path) -> None:
    """In the program that the system has for it."""
    QDesktopServices.openUrl(QUrl.fromLocalFile(str(path)))
