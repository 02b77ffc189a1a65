"""Helpers for tests that run inside the QGIS desktop."""

import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import processing
from enumeration import simulate
from maps import lattice
from qgis.core import (
    QgsDateTimeRange,
    QgsExpressionContext,
    QgsExpressionContextUtils,
    QgsFeature,
    QgsGeometry,
    QgsMapRendererSequentialJob,
    QgsMapSettings,
    QgsProject,
    QgsVectorLayer,
)
from qgis.PyQt.QtCore import QDateTime, QSize, Qt, QVariant


def run(algorithm, **parameters):
    given = {
        name: str(value) if isinstance(value, Path) else value for name, value in parameters.items()
    }
    return processing.run(f"spillover:{algorithm}", given)


def result_of(algorithm, folder, **parameters):
    return json.loads(
        Path(run(algorithm, RESULT=folder / "result.json", **parameters)["RESULT"]).read_text()
    )


def memory_layer(definition, rows, name="layer"):
    """Each row is a WKT geometry (or None) followed by its attributes."""
    layer, features = QgsVectorLayer(definition, name, "memory"), []
    for shape, *attributes in rows:
        features.append(QgsFeature(layer.fields()))
        features[-1].setAttributes(attributes)
        if shape:
            features[-1].setGeometry(QgsGeometry.fromWkt(shape))
    assert layer.dataProvider().addFeatures(features)[0]
    layer.updateExtents()
    return QgsProject.instance().addMapLayer(layer)


def square(x, y, size=1):
    return f"POLYGON(({x} {y},{x + size} {y},{x + size} {y + size},{x} {y + size},{x} {y}))"


def grid_layer(side=3, crs="EPSG:4326"):
    rows = [
        (square(10 + at % side, 40 + at // side), at, f"cell {at}") for at in range(side * side)
    ]
    return memory_layer(f"Polygon?crs={crs}&field=id:integer&field=name:string", rows, "grid")


def small_panel(periods=30):
    table = simulate(
        [lattice(3, 3)], np.array([-1.2, 0.7, 0.4, 0.8]), periods, np.random.default_rng(1)
    )
    return table.assign(t=table["t"] + 1970, y=table["y"].astype(int)).rename(columns={"t": "year"})


def load(source):
    layer = (
        source
        if isinstance(source, QgsVectorLayer)
        else QgsVectorLayer(str(source), Path(source).stem, "ogr")
    )
    assert layer.isValid()
    return layer


def frame(source):
    layer = load(source)
    rows = [
        [None if isinstance(v, QVariant) else v for v in f.attributes()]
        for f in layer.getFeatures()
    ]
    return pd.DataFrame(rows, columns=layer.fields().names()).drop(columns="fid", errors="ignore")


def picture(layer, start=None, end=None):
    """The layer as drawn from one ISO date up to another: (image, settings, captions)."""
    image, settings, labels = _drawn(layer, start, end)
    return image, settings, [one.labelText for one in labels if one.providerID != "place names"]


def places_named(layer, start=None, end=None):
    return {
        one.labelText for one in _drawn(layer, start, end)[2] if one.providerID == "place names"
    }


def _drawn(layer, start, end):
    settings = QgsMapSettings()
    settings.setLayers([layer])
    settings.setDestinationCrs(layer.crs())
    settings.setOutputSize(QSize(400, 400))
    extent = layer.extent()
    extent.scale(1.5)
    settings.setExtent(extent)
    if start:
        ends = [
            QDateTime.fromString(f"{day}T00:00:00Z", Qt.DateFormat.ISODate) for day in (start, end)
        ]
        settings.setIsTemporal(True)
        settings.setTemporalRange(QgsDateTimeRange(*ends, True, False))
    context = QgsExpressionContext()
    context.appendScope(QgsExpressionContextUtils.mapSettingsScope(settings))
    settings.setExpressionContext(context)
    job = QgsMapRendererSequentialJob(settings)
    job.start()
    job.waitForFinished()
    return (
        job.renderedImage(),
        settings,
        job.takeLabelingResults().allLabels(),
    )


def colour_at(drawn, x, y):
    image, settings, _ = drawn
    pixel = settings.mapToPixel().transform(x, y)
    return image.pixelColor(int(pixel.x()), int(pixel.y())).name()


def legend(layer):
    items = layer.renderer().legendSymbolItems()
    return {
        item.label(): item.symbol().color().name()
        for item in items
        if item.symbol() and item.label()
    }


def colour_for(layer, value, words=""):
    """By the legend's own words, such as 'Below 2', '2 to 5%' and '5 or more'."""
    for label, colour in legend(layer).items():
        ends = [float(end) for end in re.findall(r"-?\d+\.?\d*", label)]
        ends = [-np.inf] * label.startswith("Below") + ends + [np.inf] * ("or more" in label)
        if words in label and len(ends) == 2 and ends[0] <= value < ends[1]:
            return colour
    raise AssertionError(f"No class for {value}")


def main_map(group):
    """The node of a run's first map, which lies under its pathways."""
    return next(n for n in group.findLayers() if not n.name().startswith("Pathways"))
