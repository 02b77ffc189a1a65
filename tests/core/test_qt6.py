"""What can be checked for QGIS 4 without it: every Qt name that the plugin uses is in PyQt6."""

import ast
import importlib

import pytest
from names import dotted_names, shipped_trees

# QGIS 4's `qgis.PyQt` puts these back where Qt 5 had them.
MOVED = {"QAction": "QtGui"}
ONLY_BEFORE_QGIS_338 = {"QVariant.Double", "QVariant.LongLong", "QVariant.String"}


def test_every_qt_name_and_enum_exists_in_pyqt6(root):
    pytest.importorskip("PyQt6.QtWidgets", reason="PyQt6 is on the newest stack only")
    missing, checked = [], 0
    for tree in shipped_trees(root):
        imported = {
            alias.name: importlib.import_module(
                f"PyQt6.{MOVED.get(alias.name, node.module.split('.')[2])}"
            )
            for node in ast.walk(tree)
            if isinstance(node, ast.ImportFrom) and (node.module or "").startswith("qgis.PyQt.")
            for alias in node.names
        }
        for name in {*imported, *dotted_names(tree)} - ONLY_BEFORE_QGIS_338:
            found = imported.get(name.split(".")[0])
            for part in name.split(".") if found else ():
                found, checked = getattr(found, part, missing), checked + 1
            missing += [name] * (found is missing)
        missing += [
            node.attr
            for node in ast.walk(tree)
            if isinstance(node, ast.Attribute) and node.attr in ("exec_", "print_")
        ]
    assert missing == [] and checked > 200
