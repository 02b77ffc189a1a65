"""A dialog page: one algorithm's inputs, with guesses, memory, and problems beside their fields."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping, Sequence
from html import escape
from pathlib import Path
from typing import Any

from qgis.core import QgsVectorLayer
from qgis.gui import QgsCollapsibleGroupBoxBasic
from qgis.PyQt.QtCore import QEvent, QTimer, pyqtSignal
from qgis.PyQt.QtWidgets import QGridLayout, QLabel, QVBoxLayout, QWidget

from ...algorithms.plumbing.base import Algorithm, Outcome
from ...algorithms.plumbing.translation import tr
from ...algorithms.plumbing.values import as_list, unwrapped
from ...core.errors import Offer, SpilloverError
from ...core.report.result import Result
from ...layers.locations import likeness
from ...layers.writing.files import file_stem
from ..project.opening import is_result
from ..project.runs import project_context
from . import memory
from .columns import Columns, is_network, likely_units
from .controls import Control, OfTable
from .keeping import still_applying
from .matching import Matcher
from .pickers import LayerControl
from .rows import Row
from .ticks import LayersControl

_PICKERS = (LayerControl, LayersControl)
# Messages name the argument for scripts, as in '(repeated: drop)'. A dialog has a control for it.
_ARGUMENT = re.compile(r" \((?:[a-z]+_[a-z_]+|[a-z_]+(?=:)|floor)(?:[:,] [a-z_ ]+)?\)")


def for_dialog(message: object) -> str:
    return _ARGUMENT.sub("", str(message))


def layer_from(source: str, layers: Sequence[QgsVectorLayer]) -> QgsVectorLayer | None:
    """Saving the project may have moved its file since."""
    best = max(layers, key=lambda layer: likeness(source, layer.publicSource()), default=None)
    return best if best is not None and likeness(source, best.publicSource()) else None


class Page(QWidget):
    """Subclasses say what to show and what to guess. The first of `FIRST` is the main input."""

    changed = pyqtSignal()
    folding = pyqtSignal()
    """The model's rows have been folded away, or shown again."""
    converting = pyqtSignal(object)
    """With the `Offer` that the user has accepted."""

    ALGORITHM: type[Algorithm]
    TITLE: str
    INTRODUCTION: str
    FIRST: Sequence[str]
    """The parameters of the first screen. All other inputs fold under Advanced."""
    LABELS: Mapping[str, str] = {}
    """Words that fit this page better than the algorithm's."""
    HINTS: Mapping[str, str] = {}
    """What a text, file or number shows while it is not set."""
    TRIAL: Mapping[str, Any] = {}
    """Parameters that make the trial run quick."""
    TRIAL_ROWS = 150_000
    """Larger inputs get no trial run."""
    NOT_SHOWN: Sequence[str] = ()
    """Parameters that the page supplies by itself."""
    MATCHED: Mapping[str, Sequence[str]] = {}
    """For a field of ids, the other fields or the networks whose ids it should hold."""
    FILES: Mapping[str, str] = {"OUTPUT": "map", "TABLE": "table"}
    """By output, the name of the file to write, without its ending."""
    FOLDERS: Mapping[str, str] = {}
    """By output, the folder to write to, within the run's."""
    NEEDED: Collection[str] = ()
    """Optional parameters that this page cannot do without."""
    TICKED: int | None = 1
    """How many layers of a list are ticked at first, from the newest. None for all."""
    REMEMBERS = True
    PRESELECTED: Mapping[str, Any] = {"NEIGHBOUR_ONSET": "previous", "CORRECT_BIAS": True}
    """Better than the released defaults, which scripts keep."""

    def __init__(self, iface: Any) -> None:
        super().__init__()
        self.iface, self.algorithm = iface, self.ALGORITHM()
        self.algorithm.initAlgorithm()
        self.advanced = QgsCollapsibleGroupBoxBasic(tr("Advanced"))
        self.advanced.setScrollOnExpand(False)
        self.advanced.collapsedStateChanged.connect(self._arrange)
        first, self.folded = QGridLayout(), QGridLayout(self.advanced)
        for grid in (first, self.folded):
            grid.setColumnStretch(1, 1)
        first.setColumnMinimumWidth(0, self.fontMetrics().averageCharWidth() * 17)
        inputs = {
            d.name(): d
            for d in self.algorithm.parameterDefinitions()
            if d.name() in self.FIRST or not (d.isDestination() or d.name() in self.NOT_SHOWN)
        }
        for name in set(inputs) & set(self.PRESELECTED):
            inputs[name].setDefaultValue(self.PRESELECTED[name])
        self.rows: dict[str, Row] = {}
        for name in [*self.FIRST, *(name for name in inputs if name not in self.FIRST)]:
            grid = first if name in self.FIRST else self.folded
            self.rows[name] = row = Row(inputs[name], grid, self)
            control = row.control
            row.problem.linkActivated.connect(self._accept)
            control.changed.connect(lambda name=name: self._edited(name))
            if name in self.LABELS:
                row.label.setText(tr(self.LABELS[name]))
            if name in self.HINTS:
                control.hint(tr(self.HINTS[name]))
        self.extras = QVBoxLayout()
        layout = QVBoxLayout(self)
        layout.addWidget(QLabel(tr(self.INTRODUCTION), wordWrap=True))
        layout.addSpacing(4)
        layout.addLayout(first)
        layout.addLayout(self.extras)
        layout.addWidget(self.advanced)
        layout.addStretch()
        self.hidden_model: set[str] = set()
        self._filling = False
        self._tables: dict[str, tuple[str | None, set[str]]] = {}
        self._conversion: Offer | None = None
        self._guessed: dict[str, Any] = {}
        self._matcher = Matcher({name: row.control for name, row in self.rows.items()})
        self._later = QTimer(self, singleShot=True, interval=0, timeout=self._arrange)
        self.advanced.setCollapsed(True)

    def showEvent(self, event: QEvent) -> None:
        """The group box shows all that it once hid, after this."""
        super().showEvent(event)
        self._later.start()

    # What a page decides.

    def suits(self, name: str, layer: QgsVectorLayer) -> float:
        """How likely a layer is to be meant for a parameter; 0 for not at all."""
        if name == "NETWORK":
            return float(is_network(layer))
        if is_network(layer) or (is_result(layer) and layer.isSpatial()):
            return 0
        return likely_units(layer) if name == "UNITS" else 1

    def guess(self, name: str, columns: Columns) -> dict[str, Any]:
        """Likely values, now that the layer of parameter `name` has these columns."""
        return columns.likely_unit_fields() if name == "UNITS" else self.guess_data(columns)

    def guess_data(self, columns: Columns) -> dict[str, Any]:
        """The same for the layer that is not the units."""
        return {}

    def irrelevant(self) -> set[str]:
        """The parameters that the current choices make pointless. They are hidden and not sent."""
        return self.algorithm.unused(self)

    def needed(self) -> set[str]:
        """`NEEDED`, as the current choices have it."""
        return set(self.NEEDED)

    def trial_changes(self) -> dict[str, Any]:
        """`TRIAL`, as the current choices have it."""
        return dict(self.TRIAL)

    def tucked_away(self) -> set[str]:
        """Those of the first screen that, for now, show only with Advanced."""
        return set()

    def files(self) -> dict[str, str]:
        """`FILES`, as the current choices have it."""
        return dict(self.FILES)

    def preview(self, outcome: Outcome | None) -> str:
        """Show what a trial run found, or clear it. Returns a line for the status, or a `Ready`."""
        return outcome.result.verdict if outcome else ""

    @classmethod
    def can_follow(cls, run: Result) -> bool:
        """Whether it will run on what a stored run made or fitted, and so may be offered next."""
        return True

    def start_from(self, run: Result) -> bool | None:
        """Take over from the run that the panel shows, as `restore` does. None if nothing suits."""
        return None

    def settled_by_run(self) -> set[str]:
        """Those of the first screen that the run it starts from has settled. They fold away."""
        return set()

    def worth_remembering(self, name: str) -> bool:
        return True

    def leave_map(self) -> None:
        """Give up any tool that it has on the map."""

    def finished(self, folder: Path) -> None:
        """After a run that wrote its files there."""

    # What every page does.

    def __getitem__(self, name: str) -> Any:
        return self.rows[name].control.value()

    def fold_model(self, folded: bool) -> None:
        self.hidden_model = self.settled_by_run() if folded else set()
        self._arrange()
        self.folding.emit()

    def columns(self, name: str) -> Columns:
        control = self.rows[name].control
        return control.columns if isinstance(control, LayerControl) else Columns(None)

    def fill(self, values: Mapping[str, Any]) -> None:
        """Set values, layers first, since a layer brings its own guesses."""
        for name in sorted(
            values, key=lambda n: not isinstance(self.rows[n].control, LayerControl)
        ):
            self.rows[name].control.set_value(values[name])
            if not self._filling:
                self._matcher.settle(name)

    def is_guess(self, name: str) -> bool:
        """Whether the page has guessed this parameter, and the user has left it alone."""
        return self._matcher.is_guess(name)

    def advise(self, values: Mapping[str, Any]) -> None:
        """Better those of these parameters that are still guesses, without a signal."""
        self._filling = True
        try:
            self.fill({name: value for name, value in values.items() if self.is_guess(name)})
        finally:
            self._filling = False
        self._arrange()

    def _pickers(self) -> list[str]:
        """The parameters that take layers."""
        return [name for name, row in self.rows.items() if isinstance(row.control, _PICKERS)]

    def set_up(self, choices: Mapping[str, Any]) -> None:
        """These choices, and for the rest defaults and guesses, but nothing that is remembered."""
        layers = self._pickers()
        context, main = project_context(), self.FIRST[0]
        self.fill({name: unwrapped(choices.get(name), context) for name in layers})
        for name in set(self.rows) - set(layers):
            self.rows[name].control.reset()
        values = {**self.guess(main, self.columns(main)), **choices}
        self.fill({n: v for n, v in values.items() if n in self.rows and n not in layers})

    def restore(self, parameters: Mapping[str, Any]) -> bool:
        """Set as a run recorded them. False if a layer is gone, or may have been used in part."""
        values, whole = {}, True
        for name, row in self.rows.items():
            if name not in parameters:
                continue
            values[name] = given = parameters[name]
            if isinstance(row.control, _PICKERS):
                found = [layer_from(one, row.control.candidates()) for one in as_list(given)]
                whole &= all(one is not None and not one.selectedFeatureCount() for one in found)
                ids = [layer.id() for layer in found if layer is not None]
                values[name] = (
                    ids if isinstance(row.control, LayersControl) else next(iter(ids), None)
                )
            elif given is None:
                values[name] = row.control.definition.defaultValue()
        self.fill(values)
        return whole

    def choose_layers(self) -> None:
        """Fill the layer pickers that the user has not set, with the last choice or a guess."""
        last = self.last_layers()
        for name in self.FIRST:
            control = self.rows[name].control
            if not isinstance(control, _PICKERS):
                continue
            offered = [layer.id() for layer in control.candidates()]
            if self[name] and self[name] != self._guessed.get(name):
                control.set_value(self[name])
            elif set(as_list(last.get(name))) & set(offered):
                control.set_value(last[name])
            else:
                control.set_value(self._likeliest(name, control))
                self._guessed[name] = self[name]
        self._arrange()

    def _likeliest(self, name: str, control: LayerControl | LayersControl) -> Any:
        if isinstance(control, LayersControl):
            return [layer.id() for layer in control.candidates()][: self.TICKED]
        scores = {layer.id(): self.suits(name, layer) for layer in control.candidates()}
        return max(scores, key=scores.__getitem__) if any(scores.values()) else None

    def parameters(self, folder: Path | None = None) -> dict[str, Any]:
        """The inputs, and with `folder` the layers to write there."""
        hidden = self.irrelevant()
        given = {n: row.control.parameter() for n, row in self.rows.items() if n not in hidden}
        if folder:
            for name, stem in self.files().items():
                output = self.algorithm.parameterDefinition(name)
                ending = "gpkg" if output.type() == "sink" else output.defaultFileExtension()
                given[name] = str(folder / f"{file_stem(stem)}.{ending}")
            given.update({name: str(folder / inner) for name, inner in self.FOLDERS.items()})
        return {name: value for name, value in given.items() if value is not None}

    def unanswered(self) -> SpilloverError | None:
        hidden, needed = self.irrelevant(), self.needed()
        for name, row in self.rows.items():
            required = name in needed or not row.control.optional
            if required and name not in hidden and self[name] is None:
                return SpilloverError(tr("Choose the {}.").format(row.label.text().lower()), name)
        return None

    def show_problem(self, problem: SpilloverError | None) -> QWidget | None:
        """Put a problem beside its field, and return that label; None if it has no field here."""
        for row in self.rows.values():
            row.problem.clear()
            row.problem.hide()
        name = (problem.parameter or "").upper() if problem else ""
        if problem is None or name not in self.rows or name in self.irrelevant():
            return None
        if name in self.hidden_model:
            self.fold_model(False)
        if name not in self.FIRST:
            self.advanced.setCollapsed(False)
            self._arrange()
        self._conversion = problem.offer
        text = escape(for_dialog(problem))
        if problem.offer:
            text += f' <a href="convert">{problem.offer.words or tr("Convert the ids")}</a>'
        if problem.drop:
            text += f' <a href="{problem.drop.upper()}">{tr("Leave them out")}</a>'
        label = self.rows[name].problem
        label.setText(text)
        label.show()
        return label

    def _accept(self, link: str) -> None:
        if link != "convert" or not self._conversion:
            self.fill({link: "drop"})
        elif self._conversion.algorithm:
            self.converting.emit(self._conversion)
        else:
            self.fill({name.upper(): value for name, value in self._conversion.arguments.items()})

    def remember(self) -> None:
        """Choices are kept by the main table's fields, so they never leak into another data set."""
        if not self.REMEMBERS:
            return
        owner, choices = type(self).__name__, {name: self[name] for name in self.rows}
        layers = {name: choices.pop(name) for name in self._pickers()}
        memory.store(owner, "layers", layers)
        kept = {name: value for name, value in choices.items() if self.worth_remembering(name)}
        memory.store(owner, self.table_key(), kept)

    def last_layers(self) -> dict[str, Any]:
        return memory.recall(type(self).__name__, "layers")

    def last_choices(self) -> dict[str, Any]:
        """For the table that is now the main input."""
        return memory.recall(type(self).__name__, self.table_key())

    def table_key(self) -> str:
        return memory.key_of(self.columns(self.FIRST[0]).names)

    def _edited(self, name: str) -> None:
        if self._filling:
            return
        control, self._filling = self.rows[name].control, True
        try:
            if isinstance(control, LayerControl):
                self._follow_layer(name)
            elif not isinstance(control, LayersControl):
                # Someone who fills in the fields has accepted the layers.
                self._guessed.clear()
                self._matcher.settle(name)
            self.fill(self._matcher.better_guesses(self.MATCHED, name))
        finally:
            self._filling = False
        self._arrange()
        self.changed.emit()

    def _following(self, layer: str) -> dict[str, Control]:
        """The controls of a layer's fields and, for the main one, those of the settings."""
        controls = {name: row.control for name, row in self.rows.items()}
        return {
            name: control
            for name, control in controls.items()
            if (control.table == layer if isinstance(control, OfTable) else layer == self.FIRST[0])
            and not isinstance(control, _PICKERS)
        }

    def _follow_layer(self, name: str) -> None:
        columns, own = self.columns(name), self._following(name)
        before = {child: control.value() for child, control in own.items()}
        for control in own.values():
            if isinstance(control, OfTable):
                control.offer(columns)
        layer, fields = self._tables.get(name, (None, set()))
        self._tables[name] = self[name], set(columns.names)
        # When its first row is read the other way, a layer has all its fields named anew.
        renamed = bool(fields and columns.names) and fields.isdisjoint(columns.names)
        if layer == self[name] and not renamed:
            return
        kept = still_applying(own, before, columns.names) if layer and self[name] else {}
        for control in own.values():
            control.reset()
        kept = {n: value for n, value in kept.items() if not self.is_guess(n) and value != self[n]}
        guesses = self.guess(name, columns)
        self.fill(guesses)
        self._matcher.guessed(guesses)
        is_main = name == self.FIRST[0]
        last = {n: v for n, v in self.last_choices().items() if is_main or v in columns.names}
        for child, value in {**last, **kept}.items():
            if child in own:
                own[child].set_value(value)
                self._matcher.settle(child)

    def _arrange(self) -> None:
        hidden = self.irrelevant() | self.hidden_model
        first = set(self.FIRST) - self.tucked_away()
        for name, row in self.rows.items():
            row.show(name not in hidden and (name in first or not self.advanced.isCollapsed()))
