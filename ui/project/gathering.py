"""Bringing a project's runs and sample beside it when it is saved, so that its folder can move.

They are copied, since another project may use the originals.
"""

from __future__ import annotations

import filecmp
import os
import re
import shutil
from collections.abc import Sequence
from pathlib import Path

from qgis.core import (
    QgsApplication,
    QgsDataProvider,
    QgsMapLayer,
    QgsProject,
    QgsProviderRegistry,
    QgsSettings,
    QgsVectorLayer,
)
from qgis.PyQt.QtXml import QDomDocument

from ...algorithms.plumbing.translation import tr
from ...layers.geopackage import copy_package
from ...layers.locations import file_of, lies_in, same_file
from ...layers.painting.playback import activate
from ...layers.writing.files import numbered
from .runs import FOLDER_SETTING, RESULTS_FOLDER, SAMPLE_FOLDER

_SAMPLE = re.compile(rf"{SAMPLE_FOLDER}( [0-9]+)?")
_LOGS = ("-wal", "-shm", "-journal")


def _copy_file(origin: str, copy: str) -> None:
    log = Path(f"{origin}-wal")
    if log.exists() and log.stat().st_size:
        copy_package(Path(origin), Path(copy))
    else:
        shutil.copyfile(origin, copy)


def _holds_the_same(folder: Path, other: Path) -> bool:
    names = [p.name for p in folder.iterdir() if p.is_file() and not p.name.endswith(_LOGS)]
    logged = (p for one in (folder, other) for p in one.glob("*-wal") if p.stat().st_size)
    return not any(logged) and len(filecmp.cmpfiles(folder, other, names, False)[0]) == len(names)


def _copied(folder: Path, wanted: Path) -> Path:
    """To `wanted`, or to a numbered place if something else is there."""
    places = map(wanted.with_name, numbered(wanted.name))
    place = next(one for one in places if not one.exists() or _holds_the_same(folder, one))
    if not place.exists():
        logs = shutil.ignore_patterns(*(f"*{ending}" for ending in _LOGS), ".spillover-*")
        try:
            shutil.copytree(folder, place, ignore=logs, copy_function=_copy_file)
        except OSError:
            shutil.rmtree(place, ignore_errors=True)
            raise
    return place


class Gathering:
    """For one saving of the project."""

    def __init__(self, project: QgsProject) -> None:
        self._project, self._copies = project, dict[Path, Path]()
        self.problems: list[str] = []

    def _stray_folder(self, file: Path) -> tuple[Path, Path] | None:
        """The folder of a run or sample that holds a file, and where it should be instead."""
        home, chosen = self._project.homePath(), QgsSettings().value(FOLDER_SETTING, "")
        if not home or not file.exists():
            return None
        for folder in file.parents:
            if same_file(folder, Path(home)) or lies_in(Path(home), folder):
                break
            if _SAMPLE.fullmatch(folder.name):
                wanted = Path(home, SAMPLE_FOLDER)
            elif folder.parent.name == RESULTS_FOLDER:
                wanted = Path(home, RESULTS_FOLDER, folder.name)
            else:
                continue
            # The profile may itself lie in the project's folder, if that is the user's home.
            in_profile = lies_in(folder, Path(QgsApplication.qgisSettingsDirPath()))
            settled = lies_in(folder, Path(home)) and not in_profile
            if settled or same_file(folder, wanted) or (chosen and lies_in(folder, Path(chosen))):
                return None
            return folder, wanted
        return None

    def place_of(self, file: Path) -> Path:
        """Where a file is from now on."""
        stray = self._stray_folder(file)
        if stray is None:
            return file
        folder, wanted = stray
        if folder not in self._copies:
            try:
                self._copies[folder] = _copied(folder, wanted)
            except OSError as error:
                self._copies[folder] = folder
                self.problems.append(
                    tr("{} could not be copied beside the project ({}).").format(folder, error)
                )
        return self._copies[folder] / file.relative_to(folder)

    def move_layers(self, document: QDomDocument) -> None:
        """QGIS has already written the legend into `document`, but not yet the layers."""
        files = [(one, file_of(one.source())) for one in self._project.mapLayers().values()]
        for layer, file in files:
            stray = file and self._stray_folder(file)
            # A copy would not get the edits, and the layers of one file must stay together.
            if stray and isinstance(layer, QgsVectorLayer) and layer.isModified():
                self._copies[stray[0]] = stray[0]
                self.problems.append(
                    tr(
                        "'{}' has unsaved edits, so its file is not beside the project yet. Save "
                        "the edits, then the project."
                    ).format(layer.name())
                )
        moved = [
            layer for layer, file in files if file and _point(layer, file, self.place_of(file))
        ]
        self._mend_legend(document, moved)

    def _mend_legend(self, document: QDomDocument, moved: Sequence[QgsMapLayer]) -> None:
        nodes, by_id = document.elementsByTagName("layer-tree-layer"), {m.id(): m for m in moved}
        for node in (nodes.at(at).toElement() for at in range(nodes.count())):
            if node.attribute("id") in by_id:
                source = by_id[node.attribute("id")].source()
                node.setAttribute("source", self._project.writePath(source))


def _point(layer: QgsMapLayer, file: Path, place: Path) -> bool:
    """Make a layer read from another copy of its file, with its style as it is."""
    if place == file:
        return False
    registry, provider, crs = QgsProviderRegistry.instance(), layer.providerType(), layer.crs()
    parts = {**registry.decodeUri(provider, layer.source()), "path": os.fspath(place)}
    editing = layer.isEditable() and layer.rollBack()
    options = QgsDataProvider.ProviderOptions()
    layer.setDataSource(registry.encodeUri(provider, parts), layer.name(), provider, options, False)
    layer.setCrs(crs)
    activate(layer)
    if editing:
        layer.startEditing()
    return True
