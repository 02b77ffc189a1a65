"""The Bosnia fit from the dialog of the real desktop: its time, the window's pauses, and Cancel."""

from __future__ import annotations

import os
import sys
import time
from typing import Callable

import numpy as np
import processing
from qgis.core import QgsProject, QgsVectorLayer
from qgis.PyQt.QtCore import QEventLoop, QTimer
from qgis.utils import plugins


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
            f"s"
        )
    answers = []
    for delay in np.linspace(0.02, 0.9 * took, 12):
        dialog.show()
        dialog.run_button.click()
        spin(lambda due=time.perf_counter() + delay: time.perf_counter() > due)  # noqa: B008
        dialog.cancel_button.click()
        answers.append(spin(lambda: dialog.run is None)[0])
    print(f"Cancel at 12 moments of the run: slowest answer {max(answers):.2f} s")


def main() -> None:
    sys.stdout = sys.__stdout__
    if os.environ.get("SPILLOVER_DATA"):
        measure(os.environ["SPILLOVER_DATA"] + "/bosnia")
    else:
        print("Skipped: SPILLOVER_DATA is not set, and the data may not be redistributed.")
    sys.stdout.flush()
    os._exit(0)


QTimer.singleShot(0, main)
