"""Making QGIS notice that a file has been replaced."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from qgis.core import QgsProject, QgsVectorLayer

from .locations import file_of
from .playback import is_animated, ready_to_play


def refresh_layers(replaced: Sequence[Path], project: QgsProject | None) -> None:
    """Otherwise QGIS goes on serving the old file, to its layers and to later runs alike."""
    for path in replaced:
        if path.suffix.lower() in (".html", ".json", ".gal", ".gwt"):
            continue
        # Reloading any layer of a file drops the connections that all its layers share.
        QgsVectorLayer(str(path)).reload()
        for layer in project.mapLayers().values() if project else ():
            file = file_of(layer.source())
            if file and file.resolve() == path:
                layer.reload()
                layer.updateFields()
                # An animation's style says where each period's value is, so it must be new too.
                if is_animated(layer):
                    layer.loadDefaultStyle()
                    ready_to_play([layer])
                layer.triggerRepaint()
