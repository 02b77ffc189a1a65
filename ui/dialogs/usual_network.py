"""One press that builds the usual network, where a dialog needs one and there is none."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

from qgis.core import QgsProject, QgsVectorLayer
from qgis.PyQt.QtWidgets import QPushButton

from ...algorithms.networks.buildnetwork import BuildNetwork
from ...algorithms.plumbing.translation import tr
from ...core.errors import SpilloverError
from ..project.lineage import vector_layers
from ..project.opening import is_result, nodes_in
from ..project.runs import NETWORK_STEM, Run, new_run_folder
from .columns import POINTS, POLYGONS, Columns, is_network, likely_units
from .dialog import ToolDialog
from .page import Page

NEAREST = 4


def _maps(page: Page) -> list[QgsVectorLayer]:
    """The layers that a network could be built on: the page's own first, then the likeliest."""
    own = [page[name] for name in ("DATA", "UNITS") if name in page.rows]
    shaped = [one for one in vector_layers() if one.geometryType() in (POINTS, POLYGONS)]
    maps = [one for one in shaped if one.id() in own or not is_result(one)]
    rank = {id: at for at, id in enumerate(own)}
    return sorted(maps, key=lambda one: (rank.get(one.id(), len(own)), -likely_units(one)))


def _keyed_maps(page: Page) -> Iterator[tuple[str, Columns, str]]:
    """The id and columns of each map that has the data's ids, and the field that holds them."""
    chosen = "DATA" in page.rows and page["ID"]
    ids = page.columns("DATA").ids(page["ID"]) if chosen else set()
    for layer in _maps(page):
        columns = Columns(layer)
        if chosen and layer.id() == page["DATA"]:
            id = page["ID"]
        else:
            painted = "UNITS" in page.rows and layer.id() == page["UNITS"]
            id = (painted and page["UNITS_ID"]) or columns.likely_id()
            id = columns.keys.matching(id, ids, may_repeat=False) if ids else id
        if id and not columns.lists_events():
            yield layer.id(), columns, id


def dated_by_period(time: str) -> dict[str, str]:
    """For a panel that carries its shapes, and so has each place once in every period."""
    return dict.fromkeys(("VALID_FROM", "VALID_TO"), time)


def nearest_rule(of_areas: bool) -> dict[str, Any]:
    return {"MEASURE": "centroid" if of_areas else "point", "RULE": "knn", "K": NEAREST}


def usual_network(page: Page) -> dict[str, Any] | None:
    """Parameters that link the places of a page's data: by contact, or points to their nearest."""
    for layer, columns, id in _keyed_maps(page):
        dated = columns.likely_validity(id)
        if "UNITS" in page.rows and layer == page["UNITS"] and page["VALID_FROM"]:
            dated = {name: page[name] for name in ("VALID_FROM", "VALID_TO")}
        if columns.repeats(id) and not any(dated.values()):
            dated = dated_by_period(columns.likely_time())
        rule = {"MEASURE": "queen"} if columns.has_shapes(POLYGONS) else nearest_rule(False)
        fields = {name: field for name, field in dated.items() if field}
        return {"UNITS": layer, "ID": id, **fields, **rule}
    return None


class NetworkOffer(QPushButton):
    """It stands beside a page's networks, for as long as the project has a map and no network."""

    def __init__(self, dialog: ToolDialog, page: Page, name: str) -> None:
        super().__init__(tr("Build the usual one"), autoDefault=False)
        tip = tr(
            "Links areas that touch, or each point to its {} nearest. Networks has other kinds."
        )
        self.setToolTip(tip.format(NEAREST))
        self._dialog, self._page, self._name = dialog, page, name
        self.run: Run | None = None
        self._row_is_shown = not page.rows[name].label.isHidden()
        page.rows[name].add_beside(self)
        self.clicked.connect(self._start)
        project = QgsProject.instance()
        for signal in (project.layersAdded, project.layersRemoved):
            signal.connect(self._update)
        self._update()

    def setVisible(self, shown: bool) -> None:
        """Its row shows and hides it with the control."""
        self._row_is_shown = shown
        self._update()

    def _update(self) -> None:
        lacking = not any(map(is_network, vector_layers()))
        super().setVisible(self._row_is_shown and lacking and bool(_maps(self._page)))

    def _start(self) -> None:
        parameters = usual_network(self._page)
        if parameters is None:
            self._complain(tr("No map in the project has this table's ids. Add one that does."))
            return
        folder = new_run_folder(BuildNetwork.NAME)
        parameters["OUTPUT"] = str(folder / f"{NETWORK_STEM}.gpkg")
        self.run = Run(BuildNetwork(), parameters, folder)
        self.run.feedback.progressChanged.connect(self._advance)
        self.run.ended.connect(partial(self._ended, parameters))
        self.setEnabled(False)
        self.run.start()

    def _advance(self, percent: float) -> None:
        if self.run:
            self.setText(tr("Building: {}%").format(int(percent)))

    def _ended(self, parameters: Mapping[str, Any]) -> None:
        run, self.run = self.run, None
        self.setEnabled(True)
        self.setText(tr("Build the usual one"))
        if run and run.succeeded:
            self._dialog.succeeded.emit(run)
            for node in nodes_in(run.folder):
                chosen = [node.layerId()] if self._name == "NETWORKS" else node.layerId()
                self._page.fill({self._name: chosen, **self._painting(parameters)})
        elif run and run.problem:
            self._complain(tr("The network could not be built. {}").format(run.problem))

    def _painting(self, parameters: Mapping[str, Any]) -> dict[str, Any]:
        """The map that had the data's ids is also the one to paint on."""
        if "UNITS_ID" not in self._page.rows or self._page.columns("DATA").spatial:
            return {}
        return {"UNITS": parameters["UNITS"], "UNITS_ID": parameters["ID"]}

    def _complain(self, words: str) -> None:
        self._page.show_problem(SpilloverError(words, self._name))

    def shut_down(self) -> None:
        """So that no thread outlives the plugin."""
        run, self.run = self.run, None
        if run:
            run.cancel()
            run.wait()


def offer_networks(dialog: ToolDialog) -> list[NetworkOffer]:
    """Put the offer on each of a dialog's pages that takes a network."""
    return [
        NetworkOffer(dialog, page, name)
        for page in dialog.pages
        for name in ("NETWORK", "NETWORKS")
        if name in page.rows
    ]
