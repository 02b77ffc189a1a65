"""Runs tests/plugin inside the QGIS desktop, so that every test has the real interface."""

import faulthandler
import os
import shlex
import sys

import pytest
from qgis.PyQt.QtCore import QTimer


def run():
    sys.stdout, sys.stderr = sys.__stdout__, sys.__stderr__
    faulthandler.enable()
    tests = shlex.split(os.environ.get("TESTS", "tests/plugin"))
    status = pytest.main(["-m", os.environ.get("MARKS", ""), *tests])
    sys.stdout.flush()
    os._exit(int(status))


QTimer.singleShot(0, run)
