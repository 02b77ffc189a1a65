"""Converting the ids of a page's data at a click, and going on with the converted table."""

from __future__ import annotations

from qgis.PyQt.QtCore import QObject, pyqtSignal

from ...algorithms.prepare.convertcodes import ConvertCodes
from ...core.errors import Offer
from ..project.opening import nodes_in
from ..project.runs import Run, new_run_folder
from .page import Page


class Conversion(QObject):
    ended = pyqtSignal(object)
    """With the `Run`, whose layers the receiver is to load."""

    def __init__(self, page: Page, offer: Offer) -> None:
        super().__init__(page)
        self._page, self._field = page, offer.arguments["to_codes"]
        folder, own = new_run_folder(ConvertCodes.NAME), page.parameters()
        output = "OUTPUT" if page.columns("DATA").spatial else "TABLE"
        parameters = {
            **{name: own[name] for name in ("DATA", "ID", "TIME", "DATE_ORDER") if name in own},
            **{name.upper(): value for name, value in offer.arguments.items()},
            output: str(folder / "with codes.gpkg"),
        }
        algorithm = ConvertCodes()
        algorithm.initAlgorithm()
        self.run = Run(algorithm, parameters, folder)
        self.run.ended.connect(self._go_on)

    def _go_on(self) -> None:
        chosen = {name: self._page[name] for name in self._page.rows}
        self.ended.emit(self.run)
        for node in nodes_in(self.run.folder) if self.run.succeeded else ():
            self._page.fill({**chosen, "DATA": node.layerId(), "ID": self._field})
        self.deleteLater()
