"""pyarrow as the Windows installer of QGIS has it: built without regular expressions."""

import importlib.util


def strip_pyarrow():
    if importlib.util.find_spec("pyarrow"):
        import pyarrow.compute

        for name in dir(pyarrow.compute):
            if "regex" in name or name == "match_like":
                delattr(pyarrow.compute, name)
