"""A row of a form: a parameter's label, its control, and room for a problem."""

from __future__ import annotations

from qgis.PyQt.QtCore import QObject
from qgis.PyQt.QtWidgets import QGridLayout, QHBoxLayout, QLabel, QVBoxLayout, QWidget

from ...algorithms.plumbing.parameters import Parameter
from ...algorithms.plumbing.shared import OUTCOMES
from ..widgets import notice_label
from .absorbing import KeysControl
from .controls import ChoiceControl, Control, FileControl, NumberControl, SwitchControl, TextControl
from .filtering import FilterControl
from .names import NameFieldControl
from .pickers import FieldControl, FieldsControl, LayerControl
from .ticks import FitsControl, LayersControl
from .typed import CategoryControl, OutcomeControl, TermsControl

_CONTROLS: dict[str, type[Control]] = {
    "source": LayerControl,
    "field": FieldControl,
    "multilayer": LayersControl,
    "enum": ChoiceControl,
    "number": NumberControl,
    "boolean": SwitchControl,
    "string": TextControl,
    "file": FileControl,
    "fileDestination": FileControl,
    "expression": FilterControl,
}
_BY_NAME: dict[str, type[Control]] = {
    "ABSORB": KeysControl,
    "CATEGORY": CategoryControl,
    "NAME_FIELD": NameFieldControl,
    "RESULTS": FitsControl,
    **dict.fromkeys(("TERMS", "IMMUNE_TERMS", "ENDOGENOUS", "INSTRUMENTS"), TermsControl),
}


def _control_for(definition: Parameter, parent: QObject) -> Control:
    several = definition.type() == "field" and definition.allowMultiple()
    kind = _BY_NAME.get(definition.name()) or _CONTROLS[definition.type()]
    if definition.name() in OUTCOMES and definition.algorithm().parameterDefinition("TERMS"):
        kind = OutcomeControl
    control = (FieldsControl if several else kind)(definition, parent)
    control.reset()
    return control


class Row:
    def __init__(self, definition: Parameter, grid: QGridLayout, parent: QObject) -> None:
        at = grid.rowCount()
        self.control = control = _control_for(definition, parent)
        self.label = QLabel("" if isinstance(control, SwitchControl) else definition.description())
        self.label.setBuddy(control.widget)
        self.problem = notice_label("problem", rich=True)
        self.problem.hide()
        grid.addWidget(self.label, at, 0)
        self._line, self._widgets = QHBoxLayout(), [self.label, control.widget]
        self._line.addWidget(control.widget)
        if isinstance(control, OutcomeControl):
            self.add_beside(control.button)
        self._lines = QVBoxLayout()
        self._lines.addLayout(self._line)
        grid.addLayout(self._lines, at, 1)
        grid.addWidget(self.problem, at + 1, 0, 1, 2)

    def add_beside(self, widget: QWidget) -> None:
        self._line.addWidget(widget)
        self._widgets.append(widget)

    def add_below(self, *widgets: QWidget) -> None:
        line = QHBoxLayout()
        for widget in widgets:
            line.addWidget(widget)
        self._lines.addLayout(line)
        self._widgets += widgets

    def show(self, shown: bool) -> None:
        for widget in self._widgets:
            widget.setVisible(shown)
        self.problem.setVisible(shown and bool(self.problem.text()))
