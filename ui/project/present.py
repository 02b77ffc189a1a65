"""Keeps animated layers' fields for 'now' at the period that the map shows."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from qgis.core import QgsMapLayer, QgsProject
from qgis.PyQt.QtCore import QObject, Qt
from qgis.PyQt.QtWidgets import QApplication, QTableView

from ...layers.painting.playback import is_animated


def day_on(canvas: Any) -> str | None:
    """None while the Temporal Controller is off."""
    day = canvas.temporalRange().begin().date().toString(Qt.DateFormat.ISODate)
    return (day or None) if canvas.mapSettings().isTemporal() else None


class Present(QObject):
    """What it calls needs numpy, which a project without results must not have to load."""

    def __init__(self, canvas: Any, parent: QObject) -> None:
        super().__init__(parent)
        self._canvas, self._needed = canvas, False

    def take(self, layers: Sequence[QgsMapLayer]) -> None:
        for layer in filter(is_animated, layers):
            from ...layers.painting.current import add_current_fields

            self._needed = True
            add_current_fields(layer)
            layer.rendererChanged.connect(self._restyled)
        self.update()

    def update(self) -> None:
        if not self._needed:
            return
        from ...layers.painting.current import show_period
        from ...layers.painting.timeline import timeline_in

        windows = (window for window in QApplication.topLevelWidgets() if window.isVisible())
        views = (view for window in windows for view in window.findChildren(QTableView))
        tables_open = any(view.inherits("QgsAttributeTableView") for view in views)
        for layer in QgsProject.instance().mapLayers().values():
            if timeline := timeline_in(layer):
                show_period(layer, timeline.period_on(day_on(self._canvas)))
                if tables_open:
                    layer.dataChanged.emit()

    def _restyled(self) -> None:
        from ...layers.painting.current import follow_the_map
        from ...layers.painting.timeline import timeline_in

        if timeline := timeline_in(self.sender()):
            follow_the_map(self.sender(), timeline)
