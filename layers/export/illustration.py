"""A result's map as a picture for its report, drawn on the thread of the run."""

from __future__ import annotations

from qgis.core import QgsCoordinateTransformContext, QgsMemoryProviderUtils

from ...core.errors import SpilloverError
from ...core.progress import Progress
from ..crs import crs_of
from ..writing.layer_data import LayerData
from ..writing.writer import fill
from .drawing import Drawing, encoded
from .figure import figure
from .framing import Wish
from .subject import Subject

_MOST_SHAPES = 20_000
"""More would take longer to draw than most models take to fit."""
_PANELS, _DPI = 4, 160


def illustration(
    data: LayerData | None, context: QgsCoordinateTransformContext, progress: Progress
) -> bytes:
    """A PNG, or nothing if there is no map that can be drawn."""
    if data is None or data.geometry is None or not data.style or len(data.table) > _MOST_SHAPES:
        return b""
    layer = QgsMemoryProviderUtils.createMemoryLayer(
        data.name, data.fields(), data.kind, crs_of(data.space)
    )
    fill(layer.dataProvider(), data, progress)
    layer.updateExtents()
    data.style(layer)
    try:
        subject = Subject.of(layer, Wish(equal_area=True), context)
        panels = subject.panels(None, subject.telling(_PANELS), _PANELS)
        dates = list(map(subject.name_of, panels))
        page = figure(subject.wording(None, None), dates, subject.framing)
        return encoded(Drawing(subject, page, _DPI).image(panels, progress), ".png")
    except SpilloverError:
        return b""
