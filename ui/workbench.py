"""The toolbar and menu, and what their buttons open.

Dialogs and the dock need numpy and pandas, so they are imported and built on first use.
"""

from __future__ import annotations

from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, Callable

from qgis.core import QgsLayerTreeNode, QgsMapLayer, QgsProject, QgsWkbTypes
from qgis.PyQt import sip
from qgis.PyQt.QtCore import QObject, Qt
from qgis.PyQt.QtWidgets import QAction, QDockWidget, QMenu, QMessageBox, QToolButton
from qgis.PyQt.QtXml import QDomDocument

from ..algorithms.plumbing.base import GROUPS, icon
from ..algorithms.plumbing.translation import tr
from ..core.errors import SpilloverError
from ..core.requirements import require_libraries
from ..layers.painting.playback import (
    is_animated,
    ready_to_play,
    skip_to_opening_frame,
    skip_to_period,
)
from .canvas.showing import Showing
from .manual import FIRST_PAGE, show_manual
from .project.backdrop import mark_backdrop
from .project.gathering import Gathering
from .project.history import History
from .project.opening import add_results, play_when_ticked
from .project.present import Present
from .project.runs import RESULT_FILE, Run, new_run_folder
from .project.steady import SteadyPlayback
from .project.stored import DropHandler
from .project.toolbox import ToolboxRuns

if TYPE_CHECKING:
    from .dialogs.dialog import ToolDialog
    from .dialogs.page import Page
    from .dialogs.usual_network import NetworkOffer
    from .maptools.linktool import LinkTool
    from .panel.dock import ResultsDock
    from .panel.handover import Handover
    from .samples.democracy import Sample

_MENU = "&Spillover"
_TOOLS = {
    "networks": tr("Say who can influence whom"),
    "prepare": tr("Count events, build a panel, join tables, convert codes or measure units"),
    "diagnose": tr("Test for clustering, and map the clusters"),
    "fit": tr("Estimate how an outcome spreads"),
    "choose": tr("Find which network the data supports, and average over them"),
    "simulate": tr("What-if maps, forecasts and checks"),
    "export": tr("Save a map as a figure or an animation, or the study as a web page"),
}


def _turn_to_a_model(dialog: ToolDialog) -> None:
    """Comparing fits shares the dialog of Fit model, but is not what that button asks for."""
    from .pages.modelling import model_pages
    from .panel.handover import last_model

    if type(dialog.page) not in model_pages():
        dialog.turn_to(last_model() or model_pages()[0])


class Workbench(QObject):
    def __init__(self, iface: Any) -> None:
        super().__init__()
        self.iface = iface
        self.dialogs: dict[str, ToolDialog] = {}
        self.actions: dict[str, QAction] = {}
        self._dock: ResultsDock | None = None
        self._network_offers: list[NetworkOffer] = []
        self._sample: tuple[Sample, Run] | None = None
        self.link_tool: LinkTool | None = None
        self._opening_project = False
        self.history = History()
        self._steady = SteadyPlayback(iface.mapCanvas(), self)
        self._present = Present(iface.mapCanvas(), self)
        self.showing = Showing(iface, self)
        self.toolbar = iface.addToolBar("Spillover")
        self.toolbar.setObjectName("SpilloverToolbar")
        self.toolbar.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextBesideIcon)
        tip = tr("From a file of events or a panel to an answer and a map, in one step")
        self._add("study", tr("Start a study"), tip, partial(self.open, "study"))
        self.toolbar.addSeparator()
        for tool, tip in _TOOLS.items():
            self._add(tool, tr(GROUPS[tool]), tip, partial(self.open, tool))
        self.toolbar.addSeparator()
        tip = tr("Click a unit to see its history and its neighbours, and edit links")
        self._add("pick", tr("Neighbours"), tip, self.pick)
        self.actions["pick"].setCheckable(True)
        tip = tr("Show the results panel")
        self._add("results", tr("Results"), tip, lambda: self.dock.setUserVisible(True))
        self._add_samples()
        self._add(
            "spillover", tr("Manual"), "", lambda: show_manual(FIRST_PAGE, iface.mainWindow())
        )
        iface.addPluginToMenu(_MENU, self.showing.card_wanted)
        self.drops = DropHandler(lambda path: self._guarded(partial(self._add_file, path)))
        iface.registerCustomDropHandler(self.drops)
        project = QgsProject.instance()
        self._connections = [
            (ToolboxRuns(self).wrote, self._show_result),
            (project.layersAdded, self._layers_added),
            (project.layerTreeRoot().visibilityChanged, self._ticked),
            (iface.mapCanvas().temporalRangeChanged, self._present.update),
            (project.layerLoaded, self._layer_restored),
            (project.readProject, self._project_changed),
            (project.cleared, self._project_changed),
            (project.writeProject, self._project_saved),
        ]
        for signal, slot in self._connections:
            signal.connect(slot)

    def _guarded(self, act: Callable[[], object]) -> None:
        try:
            require_libraries()
            act()
        except (SpilloverError, OSError) as error:
            QMessageBox.warning(self.iface.mainWindow(), "Spillover", str(error))

    def _add_file(self, path: str) -> None:
        from .dialogs.pickers import add_file

        add_file(path, self.iface.mainWindow())

    def _add(self, name: str, text: str, tip: str, act: Callable[[], object]) -> None:
        self.actions[name] = action = QAction(icon(name), text, self, toolTip=tip)
        action.triggered.connect(lambda: self._guarded(act))
        self.iface.addPluginToMenu(_MENU, action)
        if tip:
            self.toolbar.addAction(action)

    def _add_samples(self) -> None:
        samples = {
            "conflict": (tr("A simulated war, with its truth"), self.load_conflict),
            "sample": (tr("Democracy, 1946-2008"), self.load_sample),
        }
        menu = QMenu(self.toolbar)
        for name, (words, load) in samples.items():
            self.actions[name] = menu.addAction(words, partial(self._guarded, load))
        self._add(
            "samples", tr("Load sample"), tr("Try it on data that come with it"), lambda: None
        )
        self.actions["samples"].setMenu(menu)
        button = self.toolbar.widgetForAction(self.actions["samples"])
        button.setPopupMode(QToolButton.ToolButtonPopupMode.InstantPopup)

    @property
    def dock(self) -> ResultsDock:
        if self._dock is None:
            from .panel.dock import ResultsDock

            window = self.iface.mainWindow()
            legend = window.findChild(QDockWidget, "Layers")
            self._dock = ResultsDock(window, self.history, self.showing)
            self._dock.refit.connect(self._refit)
            self._dock.wanted.connect(self.open_page)
            self._dock.followed.connect(self._follow)
            self._dock.press.built.connect(self.show_run)
            kept = max(legend.width(), window.fontMetrics().averageCharWidth() * 34)
            self.iface.addDockWidget(Qt.DockWidgetArea.RightDockWidgetArea, self._dock)
            # By a digit, since the same font's average letter differs between versions of QGIS.
            digit = window.fontMetrics().horizontalAdvance("0")
            width = min(digit * 66, window.width() // 3)
            window.resizeDocks([self._dock, legend], [width, kept], Qt.Orientation.Horizontal)
        return self._dock

    def _new_dialog(self, tool: str) -> ToolDialog:
        from .dialogs.dialog import ToolDialog
        from .dialogs.usual_network import offer_networks
        from .export.dialog import ExportDialog
        from .pages.catalogue import PAGES
        from .study.dialog import StudyDialog

        if tool == "study":
            study = StudyDialog(self.iface)
            study.completed.connect(lambda run: self.showing.play(run.folder))
            return study
        if tool == "export":
            return ExportDialog(self.iface, tr(GROUPS[tool]), PAGES[tool])
        dialog = ToolDialog(self.iface, tr(GROUPS[tool]), PAGES[tool])
        self._network_offers += offer_networks(dialog)
        return dialog

    def open(self, tool: str) -> ToolDialog:
        if tool not in self.dialogs:
            self.dialogs[tool] = self._new_dialog(tool)
            self.dialogs[tool].succeeded.connect(self.show_run)
        dialog = self.dialogs[tool]
        for other in self.dialogs.values():
            if other is not dialog and not other.run:
                other.hide()
        shown = self._dock and self._dock.result
        dialog.basis = (
            (self.history.entries[self.dock.runs.currentIndex()], shown) if shown else None
        )
        if tool == "fit" and not dialog.run:
            _turn_to_a_model(dialog)
        if not dialog.isVisible():
            dialog.stand_by(self.iface.mapCanvas())
        dialog.show()
        dialog.raise_()
        dialog.activateWindow()
        return dialog

    def open_page(self, page: type[Page]) -> ToolDialog:
        from .pages.catalogue import PAGES

        dialog = self.open(next(tool for tool, pages in PAGES.items() if page in pages))
        if not dialog.run:
            dialog.turn_to(page)
            dialog.catch_up()
        return dialog

    def _follow(self, step: Handover) -> None:
        dialog = self.open_page(step.page)
        if not dialog.run:
            dialog.page.fill(step.layers_for(dialog.page))
            # Choices that are remembered for these layers come first, and the run's go over them.
            dialog.catch_up()
            dialog.page.fill(step.fields_for(dialog.page))

    def _refit(self, page: type[Page], parameters: dict[str, Any], at_once: bool) -> None:
        dialog = self.open_page(page)
        if not dialog.run:
            dialog.basis = None
            dialog.catch_up()
            unset = dict.fromkeys(dialog.page.rows)
            if dialog.page.restore({**unset, **parameters}) and at_once:
                dialog.start()

    def pick(self) -> None:
        """Switch the map tool on or off."""
        canvas = self.iface.mapCanvas()
        if self.link_tool is None:
            from .maptools.linktool import LinkTool

            self.link_tool = LinkTool(self.iface)
            self.link_tool.setAction(self.actions["pick"])
        if canvas.mapTool() is self.link_tool:
            self.iface.actionPan().trigger()
        else:
            canvas.setMapTool(self.link_tool)

    def show_run(self, run: Run) -> list[QgsMapLayer]:
        from .dialogs.columns import is_network

        if run.project_closed:
            self.iface.messageBar().pushInfo(
                "Spillover", tr("A run of the closed project was saved in {}").format(run.folder)
            )
            return []
        earlier = self.showing.current_map()
        layers = add_results(self.dock.add(run.folder / RESULT_FILE).title, run.feedback.layers)
        credits = run.credits
        for layer in layers:
            metadata = layer.metadata()
            metadata.setRights(credits)
            layer.setMetadata(metadata)
            if run.backdrop and layer.geometryType() == QgsWkbTypes.GeometryType.PolygonGeometry:
                mark_backdrop(layer, run.backdrop)
        if layers and is_network(layers[0]):
            # The period that the preview drew, and that the verdict describes.
            skip_to_period(layers[0])
        self.showing.frame(run.folder, earlier)
        return layers

    def _show_result(self, path: Path) -> None:
        """Processing loads the layers by itself. Another plugin's file is passed over."""
        with suppress(SpilloverError):
            require_libraries()
            from ..core.report.storage import read_result

            read_result(path)
            self.dock.add(path)

    def load_conflict(self) -> None:
        """Simulate it, and open a study of it ready to run."""
        from .samples.conflict import add_conflict

        sample = add_conflict()
        self._frame(sample.districts)
        dialog = self.open("study")
        if not dialog.run:
            dialog.page.start_afresh({"DATA": sample.events.id(), "UNITS": sample.districts.id()})

    def _frame(self, layer: QgsMapLayer) -> None:
        canvas = self.iface.mapCanvas()
        canvas.setExtent(canvas.mapSettings().layerExtentToOutputExtent(layer, layer.extent()))
        canvas.refresh()

    def load_sample(self) -> None:
        """Add the data, build its network, and open the model ready to run."""
        from ..algorithms.networks.buildnetwork import BuildNetwork
        from .samples.democracy import add_sample

        if self._sample:
            return
        sample, folder = add_sample(), new_run_folder(BuildNetwork.NAME)
        self.iface.messageBar().pushInfo(tr("Sample"), tr("The borders are today's in every year."))
        parameters = {**sample.network_parameters(), "OUTPUT": str(folder / "queen.gpkg")}
        run = Run(BuildNetwork(), parameters, folder)
        self._sample = sample, run
        run.ended.connect(self._sample_built)
        run.start()

    def _sample_built(self) -> None:
        pending, self._sample = self._sample, None
        if not pending or any(map(sip.isdeleted, pending[0])):
            return
        sample, run = pending
        if run.succeeded:
            (network,) = self.show_run(run)
            self._frame(sample.countries)
            dialog = self.open("fit")
            for algorithm, parameters in sample.fits(network).items():
                dialog.turn_to(algorithm).set_up(parameters)
        elif run.problem:
            self.iface.messageBar().pushWarning(tr("Sample"), str(run.problem))

    def _layer_restored(self, done: int, total: int) -> None:
        """A project that is being opened restores the Temporal Controller by itself."""
        self._opening_project = True

    def _layers_added(self, layers: list[QgsMapLayer]) -> None:
        if not self._opening_project:
            ready_to_play(layers)
        with suppress(SpilloverError):
            if any(map(is_animated, layers)):
                require_libraries()
                self._present.take(layers)

    def _ticked(self, node: QgsLayerTreeNode) -> None:
        if not self._opening_project:
            play_when_ticked(node)

    def _project_changed(self) -> None:
        self._opening_project = False
        nodes = QgsProject.instance().layerTreeRoot().findLayers()
        skip_to_opening_frame([node.layer() for node in nodes if node.isVisible() and node.layer()])
        self.history.reload()
        if self._dock is not None:
            self._dock.bar.reload()

    def _project_saved(self, document: QDomDocument) -> None:
        gathering = Gathering(QgsProject.instance())
        gathering.move_layers(document)
        self.history.follow(gathering.place_of)
        self.history.store()
        for problem in gathering.problems:
            self.iface.messageBar().pushWarning("Spillover", problem)

    def close(self) -> None:
        for signal, slot in self._connections:
            signal.disconnect(slot)
        self._steady.close()
        self.showing.close()
        self.iface.unregisterCustomDropHandler(self.drops)
        pending, self._sample = self._sample, None
        if pending:
            pending[1].cancel()
            pending[1].wait()
        if self.link_tool is not None:
            self.iface.mapCanvas().unsetMapTool(self.link_tool)
            self.link_tool.deleteLater()
        for offer in self._network_offers:
            offer.shut_down()
        for dialog in self.dialogs.values():
            dialog.shut_down()
            dialog.deleteLater()
        if self._dock is not None:
            self._dock.press.shut_down()
            self.iface.removeDockWidget(self._dock)
            self._dock.deleteLater()
        for action in (*self.actions.values(), self.showing.card_wanted):
            self.iface.removePluginMenu(_MENU, action)
        self.iface.mainWindow().removeToolBar(self.toolbar)
        self.toolbar.deleteLater()
        self.deleteLater()
