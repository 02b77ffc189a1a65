"""A widget for each kind of Processing parameter, behind one small interface."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsProcessingParameterNumber
from qgis.gui import QgsDoubleSpinBox, QgsFileWidget, QgsSpinBox
from qgis.PyQt.QtCore import QLocale, QObject, pyqtSignal
from qgis.PyQt.QtWidgets import QCheckBox, QComboBox, QLineEdit, QWidget

from ...algorithms.plumbing.parameters import Parameter
from ...algorithms.plumbing.translation import tr
from ..widgets import legible, narrowable
from .columns import Columns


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

    def hint(self, words: str) -> None:
        """What to show while nothing is chosen."""
        raise NotImplementedError

    def parameter(self) -> Any:
        """The value as Processing takes it."""
        return self.value()

    def reset(self) -> None:
        default = self.definition.defaultValue()
        self.set_value(default if isinstance(default, (int, float, str)) else None)

    def notify(self, *_: object) -> None:
        self.changed.emit()


class OfTable(Control):
    """It is told the fields of the table that it is about."""

    @property
    def table(self) -> str:
        """That table's parameter."""
        return getattr(self.definition, "parentLayerParameterName", lambda: "DATA")()

    def offer(self, columns: Columns) -> None:
        raise NotImplementedError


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
            self.box.setClearValueMode(type(self.box).ClearValueMode.MinimumValue, tr("Not set"))
        self.box.valueChanged.connect(self.notify)
        return self.box

    def value(self) -> float | None:
        return None if self.box.value() < self.definition.minimum() else self.box.value()

    def set_value(self, value: float | None) -> None:
        self.box.setValue(self.box.minimum() if value is None else value)

    def hint(self, words: str) -> None:
        self.box.setSpecialValueText(words)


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
        self.box = legible(QLineEdit())
        self.box.textChanged.connect(self.notify)
        return self.box

    def value(self) -> str | None:
        return self.box.text().strip() or None

    def set_value(self, value: str | None) -> None:
        self.box.setText(value or "")

    def hint(self, words: str) -> None:
        self.box.setPlaceholderText(words)


class FileControl(Control):
    def build(self) -> QWidget:
        self.box = legible(QgsFileWidget())
        modes = QgsFileWidget.StorageMode
        self.box.setStorageMode(
            modes.SaveFile if self.definition.isDestination() else modes.GetFile
        )
        self.box.setFilter(self.definition.fileFilter())
        self.box.fileChanged.connect(self.notify)
        return self.box

    def value(self) -> str | None:
        return self.box.filePath() or None

    def set_value(self, value: str | None) -> None:
        self.box.setFilePath(value or "")

    def hint(self, words: str) -> None:
        self.box.lineEdit().setPlaceholderText(words)
