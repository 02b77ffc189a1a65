"""The simulated war in the desktop: presses Load sample, and then Run."""

from qgis.utils import iface, plugins

workbench = plugins["spillover"].workbench
iface.mainWindow().showMaximized()
workbench.actions["conflict"].trigger()
workbench.dialogs["study"].run_button.click()
