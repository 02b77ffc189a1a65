"""Stata, SPSS and R files in the project. QGIS cannot open them, so a copy is added."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Callable

from qgis.core import QgsProject, QgsVectorLayer
from qgis.gui import QgsCustomDropHandler

from ...core.data.files import STORED
from ...core.progress import Progress, portion
from ...layers.locations import file_of
from ...layers.writing.files import Staging, file_stem
from .runs import new_run_folder

if TYPE_CHECKING:
    from ...core.data.stored import StoredTable


def is_stored(source: str) -> bool:
    file = file_of(source)
    return file is not None and file.suffix.lower() in STORED


def copy_of(
    table: StoredTable,
    name: str,
    fields: Sequence[str] | None,
    notes: list[str],
    progress: Progress,
) -> QgsVectorLayer:
    """A GeoPackage of these fields or of all, with the labels as aliases and value maps."""
    import numpy as np
    import pandas as pd

    from ...core.prepare.fields import add_own_fields
    from ...core.report.provenance import Origin, Preparation
    from ...layers.stamps import Stamp
    from ...layers.writing.layer_data import LayerData
    from ...layers.writing.writer import write_layer

    read = table.read(fields, notes, portion(progress, 0, 0.5))
    values = pd.DataFrame(index=read.index)
    add_own_fields(values, read, np.arange(len(read)), {}, "source", notes)
    path = new_run_folder("copy") / f"{file_stem(name)}.gpkg"
    source = Origin(name, file=table.path.name, role="Table", read=len(read))
    copying = Preparation("", f"Copy of {table.path.name}", sources=(source,))
    with Staging() as staging:
        context = QgsProject.instance().transformContext()
        target = staging.reserve(path)
        data = LayerData(name, values, stamp=Stamp((copying,)))
        write_layer(data, target, context, portion(progress, 0.5, 1))
        staging.commit()
    notes.append(f"'{name}' is a copy of {table.path.name}. If that file changes, open it again.")
    return QgsVectorLayer(str(path), name, "ogr")


class DropHandler(QgsCustomDropHandler):
    def __init__(self, act: Callable[[str], None]) -> None:
        super().__init__()
        self._act = act

    def handleFileDrop(self, file: str) -> bool:
        if is_stored(file):
            self._act(file)
        return is_stored(file)
