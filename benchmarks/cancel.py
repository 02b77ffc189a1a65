"""The longest that Cancel would go unanswered in each algorithm, at the sizes that must work.

It is the longest stretch of a run in which the algorithm did not ask whether it was
cancelled. Work that is left behind gets 0.3 s more. Arguments name the jobs to run.
"""

from __future__ import annotations

import os
import sys
import tempfile
import threading
import time
from typing import Any

import numpy as np
import pandas as pd
from osgeo import gdal
from qgis.core import QgsApplication, QgsProcessingContext, QgsProcessingFeedback, QgsProject

from spillover.algorithms.provider import Provider

SIDE, PERIODS, EVENTS, MAP_SIDE = 100, 400, 1_000_000, 255
PATIENCE = 20
"""Seconds, after which a run is cancelled."""


class Watch(QgsProcessingFeedback):
    def __init__(self) -> None:
        super().__init__(False)
        self.began = self._asked = time.perf_counter()
        self._stage, self.longest = "the start", (0.0, "")

    def setProgressText(self, text: str) -> None:
        self.isCanceled()
        self._stage = text

    def isCanceled(self) -> bool:
        now = time.perf_counter()
        self.longest, self._asked = max(self.longest, (now - self._asked, self._stage)), now
        return now - self.began > PATIENCE


def run(name: str, parameters: dict[str, Any], feedback: QgsProcessingFeedback) -> None:
    algorithm = QgsApplication.processingRegistry().createAlgorithmById(f"spillover:{name}")
    context = QgsProcessingContext()
    context.setProject(QgsProject.instance())
    algorithm.run(parameters, context, feedback, {}, False)


def write_squares(name: str, side: int) -> None:
    x, y = (axis.ravel() / 4 for axis in np.mgrid[:side, :side])
    rings = [
        f"POLYGON(({a} {b},{a + 0.25} {b},{a + 0.25} {b + 0.25},{a} {b + 0.25},{a} {b}))"
        for a, b in zip(x, y)
    ]
    pd.DataFrame({"id": range(side * side), "WKT": rings}).to_csv("shapes.csv", index=False)
    gdal.VectorTranslate(name, "shapes.csv", options="-a_srs EPSG:4326 -select id -nlt POLYGON")


def write_study() -> None:
    rng, size = np.random.default_rng(0), SIDE * SIDE
    write_squares("units.gpkg", SIDE)
    write_squares("map.gpkg", MAP_SIDE)
    t, unit = np.indices((PERIODS, size)).reshape(2, -1)
    x = rng.normal(size=len(t)).round(3)
    panel = pd.DataFrame({"id": unit, "t": t + 1601, "x": x, "n": rng.poisson(np.exp(x / 2 - 2.5))})
    panel = panel.assign(y=1 * (panel["n"] > 0), z=(x + rng.normal(size=len(t))).round(3))
    panel.to_csv("panel.csv", index=False)
    cells = MAP_SIDE**2
    times = pd.DataFrame({"id": range(cells), "x": x[:cells], "z": panel["z"][:cells]})
    times.assign(time=rng.weibull(2, cells), event=1 * (rng.random(cells) < 0.7)).to_csv(
        "times.csv"
    )
    days = np.datetime64("1990-01-01") + rng.integers(0, 12_000, EVENTS)
    places = dict(zip(("longitude", "latitude"), rng.random((2, EVENTS)) * SIDE / 4))
    pd.DataFrame({"date_start": days.astype(str), **places}).to_csv("events.csv")
    codes = rng.choice(["USA", "NGA", "DEU", "RUS"], EVENTS)
    pd.DataFrame({"id": codes, "t": rng.integers(1950, 2020, EVENTS)}).to_csv("countries.csv")
    quiet = QgsProcessingFeedback(False)
    for name, units, measure in (
        ("rook", "units", "rook"),
        ("queen", "units", "queen"),
        ("wide", "map", "queen"),
    ):
        given = {"UNITS": f"{units}.gpkg", "ID": "id", "MEASURE": measure}
        run("buildnetwork", {**given, "OUTPUT": f"{name}.gpkg"}, quiet)
    run("exportnetwork", {"NETWORK": "wide.gpkg", "FILE": "wide.gal"}, quiet)
    counting = {"EVENTS": "events.csv", "UNITS": "units.gpkg", "ID": "id"}
    run("aggregateevents", {**counting, "OUTPUT": "counts.gpkg"}, quiet)
    fitting = {"DATA": "times.csv", "ID": "id", "Y": "z", "X": ["x"], "NETWORKS": ["wide.gpkg"]}
    run("lagmodel", {**fitting, "CHECK": False, "RESULT": "fit.json"}, quiet)


def jobs() -> dict[str, dict[str, Any]]:
    """By algorithm, and after a space what sets a second job apart."""
    keyed = {"DATA": "panel.csv", "ID": "id", "TIME": "t", "UNITS": "units.gpkg"}
    model = {**keyed, "Y": "y", "X": ["x"], "NETWORKS": ["queen.gpkg"]}
    both = {**model, "Y": "z", "NETWORKS": ["rook.gpkg", "queen.gpkg"]}
    section = {"DATA": "times.csv", "ID": "id", "X": ["x"], "UNITS": "map.gpkg"}
    whole_map = {"UNITS": "map.gpkg", "ID": "id"}
    return {
        "buildnetwork": whole_map,
        "buildnetwork nearest": {**whole_map, "MEASURE": "centroid", "RULE": "knn", "K": 20},
        "tienetwork": {"TIES": "wide.gpkg", "FROM": "from_id", "TO": "to_id"},
        "importnetwork": {"FILE": "wide.gal"},
        "exportnetwork": {"NETWORK": "wide.gpkg", "FILE": "out/wide.gwt"},
        "combinenetworks": {"NETWORKS": ["wide.gpkg", "queen.gpkg"]},
        "comparenetworks": {"NETWORKS": ["wide.gpkg", "queen.gpkg"]},
        "aggregateevents": {"EVENTS": "events.csv", "UNITS": "units.gpkg", "ID": "id"},
        "buildspells": {**keyed, "Y": "y", "COUNT": "onset"},
        "buildpanel": {
            "UNITS": "units.gpkg",
            "ID": "id",
            "RECORDS": "panel.csv",
            "START": "t",
            "FILTER": "y = 1",
        },
        "jointable": {**keyed, "OTHER": "panel.csv", "FIELDS": ["z"]},
        "convertcodes": {
            "DATA": "countries.csv",
            "ID": "id",
            "TIME": "t",
            "FROM_CODES": "iso3",
            "TO_CODES": "cow",
        },
        "measureunits": {**whole_map, "BORDER": True},
        "spatiallag": {**keyed, "Y": "x", "NETWORK": "queen.gpkg"},
        "autocorrelation": {**keyed, "Y": "x", "NETWORK": "queen.gpkg"},
        "localclusters": {**section, "Y": "x", "NETWORK": "wide.gpkg"},
        "autologistic": model,
        "transitionmodel": model,
        "countmodel": {**model, "Y": "n"},
        "countmodel frailties": {**model, "Y": "n", "FRAILTY": "car"},
        "lagmodel": {**model, "Y": "z"},
        "lagmodel section": {**section, "Y": "z", "NETWORKS": ["wide.gpkg"]},
        "regression": {**keyed, "Y": "n", "X": ["x"], "FAMILY": "poisson", "ABSORB": "id; t"},
        "coxmodel": {**model, "END": "t", "EVENT": "y"},
        "lagduration": {**section, "DURATION": "time", "EVENT": "event", "NETWORK": "wide.gpkg"},
        "splitpopulation": {**section, "END": "time", "EVENT": "event", "NETWORK": "wide.gpkg"},
        "comparemodels": {"RESULTS": ["fit.json"] * 2},
        "studyreport": {"RESULTS": ["fit.json"] * 2},
        "choosenetwork": both,
        "whatif": {**both, "CHANGED": "4"},
        "predict": {**model, "METHOD": "pseudo"},
        "forecast": {**model, "METHOD": "pseudo"},
        "recoverycheck": both,
        "exportanimation": {"LAYER": "counts.gpkg", "FIRST": "2020-01", "OUTPUT": "out/map.gif"},
    }


def outputs_of(name: str) -> dict[str, str]:
    algorithm = QgsApplication.processingRegistry().algorithmById(f"spillover:{name}")
    endings = {"OUTPUT": "gpkg", "TABLE": "csv", "REPORT": "html", "RESULT": "json"}
    known = (key for key in endings if algorithm.parameterDefinition(key))
    return {key: f"out/{key}.{endings[key]}" for key in known}


def main(wanted: list[str]) -> None:
    write_study()
    print("| job | run | longest wait | at |\n|---|---|---|---|")
    for job, parameters in jobs().items():
        if not wanted or job in wanted:
            name, watch = job.split()[0], Watch()
            run(name, {**outputs_of(name), **parameters}, watch)
            watch.isCanceled()
            took, (wait, stage) = time.perf_counter() - watch.began, watch.longest
            print(f"| {job} | {took:.0f} s | {wait:.1f} s | {stage[:40]} |", flush=True)
            for thread in set(threading.enumerate()) - {threading.current_thread()}:
                if not thread.daemon:
                    thread.join()


if __name__ == "__main__":
    application, provider = QgsApplication([], True), Provider()
    application.initQgis()
    application.processingRegistry().addProvider(provider)
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        main(sys.argv[1:])
    os._exit(0)
