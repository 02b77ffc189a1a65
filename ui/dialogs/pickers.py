"""The controls that choose layers and fields from the project."""

from __future__ import annotations

from contextlib import suppress
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsMapLayerProxyModel,
    QgsProcessingFeatureSourceDefinition,
    QgsProject,
    QgsVectorLayer,
)
from qgis.gui import QgsCheckableComboBox, QgsFieldComboBox, QgsMapLayerComboBox
from qgis.PyQt.QtCore import QEvent, QObject, Qt
from qgis.PyQt.QtWidgets import (
    QCheckBox,
    QComboBox,
    QFileDialog,
    QGridLayout,
    QInputDialog,
    QMessageBox,
    QToolButton,
    QWidget,
)

from ...algorithms.plumbing.parameters import ANY_MAP, POLYGONS
from ...algorithms.plumbing.translation import tr
from ...core.errors import Cancelled, SpilloverError
from ...layers.locations import delimited_file, option_of
from ...layers.reading.sources import layer_for_file, tables_in
from ..project.stored import is_stored
from ..widgets import narrowable
from .columns import Columns, is_network
from .controls import Control, OfTable
from .copying import add_copy
from .header_menu import HeaderMenu


def ask_for_table(path: str, parent: QWidget) -> str:
    """Of a file with several sheets or tables, the source of one; '' if the user cancels."""
    tables = {} if delimited_file(path) else tables_in(Path(path))
    if len(tables) < 2:
        return path
    sizes = [is_stored(s) or QgsVectorLayer(s, "", "ogr").featureCount() for s in tables.values()]
    question = tr("{} holds several tables. Which one?").format(Path(path).name)
    name, chosen = QInputDialog.getItem(
        parent, "Spillover", question, list(tables), sizes.index(max(sizes)), False
    )
    return tables[name] if chosen else ""


def open_table(path: str) -> QgsVectorLayer | None:
    """Add a file to the project. None if it is no table."""
    if is_stored(path):
        return add_copy(path)
    name = option_of(path, "layername") or Path(path).stem
    layer, plain = QgsVectorLayer(path, name, "ogr"), delimited_file(path)
    # Older GDAL refuses UTF-16. Newer GDAL opens it, and finds no rows.
    if plain and next(layer.getFeatures(), None) is None:
        with suppress(SpilloverError):
            layer = layer_for_file(plain)
    return QgsProject.instance().addMapLayer(layer) if layer.isValid() else None


def add_file(path: str, parent: QWidget) -> QgsVectorLayer | None:
    """As `open_table`, but it asks which table of several, and says what is wrong."""
    try:
        source = ask_for_table(path, parent)
        if not source:
            return None
        if (layer := open_table(source)) is not None:
            return layer
        problem = tr("{} cannot be opened as a table or map.").format(path)
    except Cancelled:
        return None
    except (SpilloverError, OSError) as error:
        problem = str(error)
    QMessageBox.warning(parent, "Spillover", problem)
    return None


class LayerControl(Control):
    def build(self) -> QWidget:
        filters = QgsMapLayerProxyModel.Filter
        kinds = {POLYGONS: filters.PolygonLayer, ANY_MAP: filters.HasGeometry}
        # Connected before the box is made, which would otherwise jump to some other layer first.
        QgsProject.instance().layersWillBeRemoved.connect(self._let_go)
        self.box = narrowable(QgsMapLayerComboBox())
        self.box.setFilters(kinds.get(self.definition.dataTypes()[0], filters.VectorLayer))
        self.box.setAllowEmptyLayer(True)
        self.box.setLayer(None)
        self.box.layerChanged.connect(self._layer_changed)
        self.selected = QCheckBox(tr("Selected features only"))
        self.selected.toggled.connect(self.notify)
        self.selected.hide()
        tip = tr("Open a file. Under the arrow, say whether its first row holds names.")
        self.browse = browse = QToolButton(text="…", toolTip=tip)
        browse.clicked.connect(self._browse)
        self.header_menu = HeaderMenu(browse, self.layer, self._reread)
        self.columns = Columns(None)
        if self.definition.name() == "NETWORK":
            QgsProject.instance().layersAdded.connect(self._offer_networks)
            self._offer_networks()
        holder = QWidget()
        grid = QGridLayout(holder)
        grid.setContentsMargins(0, 0, 0, 0)
        grid.addWidget(self.box, 0, 0)
        grid.addWidget(browse, 0, 1)
        grid.addWidget(self.selected, 1, 0, 1, 2)
        return holder

    def layer(self) -> QgsVectorLayer | None:
        return self.box.currentLayer()

    def hint(self, words: str) -> None:
        self.box.setAllowEmptyLayer(True, words)
        self.box.setPlaceholderText(words)

    def candidates(self) -> list[QgsVectorLayer]:
        """The layers on offer, from the top of the legend down."""
        offered = {layer.id() for layer in map(self.box.layer, range(self.box.count())) if layer}
        nodes = QgsProject.instance().layerTreeRoot().findLayers()
        return [node.layer() for node in nodes if node.layerId() in offered]

    def _let_go(self, layer_ids: list[str]) -> None:
        if self.value() in layer_ids:
            self.box.setLayer(None)
            self._layer_changed()

    def _offer_networks(self) -> None:
        layers = QgsProject.instance().mapLayers().values()
        others = [x for x in layers if isinstance(x, QgsVectorLayer) and not is_network(x)]
        self.box.setExceptedLayerList(others)

    def _layer_changed(self) -> None:
        layer = self.layer()
        if layer is self.columns.layer:
            return
        self.selected.setChecked(False)
        if layer is not None:
            layer.selectionChanged.connect(self._offer_selection)
            layer.updatedFields.connect(self._reread)
            layer.subsetStringChanged.connect(self._reread)
        self._reread()

    def _reread(self) -> None:
        self.columns = Columns(self.layer())
        self._offer_selection()
        self.notify()

    def _offer_selection(self) -> None:
        layer = self.layer()
        self.selected.setVisible(
            self.selected.isChecked() or bool(layer and layer.selectedFeatureCount())
        )
        if self.selected.isChecked():
            self.notify()

    def _browse(self) -> None:
        path = QFileDialog.getOpenFileName(self.widget, self.definition.description())[0]
        layer = add_file(path, self.widget) if path else None
        if layer is not None:
            self.box.setLayer(layer)

    def value(self) -> str | None:
        layer = self.layer()
        return None if layer is None else layer.id()

    def set_value(self, value: str | None) -> None:
        self.box.setLayer(QgsProject.instance().mapLayer(value or ""))

    def parameter(self) -> Any:
        if self.value() and self.selected.isChecked():
            return QgsProcessingFeatureSourceDefinition(self.value(), True)
        return self.value()


class FieldControl(OfTable):
    def build(self) -> QWidget:
        self.box = narrowable(QgsFieldComboBox())
        self.box.setAllowEmptyFieldName(True)
        self.box.fieldChanged.connect(self.notify)
        return self.box

    def offer(self, columns: Columns) -> None:
        kept = self.value()
        self.box.setFields(columns.fields())
        self.set_value(kept)

    def value(self) -> str | None:
        return self.box.currentField() or None

    def set_value(self, value: str | None) -> None:
        self.box.setField(value or "")


class FieldsControl(OfTable):
    def build(self) -> QWidget:
        self.box = narrowable(QgsCheckableComboBox())
        self.box.setDefaultText(tr("None"))
        self.box.setMaxVisibleItems(20)
        # Enter would add the line that sums up the choice as one more field.
        self.box.setInsertPolicy(QComboBox.InsertPolicy.NoInsert)
        self.box.model().dataChanged.connect(self.notify)
        self.box.editTextChanged.connect(self._keep_summary)
        self._last_clicked = 0
        # Installed after the box's own filter, so it hears of a click first.
        self.box.view().viewport().installEventFilter(self)
        self.box.view().setToolTip(
            tr("Shift-click ticks all the fields from the last one clicked.")
        )
        return self.box

    def _keep_summary(self, line: str) -> None:
        """Enter and the arrow keys would show the list's current field as if it were the choice."""
        ticked = self.box.checkedItems()
        if self.box.findText(line) >= 0 and ticked != [line]:
            self.box.setEditText(self.box.separator().join(ticked) or self.box.defaultText())

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if event.type() != QEvent.Type.MouseButtonRelease:
            return False
        at, last = self.box.view().indexAt(event.pos()).row(), self._last_clicked
        if at < 0 or event.button() != Qt.MouseButton.LeftButton:
            return False
        self._last_clicked = at
        if not event.modifiers() & Qt.KeyboardModifier.ShiftModifier:
            return False
        run = map(self.box.itemText, range(min(at, last), max(at, last) + 1))
        self.set_value([*(self.value() or ()), *filter(None, run)])
        return True

    def offer(self, columns: Columns) -> None:
        kept = self.value()
        self.box.clear()
        self.box.addItems(columns.names)
        self.set_value(kept)

    def hint(self, words: str) -> None:
        self.box.setDefaultText(words)

    def value(self) -> list[str] | None:
        return self.box.checkedItems() or None

    def set_value(self, value: list[str] | None) -> None:
        for at in range(self.box.count()):
            chosen = self.box.itemText(at) in (value or ())
            self.box.setItemCheckState(
                at, Qt.CheckState.Checked if chosen else Qt.CheckState.Unchecked
            )
