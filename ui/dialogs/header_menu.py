"""Where the user says whether a file's first row holds names, if it was taken wrongly."""

from __future__ import annotations

from contextlib import suppress
from functools import partial
from typing import Callable

from qgis.core import QgsDataProvider, QgsVectorLayer
from qgis.PyQt.QtWidgets import QMenu, QToolButton

from ...algorithms.plumbing.translation import tr
from ...core.errors import SpilloverError
from ...layers.reading.sources import finds_own_header
from ...layers.source_options import header_of, with_header


class HeaderMenu(QMenu):
    """Under an arrow on `button`. It acts on the layer that `chosen` gives."""

    def __init__(
        self,
        button: QToolButton,
        chosen: Callable[[], QgsVectorLayer | None],
        changed: Callable[[], None],
    ) -> None:
        super().__init__(button)
        self._chosen, self._changed, self._actions = chosen, changed, {}
        for header, words in (
            (None, tr("Tell from the rows whether the first holds names")),
            (True, tr("The first row holds names")),
            (False, tr("The first row holds data")),
        ):
            self._actions[header] = self.addAction(words)
            self._actions[header].setCheckable(True)
            self._actions[header].triggered.connect(partial(self._choose, header))
        self.aboutToShow.connect(self._show_state)
        button.setMenu(self)
        button.setPopupMode(QToolButton.ToolButtonPopupMode.MenuButtonPopup)

    def _layer(self) -> QgsVectorLayer | None:
        layer = self._chosen()
        usable = layer is not None and finds_own_header(layer) and not layer.isEditable()
        return layer if usable else None

    def _show_state(self) -> None:
        layer = self._layer()
        for header, action in self._actions.items():
            action.setEnabled(layer is not None)
            with suppress(SpilloverError):
                action.setChecked(layer is not None and header_of(layer.source()) is header)

    def _choose(self, header: bool | None, _checked: bool = False) -> None:
        """In the layer's source, so that the project and a copied command keep it."""
        layer = self._layer()
        if layer is not None:
            source, options = with_header(layer.source(), header), QgsDataProvider.ProviderOptions()
            layer.setDataSource(source, layer.name(), layer.providerType(), options)
            self._changed()
