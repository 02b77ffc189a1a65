"""Stata, SPSS and R files in the project. QGIS cannot open them, so a copy is added."""

from __future__ import annotations

from pathlib import Path
from typing import Callable

from qgis.core import QgsProject, QgsVectorLayer
from qgis.gui import QgsCustomDropHandler

from ...core.data.files import STORED
from ...core.progress import silent
from ...layers.locations import file_of, option_of
from ...layers.writing.files import Staging, file_stem
from .runs import new_run_folder


def is_stored(source: str) -> bool:
    file = file_of(source)
    return file is not None and file.suffix.lower() in STORED


def copy_of(source: str, notes: list[str]) -> QgsVectorLayer:
    """A GeoPackage among the results, with the labels as aliases and value maps."""
    import numpy as np
    import pandas as pd

    from ...core.data.stored import read_stored
    from ...core.prepare.fields import add_own_fields
    from ...layers.writing.writer import LayerData, write_layer

    file, table = Path(str(file_of(source))), option_of(source, "layername")
    read, name = read_stored(file, notes, None, table), table or file.stem
    values = pd.DataFrame(index=read.index)
    add_own_fields(values, read, np.arange(len(read)), {}, "source", notes)
    path = new_run_folder("copy") / f"{file_stem(name)}.gpkg"
    with Staging() as staging:
        context = QgsProject.instance().transformContext()
        write_layer(LayerData(name, values), staging.reserve(path), context, silent)
        staging.commit()
    notes.append(f"'{name}' is a copy of {file.name}. If that file changes, open it again.")
    return QgsVectorLayer(str(path), name, "ogr")


class DropHandler(QgsCustomDropHandler):
    def __init__(self, act: Callable[[str], None]) -> None:
        super().__init__()
        self._act = act

    def handleFileDrop(self, file: str) -> bool:
        if is_stored(file):
            self._act(file)
        return is_stored(file)
