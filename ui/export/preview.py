"""A picture of what an export will look like, drawn again as its choices change."""

from __future__ import annotations

from qgis.PyQt.QtCore import QSize, Qt, QTimer
from qgis.PyQt.QtGui import QImage, QPainter, QPaintEvent, QPalette
from qgis.PyQt.QtWidgets import QSizePolicy, QWidget

from ...algorithms.export.preview import ExportPreview, Previewed
from ...algorithms.plumbing.translation import tr
from ..dialogs.trial import Trials
from ..pages.exporting import ExportingPage

_PAUSE_MS, _BORDER = 350, 6
_SHARPNESS = 2
"""Pixels drawn for each one shown, since small text has too few sizes to choose from."""


class Preview(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.image: QImage | None = None
        self.drawing = False
        """Whether the image, if there is one, is of earlier choices."""
        self.trials = Trials(self)
        self.trials.done.connect(self._drawn)
        self._page: ExportingPage | None = None
        self._pause = QTimer(self, singleShot=True, interval=_PAUSE_MS, timeout=self._draw)
        self.setAccessibleName(tr("Preview"))
        self.setMinimumSize(QSize(26, 28) * self.fontMetrics().height())
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Expanding)

    def follow(self, page: ExportingPage) -> None:
        """Draw the page's choices, once they have rested."""
        self.stop()
        if page is not self._page:
            self.image = None
        self._page, self.drawing = page, True
        self._pause.start()

    def stop(self) -> None:
        self._pause.stop()
        self.trials.cancel()
        self.drawing = False
        self.update()

    def _draw(self) -> None:
        page = self._page
        if page is None or page.unanswered():
            self._drawn(None)
        else:
            algorithm = ExportPreview(self.size() * max(_SHARPNESS, self.devicePixelRatioF()))
            parameters = {**page.parameters(), **dict.fromkeys(page.files(), "preview")}
            self.trials.start(algorithm, parameters, page.TRIAL_ROWS)

    def _drawn(self, found: object) -> None:
        """The dialog's own trial run puts any problem beside its field."""
        self.image = found.image if isinstance(found, Previewed) else None
        self.drawing = False
        self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        painter, ratio = QPainter(self), self.devicePixelRatioF()
        painter.fillRect(self.rect(), self.palette().color(QPalette.ColorRole.Mid))
        if self.image is None:
            words = tr("Drawing the preview…") if self.drawing else tr("No preview")
            painter.drawText(self.rect(), Qt.AlignmentFlag.AlignCenter, words)
        else:
            image = self.image.scaled(
                (self.size() - QSize(2, 2) * _BORDER) * ratio,
                Qt.AspectRatioMode.KeepAspectRatio,
                Qt.TransformationMode.SmoothTransformation,
            )
            image.setDevicePixelRatio(ratio)
            spare = (self.size() - image.size() / ratio) / 2
            painter.setOpacity(0.6 if self.drawing else 1)
            painter.drawImage(spare.width(), spare.height(), image)
        painter.end()
