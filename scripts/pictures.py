"""Makes the pictures of the README and the manual by following the first study: `make pictures`."""

from __future__ import annotations

import os
import sys
import traceback
from pathlib import Path

import processing
from PIL import Image
from qgis.PyQt.QtCore import QRect, QTimer
from qgis.PyQt.QtGui import QPixmap
from qgis.PyQt.QtTest import QTest
from qgis.PyQt.QtWidgets import QDockWidget
from qgis.utils import iface, plugins

ROOT = Path(os.environ["QGIS_PLUGINPATH"]).parents[1]
IMAGES = ROOT / "docs" / "images"
sys.path.append(str(ROOT / "tests" / "support"))

from first_study import DEMOCRACY, WAR  # noqa: E402
from reader import Reader  # noqa: E402

DRAWING_MS = 4000
"""Time enough for the map and a dialog's preview to be drawn."""


def screenshot(name: str, reader: Reader) -> QPixmap:
    """Of the open dialog, or else of the part of the window that the picture is about."""
    window, dock = reader.window, reader.workbench.dock
    if reader.dialog:
        return reader.dialog.grab()
    map_and_panel = QRect(
        window.centralWidget().geometry().topLeft(), dock.geometry().bottomRight()
    )
    parts = {"desktop": window.rect(), "democracy": map_and_panel, "table": dock.geometry()}
    return window.grab(parts[name])


def save(picture: QPixmap, path: Path) -> None:
    """In 256 colours, which keeps the zip small."""
    picture.save(str(path))
    colours = Image.open(path).convert("RGB")
    colours.quantize(method=Image.Quantize.MAXCOVERAGE, kmeans=1).save(path, optimize=True)


def take_pictures() -> None:
    reader = Reader(plugins["spillover"].workbench)
    reader.window.setFixedSize(1366, 768)
    reader.window.findChild(QDockWidget, "Browser").hide()
    for step in (*WAR.values(), *DEMOCRACY.values()):
        for name in step(reader):
            iface.messageBar().clearWidgets()
            QTest.qWait(DRAWING_MS)
            save(screenshot(name, reader), IMAGES / f"{name}.png")
            if name == "desktop":
                film = {"LAYER": reader.workbench.showing.current_map(), "WIDTH": 880, "FPS": 5}
                film["OUTPUT"] = str(IMAGES / "war.gif")
                processing.run("spillover:exportanimation", film)


def main() -> None:
    """QGIS would show an error in a window, and wait there."""
    try:
        take_pictures()
    except Exception:
        traceback.print_exc(file=sys.__stderr__)
        os._exit(1)
    os._exit(0)


QTimer.singleShot(0, main)
