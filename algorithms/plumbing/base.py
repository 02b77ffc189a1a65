"""What every algorithm does around its own `compute`: read, report progress, write, fail clearly.

Modules that need numpy or pandas are imported when a run starts, not when the plugin loads.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING, Any, Callable

from qgis.core import (
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeedback,
    QgsProcessingOutputMultipleLayers,
)
from qgis.PyQt.QtCore import QUrl
from qgis.PyQt.QtGui import QIcon

from ...core.errors import Cancelled
from ...core.progress import Progress, forwards, portion
from ...core.requirements import require_libraries
from ...layers.locations import file_of
from ...layers.writing.files import Staging
from ...layers.writing.refreshing import refresh_layers
from .feedback import DialogFeedback, progress_of, refusals
from .parameters import Parameter
from .running import running
from .translation import tr
from .values import Values, as_list, unwrapped
from .worker import Worker

if TYPE_CHECKING:
    from ...core.data.units import Units
    from ...core.networks.network import Network
    from ...core.report.result import Result
    from ...layers.painting.valuemap import ValueMap
    from ...layers.writing.layer_data import LayerData
    from .inputs import Inputs
    from .outputs import Outputs

ROOT = Path(__file__).resolve().parents[2]
GROUPS = {
    "networks": "Networks",
    "prepare": "Prepare data",
    "diagnose": "Diagnose",
    "fit": "Fit model",
    "choose": "Choose network",
    "simulate": "Simulate",
    "export": "Export",
}
_NO_RECORD = "{} cannot tell a later run's page where its data came from. A GeoPackage can."


def icon(name: str) -> QIcon:
    return QIcon(str(ROOT / "resources" / "icons" / f"{name}.svg"))


@dataclass(frozen=True)
class Outcome:
    result: Result
    layers: Mapping[str, Callable[[Progress], LayerData]] = field(default_factory=dict)
    """By output. Each is made only if it is asked for."""
    network: Network | None = None
    """For a dialog to preview."""
    family: Sequence[Callable[[Progress], LayerData]] = ()
    """Layers for the folder `FAMILY`."""
    texts: Mapping[str, str] = field(default_factory=dict)
    """Files' contents, by output."""
    pictures: Callable[[Outputs, Progress], None] | None = None
    """Writes outputs that are too large to hold."""
    saves: Sequence[str] = ()
    """The outputs among `texts` and `pictures` whose paths are the result's `files`."""


def painted(
    result: Result, look: ValueMap, units: Units | None, notes: list[str], **more: ValueMap
) -> Outcome:
    """A result whose `OUTPUT`, and `more` maps, are its values on the units, if there are any."""
    looks = {"OUTPUT": look, **more}
    return Outcome(
        result,
        {n: partial(one.layer, result, units, notes) for n, one in looks.items()} if units else {},
    )


class Algorithm(QgsProcessingAlgorithm):
    NAME: str
    TITLE: str
    GROUP: str
    PAGE: str
    """The page of the manual that explains it."""
    FAMILY_OUTPUT = ("NETWORKS", "Family of networks")
    """The output that lists the layers in the folder `FAMILY`, if there is one."""
    COMPUTING = 0.85
    """The share of a run that comes before the writing."""
    DRAWS_LAYERS = False
    """If so, `compute` stays on the thread that will draw them."""
    finished = False
    _replaced: Sequence[Path] = ()

    def parameters(self) -> list[Parameter]:
        raise NotImplementedError

    def unused(self, values: Values) -> set[str]:
        """The parameters that the others make pointless. No dialog shows them, nor any report."""
        return set()

    def compute(self, inputs: Inputs, progress: Progress) -> Outcome:
        """Runs on a worker thread, and touches no layer or project."""
        raise NotImplementedError

    def name(self) -> str:
        return self.NAME

    def displayName(self) -> str:
        return tr(self.TITLE)

    def group(self) -> str:
        return tr(GROUPS[self.GROUP])

    def groupId(self) -> str:
        return self.GROUP

    def icon(self) -> QIcon:
        return icon(self.GROUP)

    def shortHelpString(self) -> str:
        return "\n".join(
            escape(tr(" ".join(part.split())), False) for part in (self.__doc__ or "").split("\n\n")
        )

    def helpUrl(self) -> str:
        return QUrl.fromLocalFile(str(ROOT / "docs" / self.PAGE)).toString()

    def createInstance(self) -> Algorithm:
        return type(self)()

    def initAlgorithm(self, configuration: Any = None) -> None:
        for parameter in self.parameters():
            self.addParameter(parameter)
        if self.parameterDefinition("FAMILY"):
            self.addOutput(QgsProcessingOutputMultipleLayers(*self.FAMILY_OUTPUT))

    def checkParameterValues(
        self, parameters: Mapping[str, Any], context: QgsProcessingContext
    ) -> tuple[bool, str]:
        """As QGIS does, but files are opened later: it would keep them open, and fail on some."""
        for definition in self.parameterDefinitions():
            value = parameters.get(definition.name())
            plain = unwrapped(value, context)
            if definition.type() in ("source", "multilayer") and plain is not None:
                given = as_list(plain) if definition.type() == "multilayer" else [plain]
                value = [item for item in given if not file_of(item)]
                if given and not value:
                    continue
                value = value if definition.type() == "multilayer" else plain
            if definition.type() == "string" and isinstance(plain, (list, tuple)) and plain:
                continue
            if not definition.checkValueIsAcceptable(value, context):
                return False, _complaint(definition, plain)
        return True, ""

    def validateInputCrs(
        self, parameters: Mapping[str, Any], context: QgsProcessingContext
    ) -> bool:
        """Coordinates are transformed as needed."""
        return True

    def prepareAlgorithm(
        self,
        parameters: Mapping[str, Any],
        context: QgsProcessingContext,
        feedback: QgsProcessingFeedback,
    ) -> bool:
        """Processing hides the message of a failure here, so it is kept for the next step."""
        try:
            with refusals(feedback):
                self._inputs: Inputs | QgsProcessingException = self.take_inputs(
                    parameters, context
                )
        except QgsProcessingException as refusal:
            self._inputs = QgsProcessingException(str(refusal))
        return True

    def take_inputs(self, parameters: Mapping[str, Any], context: QgsProcessingContext) -> Inputs:
        require_libraries()
        from ...layers.main_thread import load_compiled_libraries
        from .inputs import Inputs

        load_compiled_libraries()
        return Inputs(self.parameterDefinitions(), parameters, context)

    def processAlgorithm(
        self,
        parameters: Mapping[str, Any],
        context: QgsProcessingContext,
        feedback: QgsProcessingFeedback,
    ) -> dict[str, Any]:
        progress, inputs = forwards(progress_of(feedback)), self._inputs
        del self._inputs
        if isinstance(inputs, QgsProcessingException):
            raise inputs
        from .outputs import Outputs

        worker = Worker()
        try:
            with running(feedback), refusals(feedback), Staging() as staging:
                # Excel takes a CSV for UTF-8 only after a byte-order mark. Scripts expect none.
                encoding = "utf-8-sig" if isinstance(feedback, DialogFeedback) else "utf-8"
                outputs = Outputs(self, parameters, context, staging, inputs.reads, encoding)
                computing = portion(progress, 0, self.COMPUTING)
                if self.DRAWS_LAYERS:
                    outcome = self.compute(inputs, computing)
                else:
                    outcome = worker.run(partial(self.compute, inputs), computing)
                writing = portion(progress, self.COMPUTING, 1)
                result = self._write(outcome, inputs, outputs, worker, writing)
                progress(1, "Finishing")
                results = outputs.commit()
                self._replaced, self.finished = staging.replaced, True
        except Cancelled:
            return {}
        finally:
            worker.afterwards(inputs.close)
        if isinstance(feedback, DialogFeedback):
            files = sorted(outputs.layer_files, key=lambda file: file[0] == "FAMILY")
            feedback.layers = [(path, title) for _, path, title in files]
        log_result(result, feedback)
        for name in outputs.without_record() if self.GROUP in ("networks", "prepare") else ():
            feedback.pushInfo(_NO_RECORD.format(name))
        return results

    def postProcessAlgorithm(
        self, context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> dict[str, Any]:
        """Not always on the main thread. An empty answer leaves the run's results as they are."""
        refresh_layers(self._replaced, context.project())
        return {}

    def _write(
        self, outcome: Outcome, inputs: Inputs, outputs: Outputs, worker: Worker, progress: Progress
    ) -> Result:
        from ...layers.writing.layer_data import LayerData
        from .recording import recorded, stamped

        result = outcome.result
        makers: dict[str, Callable[[Progress], LayerData]] = {
            "TABLE": lambda _: LayerData(
                self.parameterDefinition("TABLE").description(), result.values
            ),
            "ESTIMATES": lambda _: LayerData("Estimates", result.estimates.reset_index()),
            **outcome.layers,
        }
        layers = {
            n: worker.run(make, portion(progress, 0, 0.2))
            for n, make in makers.items()
            if outputs.wants(n)
        }
        if outcome.pictures:
            outcome.pictures(outputs, progress)
        for name, text in outcome.texts.items():
            outputs.write_text(name, [text])
        files = [outputs.results[name] for name in outcome.saves if name in outputs.results]
        warnings = list(dict.fromkeys([*result.warnings, *inputs.notes, *outputs.losses(layers)]))
        parameters = inputs.record(self.unused(inputs))
        result = replace(result, warnings=warnings, parameters=parameters, files=files)
        result = recorded(replace(outcome, result=result), inputs, layers, worker, progress)
        if outputs.wants("RESULT"):
            outputs.write_text("RESULT", [result.to_json()])
        if outputs.wants("REPORT"):
            from ...core.report.web.layout import run_page

            outputs.write_text("REPORT", [run_page(result, portion(progress, 0.3, 0.5))])
        if outputs.wants("DRAWS") and len(result.draws):
            outputs.write_numbers("DRAWS", result.draws, portion(progress, 0.5, 0.5))
        if outcome.family:

            def member(make: Callable[[Progress], LayerData], share: Progress) -> LayerData:
                return stamped(worker.run(make, share), result)

            family = [partial(member, make) for make in outcome.family]
            outputs.write_family(self.FAMILY_OUTPUT[0], family, portion(progress, 0.5, 0.9))
        layers = {name: stamped(data, result) for name, data in layers.items()}
        outputs.write_layers(layers, portion(progress, 0.9 if outcome.family else 0.5, 1))
        return result


def log_result(result: Result, feedback: QgsProcessingFeedback) -> None:
    """The answer and its checks, the verdict, and the warnings that the verdict does not repeat."""
    from ...core.report.opening import check_rows, proviso_lines

    tell = feedback.pushInfo if result.reliable else feedback.pushWarning
    tell(result.answer or result.verdict)
    for line in proviso_lines(result):
        feedback.pushWarning(line)
    for row in check_rows(result):
        feedback.pushInfo(str(row))
    if result.answer:
        feedback.pushInfo(f"For a paper: {result.verdict}")
    for note in result.warnings:
        if note not in result.verdict:
            feedback.pushWarning(note)


def _complaint(definition: Parameter, value: Any) -> str:
    name = f"{definition.name()} ({definition.description()})"
    if value is None or value == []:
        return f"{name} needs a value."
    if definition.type() == "enum":
        return f"{name} cannot be '{value}'. Use one of: {', '.join(definition.options())}."
    if definition.type() == "number":
        span = f"{definition.minimum():g} to {definition.maximum():g}"
        return f"{name} must be a number from {span}, not {value}."
    if definition.type() in ("source", "multilayer"):
        return f"{name}: '{value}' cannot be opened as a table or vector layer."
    return f"{name} cannot be '{value}'."
