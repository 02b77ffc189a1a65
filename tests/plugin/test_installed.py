"""The plugin as it is shipped: the zip, `qgis_process` and the demo."""

import json
import os
import shlex
import shutil
import subprocess
import zipfile

import pytest
from desktop import result_of
from qgis.PyQt.QtGui import QImage

from spillover.core.version import VERSION
from spillover.ui.runs import shell_command


def call(*command, **environment):
    hidden = ("DISPLAY", "WAYLAND_DISPLAY", "PYTHONPATH", "QGIS_PLUGINPATH")
    own = {name: value for name, value in os.environ.items() if name not in hidden}
    environment = {**own, "QT_QPA_PLATFORM": "offscreen", **environment}
    return subprocess.run(command, env=environment, capture_output=True, text=True, timeout=200)


@pytest.fixture(scope="module")
def plugins(root, tmp_path_factory):
    assert call("make", "-C", root, "package").returncode == 0
    folder = tmp_path_factory.mktemp("plugins")
    with zipfile.ZipFile(root / "dist" / f"spillover-{VERSION}.zip") as archive:
        assert not [name for name in archive.namelist() if name.endswith(".pyc") or "tests" in name]
        archive.extractall(folder)
    return folder


def test_a_copied_command_runs_in_qgis_process_from_the_zip(plugins, study, tmp_path):
    program = shutil.which("qgis_process.bin") or "qgis_process"
    environment = {"QGIS_PLUGINPATH": str(plugins), "QGIS_CUSTOM_CONFIG_PATH": str(tmp_path)}
    call(program, "plugins", "enable", "spillover", **environment)
    parameters = {**study, "UNITS": None, "X": ["x", "year"], "METHOD": "mcml", "LAGS": 2}
    command = shell_command("autologistic", {**parameters, "RESULT": str(tmp_path / "shell.json")})
    finished = call(program, *shlex.split(command)[1:], **environment)
    assert finished.returncode == 0, finished.stderr
    found = json.loads((tmp_path / "shell.json").read_text())
    assert found["estimates"] == result_of("autologistic", tmp_path, **parameters)["estimates"]
    refused = call(program, *shlex.split(command.replace("Y=y", "Y=id"))[1:], **environment)
    assert refused.returncode != 0
    assert "'id' is not binary" in refused.stderr and "Traceback" not in refused.stderr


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
    assert "Autologistic model of democracy" in (folder / "report.html").read_text()
    image = QImage(str(folder / "map.png"))
    assert {"#a63603", "#fff9e0"} < {image.pixelColor(x, 300).name() for x in range(image.width())}
    assert project.read(str(folder / "democracy.qgz"))
    assert all(layer.isValid() for layer in project.mapLayers().values())
    assert (
        project.mapLayersByName("democracy: observed and fitted")[0].temporalProperties().isActive()
    )
