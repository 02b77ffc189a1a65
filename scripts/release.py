"""Records this version's interface and files in tests/released/, for later versions to honour.

Run it as `make release`.
"""

from __future__ import annotations

import inspect
import json
import os
import re
from pathlib import Path
from typing import Any

import pandas as pd
from qgis.core import (
    QgsApplication,
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProject,
    QgsVectorLayer,
)
from small_study import result_keys

from spillover import core
from spillover.algorithms.provider import Provider
from spillover.core.version import VERSION
from spillover.layers.painting.playback import ready_to_play

_MEMBERS = {
    "Grid": ["to_geoframe"],
    "Network": [
        "ids",
        "name",
        "at",
        *(f"{way}_{what}" for way in ("from", "to") for what in ("frame", "sparse", "libpysal")),
    ],
    "Result": [
        "verdict",
        "warnings",
        "reliable",
        "estimates",
        "statistics",
        "tables",
        "values",
        "draws",
        "pathways",
        "to_frame",
        "on_map",
        "plot",
        "to_html",
        "to_json",
        "from_json",
    ],
}


def _arguments(function: Any) -> list[str]:
    """As in the signature, with a star before those that must be named."""
    return [
        "*" * (one.kind is one.KEYWORD_ONLY)
        + re.sub(r"<function (\w+).*>", r"\1", str(one.replace(annotation=one.empty)))
        for one in inspect.signature(function).parameters.values()
    ]


def interface() -> dict[str, list[str]]:
    """By public name, its arguments; and by algorithm, its parameters, defaults and choices."""
    found = {}
    for name in core.__all__:
        item = getattr(core, name)
        found[name] = _arguments(item) if inspect.isfunction(item) else []
        for member in _MEMBERS.get(name, ()):
            if member in item.__dataclass_fields__ or hasattr(item, member):
                found[f"{name}.{member}"] = (
                    [] if member in item.__dataclass_fields__ else _arguments(getattr(item, member))
                )
    for algorithm in QgsApplication.processingRegistry().providerById("spillover").algorithms():
        found[algorithm.id()] = entries = [
            f"output {one.name()}" for one in algorithm.outputDefinitions()
        ]
        for one in algorithm.parameterDefinitions():
            default, optional = one.defaultValue(), one.flags() & one.Flag.FlagOptional
            entries.append(
                f"{one.name()} {one.type()}"
                + (
                    f"={default}"
                    if isinstance(default, (int, float, str))
                    else "="
                    if optional
                    else ""
                )
            )
            entries += [
                f"{one.name()} choice={option}"
                for option in (one.options() if one.type() == "enum" else ())
            ]
    return found


def _run(algorithm: str, **parameters: Any) -> None:
    found = QgsApplication.processingRegistry().algorithmById(f"spillover:{algorithm}")
    found.run(parameters, QgsProcessingContext(), QgsProcessingFeedback(), catchExceptions=False)


def write_files() -> None:
    """A network, a result and a project with an animation, in the current folder."""
    days = pd.date_range("2001-01-01", periods=90, freq="8D").strftime("%Y-%m-%d")
    places = {
        "longitude": [at * at % 7 / 2.5 for at in range(90)],
        "latitude": [at % 11 / 4 for at in range(90)],
    }
    pd.DataFrame({"date_start": days, **places}).to_csv("events.csv", index=False)
    _run(
        "aggregateevents",
        EVENTS="events.csv",
        GRID="degrees",
        COVER="rectangle",
        TABLE="panel.csv",
        CELLS="cells.gpkg",
    )
    _run("buildnetwork", UNITS="cells.gpkg", ID="id", OUTPUT="network.gpkg")
    model = {
        "DATA": "panel.csv",
        "ID": "id",
        "TIME": "period",
        "Y": "occurred",
        "NETWORKS": ["network.gpkg"],
        "METHOD": "pseudo",
    }
    _run(
        "autologistic",
        **model,
        UNITS="cells.gpkg",
        OUTPUT="fitted.gpkg",
        TABLE="fitted.csv",
        RESULT="result.json",
    )
    project = QgsProject.instance()
    layers = project.addMapLayers(
        [
            QgsVectorLayer(str(Path(f"{name}.gpkg").resolve()), name)
            for name in ("network", "fitted")
        ]
    )
    ready_to_play(layers)
    project.writeEntry("spillover", "runs", ["1. Autologistic model of occurred\t./result.json"])
    project.write(str(Path("project.qgs").resolve()))
    project.clear()
    for spare in ("events.csv", "cells.gpkg"):
        os.remove(spare)


def _save(entries: dict[str, list[str]], name: str) -> None:
    lines = (f" {json.dumps(key)}: {json.dumps(own)}" for key, own in sorted(entries.items()))
    Path(name).write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    application, provider = QgsApplication([], False), Provider()
    application.initQgis()
    application.processingRegistry().addProvider(provider)
    folder = Path(__file__).resolve().parents[1] / "tests" / "released" / VERSION
    folder.mkdir(parents=True)
    os.chdir(folder)
    _save(interface(), "interface.json")
    _save(result_keys(), "result_keys.json")
    write_files()
    application.exitQgis()
