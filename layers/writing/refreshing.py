"""The project's layers whose files a run replaces."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from qgis.core import QgsMapLayer, QgsProject, QgsVectorLayer

from ...core.errors import SpilloverError
from ..geopackage import first_table
from ..locations import file_of, option_of, same_file
from ..main_thread import change_on_main_thread, read_on_main_thread
from ..painting.playback import is_animated, ready_to_play


def _layers_of(path: Path, project: QgsProject | None) -> list[QgsMapLayer]:
    """A script's context may have no project, while the desktop has the file open all the same."""
    projects = {id(one): one for one in (project, QgsProject.instance()) if one}
    layers = (layer for one in projects.values() for layer in one.mapLayers().values())
    return [layer for layer in layers if same_file(file_of(layer.source()), path)]


def require_unedited(targets: Sequence[tuple[Path, str]], project: QgsProject | None) -> None:
    """Pending edits name features by number, and would fall on those of the new file.

    A target is a file, and a table in it or ''.
    """

    def edited() -> list[tuple[str, Path]]:
        return [
            (layer.name(), path)
            for path, table in targets
            for layer in _layers_of(path, project)
            if isinstance(layer, QgsVectorLayer)
            and layer.isEditable()
            and table.lower()
            in ("", (option_of(layer.source(), "layername") or first_table(path)).lower())
        ]

    targets = [target for target in targets if target[0].exists()]
    for name, path in read_on_main_thread(edited) if targets else ():
        raise SpilloverError(
            f"{path} cannot be replaced while its layer '{name}' is in edit mode. Save or discard "
            "the edits and stop editing, or choose another file."
        )


def refresh_layers(replaced: Sequence[Path], project: QgsProject | None) -> None:
    """Otherwise QGIS goes on serving the old file, to its layers and to later runs alike."""
    paths = [p for p in replaced if p.suffix.lower() not in (".html", ".json", ".gal", ".gwt")]
    for path in paths:
        # Reloading any layer of a file drops the connections that all its layers share.
        QgsVectorLayer(str(path)).reload()

    def refresh() -> None:
        for layer in (layer for path in paths for layer in _layers_of(path, project)):
            layer.reload()
            if isinstance(layer, QgsVectorLayer):
                layer.updateFields()
            # An animation's style says where each period's value is, so it must be new too.
            if is_animated(layer):
                layer.loadDefaultStyle()
                ready_to_play([layer])
            layer.triggerRepaint()

    if paths:
        change_on_main_thread(refresh)
