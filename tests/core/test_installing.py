import re
import subprocess
import sys
from importlib import metadata

import pytest

from spillover.core.installing import how_to_install

VERSIONED = f"python{sys.version_info.major}.{sys.version_info.minor}"
pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="the programs are shell scripts")


def install(monkeypatch, root, running, prefix, programs):
    """Each program prints its name, its PYTHONHOME and its arguments."""
    for name in programs:
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(f'#!/bin/sh\necho "{name}|$PYTHONHOME|$*"\n')
        (root / name).chmod(0o755)
    monkeypatch.setattr(sys, "executable", str(root / running))
    for name in ("prefix", "base_prefix"):
        monkeypatch.setattr(sys, name, str(root / prefix))


def followed(advice):
    command = re.search("run '(.*)'", advice)[1]
    said = subprocess.run(command, shell=True, check=True, capture_output=True, text=True, env={})
    return said.stdout.splitlines()[-1].split("|")


@pytest.mark.parametrize("running", ["QGIS", "qgis_process.app/Contents/MacOS/qgis_process"])
@pytest.mark.parametrize(
    ("bundle", "programs", "started"),
    [
        ("QGIS.app", ["python", VERSIONED], "python"),
        ("QGIS 2.app", ["python", VERSIONED], VERSIONED),
        ("QGIS.app", [VERSIONED], VERSIONED),
        ("QGIS LTR.app", ["bin/python3"], "bin/python3"),
    ],
)
def test_the_command_starts_the_python_of_a_macos_bundle(
    monkeypatch, tmp_path, running, bundle, programs, started
):
    folder = tmp_path / bundle / "Contents" / "MacOS"
    install(monkeypatch, folder, running, "../Frameworks", programs)
    name, home, arguments = followed(how_to_install(["pandas", "scipy==1.10.*"]))
    assert name == started and home == (sys.prefix if started == VERSIONED else "")
    numpy = metadata.version("numpy")
    assert arguments.startswith(f"-m pip install pandas scipy==1.10.* numpy=={numpy}")


def test_elsewhere_it_starts_the_python_under_the_prefix_and_not_qgis(monkeypatch, tmp_path):
    install(monkeypatch, tmp_path, "bin/qgis", ".", ["bin/qgis", "bin/python3"])
    name, _, arguments = followed(how_to_install(["numpy==1.24.*"]))
    assert name == "bin/python3" and arguments.count("numpy") == 1


def test_windows_has_its_own_shell(monkeypatch, tmp_path):
    install(monkeypatch, tmp_path, "bin/qgis-bin.exe", "apps/Python312", ["OSGeo4W.bat"])
    assert how_to_install(["rdata"]).startswith("In the OSGeo4W Shell, run 'python -m ")


def test_no_command_is_made_up(monkeypatch, tmp_path):
    install(monkeypatch, tmp_path, "qgis", "lib", [])
    assert how_to_install(["rdata"]).startswith(f"Install rdata for the Python in {sys.prefix}.")
