"""The sample study without a display: network, fit and animation, through Processing.

Writes a QGIS project, a picture of the map and the report into the folder given as argument.
"""

from __future__ import annotations

import json
import sys
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsApplication,
    QgsDateTimeRange,
    QgsExpressionContext,
    QgsExpressionContextUtils,
    QgsMapRendererSequentialJob,
    QgsMapSettings,
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProject,
    QgsRectangle,
    QgsReferencedRectangle,
    QgsVectorLayer,
)
from qgis.PyQt.QtCore import QDate, QDateTime, QSize, Qt, QTime

from spillover.algorithms.provider import Provider
from spillover.layers.painting.playback import ready_to_play
from spillover.ui.project.opening import add_results
from spillover.ui.samples.democracy import add_sample

YEAR_PICTURED = 1985
WORLD = QgsRectangle(-180, -60, 180, 90)


def run(algorithm: str, parameters: dict[str, Any]) -> dict[str, Any]:
    context = QgsProcessingContext()
    context.setProject(QgsProject.instance())
    found = QgsApplication.processingRegistry().algorithmById(f"spillover:{algorithm}")
    return found.run(parameters, context, QgsProcessingFeedback(), catchExceptions=False)[0]


def picture(layers: list[QgsVectorLayer], path: Path) -> None:
    settings = QgsMapSettings()
    settings.setLayers(layers)
    settings.setDestinationCrs(layers[0].crs())
    settings.setOutputSize(QSize(1680, 700))
    settings.setExtent(WORLD)
    start = QDateTime(QDate(YEAR_PICTURED, 1, 1), QTime(0, 0), Qt.TimeSpec.UTC)
    settings.setIsTemporal(True)
    settings.setTemporalRange(QgsDateTimeRange(start, start.addYears(1), True, False))
    context = QgsExpressionContext()
    context.appendScope(QgsExpressionContextUtils.mapSettingsScope(settings))
    settings.setExpressionContext(context)
    job = QgsMapRendererSequentialJob(settings)
    job.start()
    job.waitForFinished()
    job.renderedImage().save(str(path))


def main(folder: Path) -> None:
    project, sample = QgsProject.instance(), add_sample(folder)
    built = run(
        "buildnetwork", {**sample.network_parameters(), "OUTPUT": str(folder / "queen.gpkg")}
    )
    (network,) = add_results("Network", [(built["OUTPUT"], "queen")])
    outputs = {"OUTPUT": "fitted.gpkg", "REPORT": "report.html", "RESULT": "result.json"}
    paths = {name: str(folder / file) for name, file in outputs.items()}
    fitted = run("transitionmodel", {**sample.fits(network)["transitionmodel"], **paths})
    (animation,) = add_results("Model", [(fitted["OUTPUT"], "Spread of democracy")])
    ready_to_play([animation])
    project.viewSettings().setDefaultViewExtent(QgsReferencedRectangle(WORLD, animation.crs()))
    project.write(str(folder / "democracy.qgz"))
    picture([animation, *project.mapLayersByName("Other land")], folder / "map.png")
    print(json.loads(Path(fitted["RESULT"]).read_text())["verdict"])
    for name in ("democracy.qgz", "map.png", "report.html"):
        print(folder / name)
    project.clear()


if __name__ == "__main__":
    application = QgsApplication([], False)
    application.initQgis()
    provider = Provider()
    application.processingRegistry().addProvider(provider)
    main(Path(sys.argv[1]).resolve())
    application.exitQgis()
