"""The plugin as it is shipped: the zip, `qgis_process` and the demo."""

import configparser
import enum
import json
import os
import shlex
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest
import qgis.core
import qgis.gui
import qgis.utils
from desktop import grid_layer, result_of, run
from names import dotted_names, shipped_trees
from qgis.core import QgsProcessingException
from qgis.PyQt.QtCore import QTimer
from qgis.PyQt.QtGui import QImage
from qgis.PyQt.QtWidgets import QApplication

import spillover
from spillover.core.version import VERSION
from spillover.layers.painting.styles import FADED, NOTHING, PRESENT
from spillover.ui.dialogs.calls import shell_command


def call(*command, **environment):
    hidden = ("DISPLAY", "WAYLAND_DISPLAY", "PYTHONPATH", "QGIS_PLUGINPATH")
    own = {name: value for name, value in os.environ.items() if name not in hidden}
    environment = {**own, "QT_QPA_PLATFORM": "offscreen", **environment}
    return subprocess.run(command, env=environment, capture_output=True, text=True, timeout=200)


@pytest.fixture(scope="module")
def plugins(root, tmp_path_factory):
    folder = tmp_path_factory.mktemp("plugins")
    shutil.unpack_archive(root / "dist" / f"spillover-{VERSION}.zip", folder)
    return folder


def test_the_desktop_runs_the_unpacked_zip(root):
    assert Path(spillover.__file__).resolve() == root / "build/installed/spillover/__init__.py"


def test_the_zip_has_every_tracked_file_of_its_folders_and_no_other(root):
    with zipfile.ZipFile(root / "dist" / f"spillover-{VERSION}.zip") as archive:
        shipped = {name.removeprefix("spillover/") for name in archive.namelist()}
    entries = {name.split("/")[0] for name in shipped}
    assert entries >= {"algorithms", "core", "docs", "layers", "resources", "ui", "metadata.txt"}
    assert not entries & {"tests", "benchmarks", "scripts"}
    assert {"core/data/codes/countries.csv", "core/report/web/player.js"} <= shipped
    if (root / ".git").exists():
        assert shipped == set(call("git", "-C", root, "ls-files", *entries).stdout.splitlines())


def test_a_copied_command_runs_in_qgis_process_from_the_zip(plugins, study, tmp_path):
    program = shutil.which("qgis_process.bin") or "qgis_process"
    environment = {"QGIS_PLUGINPATH": str(plugins), "QGIS_CUSTOM_CONFIG_PATH": str(tmp_path)}
    environment["PYTHONPATH"] = os.environ["PYTHONPATH"]  # for the same numpy as here
    call(program, "plugins", "enable", "spillover", **environment)
    parameters = {**study, "UNITS": None, "X": ["x", "year"], "METHOD": "mcml", "LAGS": 2}
    command = shell_command("autologistic", {**parameters, "RESULT": str(tmp_path / "shell.json")})
    finished = call(program, *shlex.split(command)[1:], **environment)
    assert finished.returncode == 0, finished.stderr
    found = json.loads((tmp_path / "shell.json").read_text())
    assert found["estimates"] == result_of("autologistic", tmp_path, **parameters)["estimates"]
    (built,) = found["provenance"]["preparations"]
    assert built["sources"][0]["name"] == "grid" and found["drawings"]
    refused = call(program, *shlex.split(command.replace("Y=y", "Y=id"))[1:], **environment)
    assert refused.returncode != 0
    assert "'id' is not binary" in refused.stderr and "Traceback" not in refused.stderr


def test_a_command_for_windows_is_quoted_as_its_prompt_expects():
    parameters = {"DATA": r"C:\my data\a.gpkg|layername=a", "X": ["x"], "Y": 'the "y"'}
    assert shell_command("lagmodel", parameters, windows=True) == (
        r'qgis_process-qgis.bat run spillover:lagmodel -- "DATA=C:\my data\a.gpkg|layername=a" '
        '"X=x" "Y=the ""y"""'
    )


def test_loading_imports_no_scientific_library(plugins):
    code = (
        "import sys, qgis.utils; before = set(sys.modules);"
        "import spillover.plugin, spillover.ui.workbench;"
        "print(sorted({'pandas', 'scipy', 'shapely', 'matplotlib'} & set(sys.modules) - before))"
    )
    assert call("python3", "-c", code, PYTHONPATH=str(plugins)).stdout == "[]\n"


def test_the_demo_without_a_display(root, project):
    finished = call("make", "-C", root, "demo")
    assert finished.returncode == 0, finished.stderr
    folder = root / "build" / "demo"
    assert "Transition model of democracy" in (folder / "report.html").read_text()
    image = QImage(str(folder / "map.png"))
    drawn = {image.pixelColor(x, y).name() for x in range(image.width()) for y in (300, 480)}
    assert NOTHING in drawn and len(drawn & {*PRESENT, *FADED}) > 1
    assert project.read(str(folder / "democracy.qgz"))
    assert all(layer.isValid() for layer in project.mapLayers().values())
    assert project.mapLayersByName("Spread of democracy")[0].temporalProperties().isActive()


def test_the_zip_meets_the_plugin_repositorys_rules(root, plugins):
    archive = root / "dist" / f"spillover-{VERSION}.zip"
    files = [
        path for path in plugins.rglob("*") if path.is_file() and "__pycache__" not in path.parts
    ]
    assert archive.stat().st_size < 25e6 and [path.name for path in plugins.iterdir()] == [
        "spillover"
    ]
    assert {path.suffix for path in files} <= {
        "",
        ".py",
        ".txt",
        ".md",
        ".cff",
        ".csv",
        ".css",
        ".js",
        ".ts",
        ".svg",
        ".png",
        ".gif",
        ".gpkg",
    }
    assert [path.name for path in files if not path.suffix or path.name.startswith(".")] == [
        "LICENSE"
    ]
    metadata = configparser.ConfigParser()
    metadata.read(plugins / "spillover" / "metadata.txt")
    assert {"name", "qgisminimumversion", "description", "about", "version", "author"} <= set(
        metadata["general"]
    )
    assert (plugins / "spillover" / metadata["general"]["icon"]).exists()
    assert f"version: {VERSION}" in (plugins / "spillover" / "CITATION.cff").read_text()


def test_without_scipy_and_pandas_it_loads_and_says_what_to_install(
    workbench, first_modules, monkeypatch
):
    said = []

    def dismiss():
        said.append(QApplication.activeModalWidget().text())
        QApplication.activeModalWidget().close()

    for name in ("scipy", "pandas"):
        monkeypatch.setitem(sys.modules, name, None)
    qgis.utils.reloadPlugin("spillover")
    QTimer.singleShot(200, dismiss)
    qgis.utils.plugins["spillover"].workbench.actions["fit"].trigger()
    assert "apt install python3-scipy python3-pandas" in said[0]
    with pytest.raises(QgsProcessingException, match="needs scipy and pandas"):
        run("buildnetwork", UNITS=grid_layer(), ID="id", OUTPUT="memory:")


def test_qgis_enums_are_written_with_their_scope_as_qgis_4_needs(root):
    unscoped = []
    for name in {name for tree in shipped_trees(root) for name in dotted_names(tree)}:
        owner, *rest = name.split(".")
        value = getattr(getattr(qgis.core, owner, getattr(qgis.gui, owner, None)), rest[0], None)
        unscoped += [name] * (isinstance(value, (int, enum.Enum)) and type(value) is not int)
    assert unscoped == []


def test_compiled_libraries_are_loaded_before_any_task_starts(plugins):
    """A task that first loads matplotlib 3.10 crashes a later one, so this needs a new process."""
    script = """
import os, sys
from qgis.core import QgsApplication, QgsProcessingContext, QgsProcessingFeedback
application = QgsApplication([], False)
from spillover.algorithms.networks.comparenetworks import CompareNetworks
algorithm, names = CompareNetworks(), ("matplotlib._image", "scipy.fft")
before = [name in sys.modules for name in names]
algorithm.prepareAlgorithm({}, QgsProcessingContext(), QgsProcessingFeedback())
print(before, [name in sys.modules for name in names], flush=True)
os._exit(0)
"""
    path = os.pathsep.join([str(plugins), os.environ["PYTHONPATH"]])
    finished = call("python3", "-c", script, PYTHONPATH=path)
    assert finished.stdout.strip() == "[False, False] [True, True]", finished.stderr
