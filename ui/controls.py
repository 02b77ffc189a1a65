"""A widget for each kind of Processing parameter, behind one small interface."""

from __future__ import annotations

from typing import Any

from qgis.core import (
    QgsMapLayerProxyModel,
    QgsProcessingFeatureSourceDefinition,
    QgsProcessingParameterNumber,
    QgsProject,
    QgsVectorLayer,
)
from qgis.gui import (
    QgsCheckableComboBox,
    QgsDoubleSpinBox,
    QgsFieldComboBox,
    QgsMapLayerComboBox,
    QgsSpinBox,
)
from qgis.PyQt.QtCore import QLocale, QObject, Qt, QTimer, pyqtSignal
from qgis.PyQt.QtWidgets import (
    QCheckBox,
    QComboBox,
    QFileDialog,
    QGridLayout,
    QLineEdit,
    QListWidget,
    QListWidgetItem,
    QMessageBox,
    QToolButton,
    QWidget,
)

from ..algorithms.parameters import ANY_MAP, POLYGONS, Parameter
from .columns import Columns, is_network
from .opening import open_table
from .widgets import narrowable


class Control(QObject):
    changed = pyqtSignal()
    widget: QWidget

    def __init__(self, definition: Parameter, parent: QObject) -> None:
        super().__init__(parent)
        self.definition = definition
        self.widget = self.build()
        self.widget.setObjectName(definition.name())
        self.widget.setToolTip(f"<p>{definition.help()}</p>")

    @property
    def optional(self) -> bool:
        return bool(self.definition.flags() & Parameter.Flag.FlagOptional)

    def build(self) -> QWidget:
        raise NotImplementedError

    def value(self) -> Any:
        """Plain enough to store; None if nothing is chosen."""
        raise NotImplementedError

    def set_value(self, value: Any) -> None:
        raise NotImplementedError

    def parameter(self) -> Any:
        """The value as Processing takes it."""
        return self.value()

    def reset(self) -> None:
        self.set_value(self.definition.defaultValue() or None)

    def notify(self, *_: object) -> None:
        self.changed.emit()


class LayerControl(Control):
    def build(self) -> QWidget:
        filters = QgsMapLayerProxyModel.Filter
        kinds = {POLYGONS: filters.PolygonLayer, ANY_MAP: filters.HasGeometry}
        self.box = narrowable(QgsMapLayerComboBox())
        self.box.setFilters(kinds.get(self.definition.dataTypes()[0], filters.VectorLayer))
        self.box.setAllowEmptyLayer(True)
        self.box.setLayer(None)
        self.box.layerChanged.connect(self._layer_changed)
        self.selected = QCheckBox("Selected features only")
        self.selected.toggled.connect(self.notify)
        self.selected.hide()
        browse = QToolButton(text="…", toolTip="Open a file")
        browse.clicked.connect(self._browse)
        self.columns = Columns(None)
        holder = QWidget()
        grid = QGridLayout(holder)
        grid.setContentsMargins(0, 0, 0, 0)
        grid.addWidget(self.box, 0, 0)
        grid.addWidget(browse, 0, 1)
        grid.addWidget(self.selected, 1, 0, 1, 2)
        return holder

    def layer(self) -> QgsVectorLayer | None:
        return self.box.currentLayer()

    def candidates(self) -> list[QgsVectorLayer]:
        """The layers on offer, from the top of the legend down."""
        offered = {layer.id() for layer in map(self.box.layer, range(self.box.count())) if layer}
        nodes = QgsProject.instance().layerTreeRoot().findLayers()
        return [node.layer() for node in nodes if node.layerId() in offered]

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
        layer = open_table(path) if path else None
        if layer is not None:
            self.box.setLayer(layer)
        elif path:
            QMessageBox.warning(
                self.widget, "Spillover", f"{path} cannot be opened as a table or map."
            )

    def value(self) -> str | None:
        layer = self.layer()
        return None if layer is None else layer.id()

    def set_value(self, value: str | None) -> None:
        self.box.setLayer(QgsProject.instance().mapLayer(value or ""))

    def parameter(self) -> Any:
        if self.value() and self.selected.isChecked():
            return QgsProcessingFeatureSourceDefinition(self.value(), True)
        return self.value()


class FieldControl(Control):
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


class FieldsControl(Control):
    def build(self) -> QWidget:
        self.box = narrowable(QgsCheckableComboBox())
        self.box.setDefaultText("None")
        self.box.model().dataChanged.connect(self.notify)
        return self.box

    def offer(self, columns: Columns) -> None:
        kept = self.value()
        self.box.clear()
        self.box.addItems(columns.names)
        self.set_value(kept)

    def value(self) -> list[str] | None:
        return self.box.checkedItems() or None

    def set_value(self, value: list[str] | None) -> None:
        for at in range(self.box.count()):
            chosen = self.box.itemText(at) in (value or ())
            self.box.setItemCheckState(
                at, Qt.CheckState.Checked if chosen else Qt.CheckState.Unchecked
            )


class NetworksControl(Control):
    """The project's network layers, each with a check box."""

    def build(self) -> QWidget:
        self.list = QListWidget()
        self.list.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.list.itemChanged.connect(self.notify)
        self._later = QTimer(self, singleShot=True, interval=0, timeout=self.refresh)
        project = QgsProject.instance()
        for signal in (
            project.layersAdded,
            project.layersRemoved,
            project.layerTreeRoot().nameChanged,
        ):
            signal.connect(self._later.start)
        self.refresh()
        return self.list

    def candidates(self) -> list[QgsVectorLayer]:
        layers = (node.layer() for node in QgsProject.instance().layerTreeRoot().findLayers())
        return [
            layer for layer in layers if isinstance(layer, QgsVectorLayer) and is_network(layer)
        ]

    def refresh(self) -> None:
        self.set_value(self.value())

    def value(self) -> list[str] | None:
        items = map(self.list.item, range(self.list.count()))
        ids = [
            i.data(Qt.ItemDataRole.UserRole)
            for i in items
            if i.checkState() == Qt.CheckState.Checked
        ]
        return ids or None

    def set_value(self, value: list[str] | None) -> None:
        before = self.value()
        self.list.clear()
        for layer in self.candidates():
            item = QListWidgetItem(layer.name())
            item.setData(Qt.ItemDataRole.UserRole, layer.id())
            chosen = layer.id() in (value or ())
            item.setCheckState(Qt.CheckState.Checked if chosen else Qt.CheckState.Unchecked)
            self.list.addItem(item)
        if not self.list.count():
            self.list.addItem("No network yet: build one under Networks")
            self.list.item(0).setFlags(Qt.ItemFlag.NoItemFlags)
        self.list.setFixedHeight(
            self.list.sizeHintForRow(0) * min(max(self.list.count(), 2), 7) + 6
        )
        if self.value() != before:
            self.notify()


class ChoiceControl(Control):
    def build(self) -> QWidget:
        self.box = narrowable(QComboBox())
        for value, words in zip(self.definition.options(), self.definition.metadata()["words"]):
            self.box.addItem(words, value)
        self.box.currentIndexChanged.connect(self.notify)
        return self.box

    def value(self) -> str:
        return self.box.currentData()

    def set_value(self, value: str | None) -> None:
        self.box.setCurrentIndex(max(self.box.findData(value), 0))


class _ShortNumber(QgsDoubleSpinBox):
    def textFromValue(self, value: float) -> str:
        locale = self.locale()
        locale.setNumberOptions(QLocale.NumberOption.OmitGroupSeparator)
        return locale.toString(value, "g", 12)


class NumberControl(Control):
    def build(self) -> QWidget:
        least, most = self.definition.minimum(), self.definition.maximum()
        if self.definition.dataType() == QgsProcessingParameterNumber.Type.Integer:
            self.box = QgsSpinBox()
            self.box.setRange(int(least), int(most))
        else:
            self.box = _ShortNumber()
            self.box.setDecimals(6)
            self.box.setRange(least - self.optional, most)
            default = self.definition.defaultValue() or 10
            self.box.setSingleStep(50 if default >= 100 else 1 if default >= 1 else 0.01)
        self.box.setShowClearButton(self.optional)
        if self.optional:
            self.box.setClearValueMode(type(self.box).ClearValueMode.MinimumValue, "Not set")
        self.box.valueChanged.connect(self.notify)
        return self.box

    def value(self) -> float | None:
        return None if self.box.value() < self.definition.minimum() else self.box.value()

    def set_value(self, value: float | None) -> None:
        self.box.setValue(self.box.minimum() if value is None else value)


class SwitchControl(Control):
    def build(self) -> QWidget:
        self.box = QCheckBox(self.definition.description())
        self.box.toggled.connect(self.notify)
        return self.box

    def value(self) -> bool:
        return self.box.isChecked()

    def set_value(self, value: bool | None) -> None:
        self.box.setChecked(bool(value))


class TextControl(Control):
    def build(self) -> QWidget:
        self.box = QLineEdit()
        self.box.textChanged.connect(self.notify)
        return self.box

    def value(self) -> str | None:
        return self.box.text().strip() or None

    def set_value(self, value: str | None) -> None:
        self.box.setText(value or "")


_CONTROLS: dict[str, type[Control]] = {
    "source": LayerControl,
    "field": FieldControl,
    "multilayer": NetworksControl,
    "enum": ChoiceControl,
    "number": NumberControl,
    "boolean": SwitchControl,
    "string": TextControl,
}


def control_for(definition: Parameter, parent: QObject) -> Control:
    several = definition.type() == "field" and definition.allowMultiple()
    control = (FieldsControl if several else _CONTROLS[definition.type()])(definition, parent)
    control.reset()
    return control
