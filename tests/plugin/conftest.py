import sys

import pytest
import qgis.utils
from qgis.core import QgsProject, QgsSettings
from qgis.PyQt.QtCore import QCoreApplication, QEvent


@pytest.fixture(autouse=True)
def project(tmp_path_factory):
    if qgis.utils.iface is None:
        pytest.fail("These tests run inside the QGIS desktop: use `make test`.")
    QgsSettings().remove("spillover")
    QgsSettings().setValue("spillover/results_folder", str(tmp_path_factory.mktemp("results")))
    yield QgsProject.instance()
    QgsProject.instance().clear()


@pytest.fixture
def iface():
    return qgis.utils.iface


@pytest.fixture
def workbench(qtbot):
    """The plugin, freshly started, so that no dialog is left from another test."""
    yield qgis.utils.plugins["spillover"].workbench
    plugin = qgis.utils.plugins["spillover"]
    plugin.unload()
    # The tests run within one event of QGIS, so Qt would keep all that is to be deleted later.
    QCoreApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
    plugin.initGui()


@pytest.fixture
def first_modules():
    """For any test that unloads the plugin: the others hold classes of the modules first loaded."""

    def loaded():
        return {name: one for name, one in sys.modules.items() if name.split(".")[0] == "spillover"}

    modules = loaded()
    yield
    qgis.utils.unloadPlugin("spillover")
    for name in loaded():
        del sys.modules[name]
    sys.modules.update(modules)
    qgis.utils.loadPlugin("spillover")
    qgis.utils.startPlugin("spillover")


@pytest.fixture
def study(tmp_path):
    """Parameters for a small model: a panel file, a network file and a grid to paint on."""
    from desktop import grid_layer, run, small_panel

    grid = grid_layer()
    small_panel().to_csv(tmp_path / "panel.csv", index=False)
    network = run(
        "buildnetwork", UNITS=grid, ID="id", MEASURE="rook", OUTPUT=tmp_path / "rook.gpkg"
    )
    return {
        "DATA": str(tmp_path / "panel.csv"),
        "ID": "id",
        "TIME": "year",
        "Y": "y",
        "X": ["x"],
        "NETWORKS": [network["OUTPUT"]],
        "UNITS": grid,
        "METHOD": "pseudo",
    }


@pytest.fixture
def finish(qtbot):
    """Press a dialog's Run button and wait for the end."""
    from qgis.PyQt.QtCore import Qt

    def press(dialog):
        qtbot.mouseClick(dialog.run_button, Qt.MouseButton.LeftButton)
        qtbot.waitUntil(lambda: dialog.run is None, timeout=90_000)

    return press


@pytest.fixture
def laptop(iface):
    window = iface.mainWindow()
    before = window.minimumSize(), window.maximumSize(), window.size()
    window.setFixedSize(1366, 768)
    QCoreApplication.processEvents()
    yield window
    window.setMinimumSize(before[0])
    window.setMaximumSize(before[1])
    window.resize(before[2])
