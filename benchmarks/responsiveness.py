"""In the real desktop: the Bosnia fit, the window's pauses, Cancel, and a large animation."""

from __future__ import annotations

import os
import sys
import tempfile
import time
from typing import Callable

import numpy as np
import processing
from qgis.core import QgsProject, QgsVectorLayer
from qgis.PyQt.QtCore import QEventLoop, QTimer
from qgis.utils import iface, plugins


def spin(until: Callable[[], bool]) -> tuple[float, float]:
    """Run the event loop. Returns the time taken and the longest gap between 10 ms ticks."""
    loop, ticks = QEventLoop(), [time.perf_counter()]

    def tick() -> None:
        ticks.append(time.perf_counter())
        if until():
            loop.quit()

    timer = QTimer(interval=10, timeout=tick)
    timer.start()
    loop.exec()
    return ticks[-1] - ticks[0], float(np.diff(ticks).max())


def measure(folder: str) -> None:
    project = QgsProject.instance()
    units = project.addMapLayer(QgsVectorLayer(f"{folder}/municipalities.gpkg", "units"))
    on_map = {"UNITS": units, "ID": "id"}
    events = {"EVENTS": f"{folder}/events.csv", "LON": "longitude", "LAT": "latitude"}
    months = {"DATE": "date_start", "FIRST": "1992-03", "LAST": "1995-10", "TABLE": "memory:"}
    network = processing.run("spillover:buildnetwork", {**on_map, "OUTPUT": "memory:"})["OUTPUT"]
    table = processing.run("spillover:aggregateevents", {**on_map, **events, **months})["TABLE"]
    project.addMapLayers([network, table])
    dialog = plugins["spillover"].workbench.open("fit")
    dialog.page.fill({"DATA": table.id(), "X": ["log10_pop", "elf", "border", "elev_m"], "LAGS": 2})
    for which in ("first", "second"):
        dialog.show()
        spin(lambda: dialog.status.text().startswith("Ready"))
        dialog.run_button.click()
        took, pause = spin(lambda: dialog.run is None)
        print(
            f"Run to painted map and report, {which} time: {took:.2f} s; longest pause {pause:.2f} "
            "s"
        )
    answers = []
    for delay in np.linspace(0.02, 0.9 * took, 12):
        dialog.show()
        dialog.run_button.click()
        spin(lambda due=time.perf_counter() + delay: time.perf_counter() > due)  # noqa: B008
        dialog.cancel_button.click()
        answers.append(spin(lambda: dialog.run is None)[0])
    print(f"Cancel at 12 moments of the run: slowest answer {max(answers):.2f} s")


def draw_frames(events: str) -> None:
    given = {"EVENTS": events, "GRID": "prio", "OUTPUT": f"{tempfile.mkdtemp()}/africa.gpkg"}
    layer = QgsVectorLayer(processing.run("spillover:aggregateevents", given)["OUTPUT"])
    QgsProject.instance().clear()
    QgsProject.instance().addMapLayer(layer)
    canvas, times = iface.mapCanvas(), []
    spin(lambda: canvas.layers() == [layer])
    canvas.setExtent(layer.extent())
    for frame in range(300, 308):
        drawn = list[bool]()
        canvas.mapCanvasRefreshed.connect(lambda drawn=drawn: drawn.append(True))
        canvas.temporalController().setCurrentFrameNumber(frame)
        times.append(spin(lambda drawn=drawn: bool(drawn))[0])
    print(f"A frame of Africa's {layer.featureCount():,} cells: {np.median(times[1:]):.2f} s")


def main() -> None:
    sys.stdout = sys.__stdout__
    if os.environ.get("SPILLOVER_DATA"):
        measure(os.environ["SPILLOVER_DATA"] + "/bosnia")
        draw_frames(os.environ["SPILLOVER_DATA"] + "/events/ged_africa.csv")
    else:
        print("Skipped: SPILLOVER_DATA is not set, and the data may not be redistributed.")
    sys.stdout.flush()
    os._exit(0)


QTimer.singleShot(0, main)
