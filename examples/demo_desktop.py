"""The sample study in the desktop: presses Load sample, then Run, then Play."""

from qgis.core import QgsApplication
from qgis.PyQt.QtCore import QTimer
from qgis.utils import iface, plugins

workbench = plugins["spillover"].workbench


def fit_when_ready() -> None:
    dialog = workbench.dialogs.get("fit")
    if dialog is None or QgsApplication.taskManager().countActiveTasks():
        QTimer.singleShot(300, fit_when_ready)
        return
    dialog.succeeded.connect(lambda _: iface.mapCanvas().temporalController().playForward())
    dialog.run_button.click()


iface.mainWindow().showMaximized()
workbench.actions["sample"].trigger()
fit_when_ready()
