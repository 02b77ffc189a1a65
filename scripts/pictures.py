"""Makes the README's pictures of the simulated war. Run it through `make pictures`."""

from __future__ import annotations

import os
from pathlib import Path

import processing
from qgis.core import QgsApplication
from qgis.PyQt.QtCore import QEventLoop, QTimer
from qgis.PyQt.QtWidgets import QDockWidget
from qgis.utils import iface, plugins

IMAGES = Path(os.environ["QGIS_PLUGINPATH"]).parents[1] / "docs" / "images"
MONTH_PICTURED = 24
workbench = plugins["spillover"].workbench


def wait(seconds: float) -> None:
    loop = QEventLoop()
    QTimer.singleShot(int(1000 * seconds), loop.quit)
    loop.exec()


def take_pictures() -> None:
    workbench.showing.player.pause()
    iface.mapCanvas().temporalController().setCurrentFrameNumber(MONTH_PICTURED)
    iface.messageBar().clearWidgets()
    wait(3)
    iface.mainWindow().grab().save(str(IMAGES / "desktop.png"))
    film = {"LAYER": workbench.showing.current_map(), "WIDTH": 880, "FPS": 5}
    processing.run("spillover:exportanimation", {**film, "OUTPUT": str(IMAGES / "war.gif")})
    QgsApplication.processEvents()
    os._exit(0)


def start() -> None:
    iface.mainWindow().setFixedSize(1366, 768)
    iface.mainWindow().findChild(QDockWidget, "Browser").hide()
    workbench.actions["conflict"].trigger()
    dialog = workbench.dialogs["study"]
    dialog.completed.connect(lambda _: QTimer.singleShot(0, take_pictures))
    wait(3)
    dialog.grab().save(str(IMAGES / "start.png"))
    dialog.run_button.click()


QTimer.singleShot(0, start)
